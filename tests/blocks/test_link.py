"""The link's blocks under GNU Radio's scheduler."""

import time
from dataclasses import replace

import numpy as np
import pmt
import pytest
import stock_air
from gnuradio import blocks, digital, fft, gr, jad
from gnuradio.jad.air.radio_input import Present
from radio import PERIOD, RATE, TESTBED, decoded, payload, periods, received
from scipy.signal import resample
from streams import stored, tag
from support import normal, until

TWO = replace(TESTBED, aps=2)


def pdu(data):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))


def post(block, port, *messages):
    for message in messages:
        block.to_basic_block()._post(pmt.intern(port), message)


def raw_messages(store):
    return [store.get_message(index) for index in range(store.num_messages())]


def messages(samples, fmt=TWO, ap=0, port="frames", timing="beacon", tags=()):
    graph, point, store = gr.top_block(), jad.access_point(fmt, ap, timing), blocks.message_debug()
    graph.connect(blocks.vector_source_c(samples, tags=tags), point)
    graph.msg_connect(point, port, store, "store")
    graph.run()
    return raw_messages(store)


def transmitted(sender, source=None, count=None):
    """All that it puts out, or the first `count` samples of a sender that does not end."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(*filter(None, [source, sender, count and blocks.head(8, count), sink]))
    graph.start()
    if count:
        until(lambda: len(sink.data()) == count)
        graph.stop()
    graph.wait()
    return np.array(sink.data()), [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()]


@pytest.mark.parametrize(
    ("timing", "block"),
    [("clock", jad.turbo_detector), ("beacon", jad.turbo_detector), ("beacon", jad.du_jad_detector)],
)
def test_packets_cross_gnu_radios_own_channels(timing, block):
    sent, arrived, metadata, states = stock_air.run(10, timing, 7, users=12, activity=0.5, block=block)
    assert len(sent) > 50
    assert sorted(arrived) == sorted(sent)
    assert max(abs(each["offset_hz"]) for each in metadata) < (30 if timing == "beacon" else 220)
    assert all(state["locked"] for state in states)


def test_a_burst_is_what_the_stock_ofdm_blocks_make():
    symbols = np.r_[TESTBED.pilots[9], TESTBED.encode(9, b"seven b")] * 0.8 / 5
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        blocks.vector_source_c(symbols),
        blocks.stream_to_tagged_stream(8, 1, len(symbols), "length"),
        digital.ofdm_carrier_allocator_cvc(64, [list(range(4, 9))], [[]], [[]], [], "length"),
        fft.fft_vcc(64, False, [], True),
        digital.ofdm_cyclic_prefixer(64, 72, 3, "length"),
        sink,
    )
    graph.run()
    assert len(sink.data()) == 24 * 72 + 2
    np.testing.assert_allclose(np.trim_zeros(jad.burst(TESTBED, 9, b"seven b")), sink.data(), atol=1e-5)


def test_the_beacon_source_sends_numbered_periods():
    samples, _ = transmitted(jad.beacon_source(TESTBED, 3, first=8))
    assert np.array_equal(samples, np.concatenate([jad.beacon(TESTBED, number) for number in (8, 9, 10)]))


def test_payloads_are_padded_or_refused_and_the_queue_is_bounded():
    sender = jad.user_transmitter(TESTBED, 4, "clock", True, queue_len=2, lead_s=0)
    post(sender, "pdus", pdu(b"ab"), pdu(bytes(8)), pmt.from_long(3), pmt.intern("5 °C"), pdu(b"no room"))
    with pytest.warns(RuntimeWarning) as caught:
        samples, _ = transmitted(sender, count=3 * PERIOD)
    expected = [jad.burst(TESTBED, 4, text.encode().ljust(7, b"\0")) for text in ("ab", "5 °C")]
    np.testing.assert_allclose(samples, np.concatenate([*expected, np.zeros(PERIOD)]), atol=1e-6)
    assert sender.counts() == {"sent": 2, "late": 0, "refused": 2, "dropped": 1, "queued": 0}
    assert "has 8 bytes, but a packet of this format holds at most 7" in str(caught[0].message)


def test_bursts_have_uhds_tags_at_the_beacons_time_and_carrier():
    beacons = np.concatenate([jad.beacon(TESTBED, number) for number in range(8)])
    (arriving,) = received(beacons, np.random.default_rng(7), offset_hz=-9e3, start=1000)
    sender = jad.user_transmitter(TESTBED, 4, advance_s=10 / RATE)
    post(sender, "pdus", pdu(b"first  "), pdu(b"second "))
    samples, tags = transmitted(
        sender, blocks.vector_source_c(arriving, tags=[tag(0, "rx_time", (1_800_000_000, 0.5))])
    )
    assert [tag[:2] for tag in tags] == [
        (start + at, key) for start in (0, 1826) for at, key in ((0, "tx_sob"), (0, "tx_time"), (1825, "tx_eob"))
    ]
    starts = [
        (whole - 1_800_000_000.5 + part) * RATE + 1000 + 10 + 48
        for _, key, v in tags
        if key == "tx_time"
        for whole, part in [v]
    ]
    period = min(starts[0] // PERIOD, 3)  # A quicker lock would do too.
    assert starts == pytest.approx([period * PERIOD + 4824, (period + 1) * PERIOD + 4824], abs=1e-3)
    expected = np.trim_zeros(jad.burst(TESTBED, 4, b"second ")) * np.exp(-2j * np.pi * 9e3 / RATE * np.arange(1730))
    np.testing.assert_allclose(samples[1826:], np.pad(expected, 48), atol=0.02)


def test_by_a_shared_clock_bursts_are_due_on_the_grid_and_in_the_future():
    sender, before = jad.user_transmitter(TESTBED, 4, "clock"), time.time()
    post(sender, "pdus", *[pdu(b"a")] * 3)
    times = [value for _, key, value in transmitted(sender, count=3 * 1826)[1] if key == "tx_time"]
    assert [round(part * RATE) % PERIOD for _, part in times] == [4824 - 48] * 3
    assert before + 0.01 <= sum(times[0]) < sum(times[1]) < sum(times[2]) < time.time() + 0.08


@pytest.mark.parametrize(("continuous", "cause"), [(False, "no rx_time tag"), (True, "no beacon is received")])
def test_a_user_without_a_time_stays_silent_and_says_why(continuous, cause):
    sender = jad.user_transmitter(TESTBED, continuous=continuous)
    post(sender, "pdus", pdu(b"a"))
    with pytest.warns(RuntimeWarning, match=cause):
        assert not transmitted(sender, blocks.vector_source_c(np.zeros(60 * PERIOD)))[0].any()


def test_an_access_point_reports_a_lock_and_its_loss():
    (samples,) = received(np.r_[periods(range(4)), np.zeros(9 * PERIOD)], np.random.default_rng(7), 10, 4e3)
    with pytest.warns(RuntimeWarning, match="access point 1 is not locked: the beacon was lost"):
        locked, lost = map(pmt.to_python, messages(samples, ap=1, port="state"))
    assert (locked["ap"], locked["locked"], lost["locked"]) == (1, True, False)
    assert (locked["offset_hz"], locked["beacon_snr_db"]) == (pytest.approx(4e3, abs=5), pytest.approx(10, abs=1))


def test_an_access_point_goes_by_rx_time_and_warns_of_a_wrong_rate():
    with pytest.warns(RuntimeWarning, match="gives 1000000 samples a second, but the format needs 960000"):
        sent = messages(periods(range(3)), timing="clock", tags=[tag(0, "rx_time", (2, 0.0)), tag(0, "rx_rate", 1e6)])
    assert [pmt.to_python(pmt.car(each))["frame"] for each in sent] == [100, 101, 102]


def test_captures_of_unequal_length_give_every_frame_under_the_beacons_number():
    graph, joiner, rng = gr.top_block(), jad.frame_joiner(TWO, wait_s=60), np.random.default_rng(7)
    for ap, numbers in enumerate((range(70, 73), range(71, 90))):
        point = jad.access_point(TWO, ap)
        graph.connect(blocks.vector_source_c(received(periods(numbers), rng)[0]), point)
        graph.msg_connect(point, "frames", joiner, "frames")
    detector, store = jad.turbo_detector(TWO, None), blocks.message_debug()
    graph.connect(joiner, detector, blocks.null_sink(64))
    graph.msg_connect(detector, "packets", store, "store")
    graph.run()
    packets = [(meta["frame"], bytes(data)) for meta, data in stored(store)]
    assert packets == [(number, payload(number)) for number in range(70, 90)]
    assert joiner.counts()["missing"] == [17, 1]


def test_foreign_and_malformed_messages_are_dropped_and_counted():
    (good,), other = messages(periods([5])), replace(TWO, code="crc")
    meta, symbols = pmt.car(good), pmt.cdr(good)

    def having(key, value):
        return pmt.cons(pmt.dict_add(meta, pmt.intern(key), pmt.to_pmt(value)), symbols)

    foreign = [having("version", 2), having("aps", 3), *messages(periods([5], other), other)]
    malformed = [pmt.PMT_NIL, pmt.intern("a"), pdu(b"a"), pmt.cons(pmt.PMT_T, symbols), pmt.cons(meta, pmt.PMT_T), meta]
    malformed += [having("ap", 2), having("ap", -1), having("frame", 2**32), having("frame", 1.5), having("frame", "a")]
    malformed += [pmt.cons(meta, pmt.make_c32vector(119, 0)), pmt.cons(meta, pmt.make_c32vector(120, np.nan))]
    graph, joiner, sink = gr.top_block(), jad.frame_joiner(TWO, 0), blocks.vector_sink_c(240)
    graph.connect(joiner, sink)
    post(joiner, "frames", *foreign, *malformed, good)
    with pytest.warns(RuntimeWarning, match="dropped a message"):
        graph.start()
        until(sink.data)
    graph.stop()
    graph.wait()
    counts = joiner.counts()
    assert (counts["foreign"], counts["malformed"], counts["frames"]) == (len(foreign), len(malformed), 1)
    assert sink.data()[::2] == pmt.c32vector_elements(symbols)


def test_a_transmitter_warns_of_an_uncoded_format():
    with pytest.warns(RuntimeWarning, match="uncoded.*Give the format a code"):
        jad.user_transmitter(jad.FrameFormat(32, 4, 4, 16, 48, waveform=jad.Waveform()))


def beacons_with_tags(count, rate=RATE):
    samples = np.concatenate([jad.beacon(TESTBED, number) for number in range(count)])
    return blocks.vector_source_c(samples, tags=[tag(0, "rx_time", (0, 0.0)), tag(0, "rx_rate", rate)])


def test_tx_time_follows_the_radios_exact_rate():
    sender, rate = jad.user_transmitter(TESTBED, 4), RATE * (1 + 100e-6)
    post(sender, "pdus", *[pdu(b"a")] * 20)
    due = [
        sum(value) * rate for _, key, value in transmitted(sender, beacons_with_tags(30, rate))[1] if key == "tx_time"
    ]
    assert np.array(due) % PERIOD == pytest.approx([4824 - 48] * 20, abs=0.01)


def test_a_burst_that_the_radio_reports_as_late_counts_once_and_not_as_sent():
    sender = jad.user_transmitter(TESTBED, 4)
    post(sender, "pdus", *[pdu(b"a")] * 3)
    due = [sum(value) for _, key, value in transmitted(sender, beacons_with_tags(9))[1] if key == "tx_time"]

    def report(event, seconds):
        fields = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern(event)))
        time = pmt.cons(pmt.from_long(0), pmt.from_double(seconds))
        return pmt.cons(pmt.intern("uhd_async_msg"), pmt.dict_add(fields, pmt.intern("time_spec"), time))

    with pytest.warns(RuntimeWarning, match="reached the radio too late"):
        for message in (report("burst_ack", due[0] + 0.003), *[report("time_error", due[1] + 0.003)] * 2, pmt.PMT_T):
            sender._note_report(message)
    assert (sender.counts()["sent"], sender.counts()["late"]) == (2, 1)


def test_a_burst_whose_time_passes_while_it_is_made_is_counted_and_sent_later():
    sender, jumps = jad.user_transmitter(TESTBED, 4, "clock"), iter([0, 10**6])
    sender._now = lambda: next(jumps, 2 * 10**6)
    post(sender, "pdus", pdu(b"a"))
    with pytest.warns(RuntimeWarning, match="could not be ready in time"):
        (due,) = [sum(value) for _, key, value in transmitted(sender, count=1826)[1] if key == "tx_time"]
    assert (sender.counts()["sent"], sender.counts()["late"], due * RATE > 2e6) == (1, 1, True)


def test_after_a_pause_the_radios_time_is_ahead_of_the_samples():
    present = Present(RATE)
    for step in range(200):
        assert present(step * 2400, step / 100) == step * 2400  # A quarter of real time.
    assert present(199 * 2400, 2.09) == pytest.approx(209 * 2400, abs=2000)


@pytest.mark.parametrize("rate", [100e6 / 104, 2e6])
def test_an_access_point_resamples_and_serves_with_fewer_antennas(rate):
    fmt, sent = replace(TESTBED, antennas_per_ap=2), np.r_[periods(range(5)), np.zeros(500)] / 10
    samples = resample(sent, round(len(sent) * rate / RATE))
    graph, store, point = gr.top_block(), blocks.message_debug(), jad.access_point(fmt, antennas=1, sample_rate=rate)
    graph.connect(blocks.vector_source_c(samples + 1e-3 * normal(np.random.default_rng(7), len(samples))), point)
    graph.msg_connect(point, "frames", store, "store")
    graph.run()
    frames = [(meta["frame"], symbols.reshape(2, -1)) for meta, symbols in stored(store)]
    assert decoded(frames, fmt) == list(range(5))
    assert not any(symbols[1].any() for _, symbols in frames)
    assert point.state()["level_dbfs"] == pytest.approx(10 * np.log10(np.mean(abs(sent) ** 2)), abs=0.3)
