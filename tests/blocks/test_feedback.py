"""The downlink, and messages, with signals and under GNU Radio's scheduler."""

from dataclasses import replace

import numpy as np
import pmt
import pytest
import stock_loop
from gnuradio import blocks, gr, jad
from gnuradio.jad.air.downlink import Downlink
from gnuradio.jad.air.history import History
from gnuradio.jad.air.layout import Layout
from gnuradio.jad.air.timing import Period
from gnuradio.jad.blocks._base.pdus import bytes_pdu
from gnuradio.jad.link.messages import Header, split
from radio import received
from stock_loop import FORMAT
from streams import replay, stored, tag
from support import FIXTURES, cli, json_lines, normal, until


def test_users_with_unknown_delays_and_path_losses_calibrate_themselves():
    errors, snr_db, sent, arrived = stock_loop.run(3, 90, 7, most_delay_s=25e-6)
    assert abs(errors[-1]).max() < 1e-6
    assert snr_db[-1] == pytest.approx([20] * 3, abs=3)
    assert sorted(arrived) == sorted(sent)


@pytest.mark.parametrize("period_s", [0.02, 0.007])
@pytest.mark.parametrize("filtered", [False, True])
def test_the_downlink_is_read_at_a_low_snr_and_silence_gives_nothing(period_s, filtered):
    layout, rng = Layout(replace(FORMAT, waveform=jad.Waveform(period_s=period_s))), np.random.default_rng(7)
    downlink = Downlink(layout)
    sent = downlink.period(payload := rng.bytes(downlink.payload_len), filtered)
    assert abs(sent).max() <= 0.8
    for air, expected in ((sent, payload), (0 * sent, None)):
        (history := History(layout, 1)).add(received(air, rng, snr_db=5, offset_hz=9e3))
        assert downlink.read(history, Period(0, 0.4, 9003)) == expected


def test_feedback_is_stored_and_gives_another_network(tmp_path):
    plain, small = replace(FORMAT, feedback=False), jad.FrameFormat.load(FIXTURES / "format_v3.json")
    assert (small.feedback, Downlink(Layout(FORMAT)).capacity) == (True, 64)
    assert (Layout(plain).network, Layout(FORMAT).network) == (0x3754, 0x91BB)  # As in the specification.
    assert np.array_equal(jad.burst(plain, 3, bytes(20)), jad.burst(FORMAT, 3, bytes(20)))
    cli("record", tmp_path / "a.sigmf", "--format", FIXTURES / "format_v3.json", "--frames", 1)
    assert jad.Recording(tmp_path / "a.sigmf").format == jad.Recording(FIXTURES / "recording_v4.sigmf").format == small
    for message, make in {
        "needs a format with a waveform and a code": lambda: replace(FORMAT, code=None),
        'needs timing="beacon"': lambda: jad.user_transmitter(FORMAT, timing="clock"),
        "at least 7 bytes": lambda: jad.message_assembler(replace(FORMAT, data_len=90)),
    }.items():
        with pytest.raises(ValueError, match=message):
            make()


def test_after_a_restart_of_the_beacon_a_packet_names_its_period():
    fmt = jad.FrameFormat(32, 4, 4, 16, 48, waveform=jad.Waveform(), code="1/2", feedback=True)
    frames = [jad.Scenario(fmt, active_users=1, area_m=60).frame(7, index) for index in range(3)]
    tags = [tag(at, "jad_frame", 0) for at in (0, 1)]
    tags[0].value, tags[1].value = pmt.from_uint64(50), pmt.from_uint64(7)
    graph, detector, store = gr.top_block(), jad.turbo_detector(fmt), blocks.message_debug()
    graph.connect(replay(frames, tags), detector, blocks.null_sink(32))
    graph.msg_connect(detector, "packets", store, "store")
    graph.run()
    assert [(meta["frame"], meta.get("period")) for meta, _ in stored(store)] == [(50, None), (51, 7), (52, 8)]


@pytest.mark.parametrize("name", ["turbo", "du-jad", "amp-zf", "joint-fbs", "covariance-zf"])
def test_feedback_changes_no_detection(name):
    frame = jad.Scenario(FORMAT, active_users=2, area_m=60).frame(7)
    assert jad.make_detector(name, FORMAT, None)(frame.received).payloads == frame.payloads


def test_acknowledgements_without_feedback_earn_a_warning():
    graph, beacon = gr.top_block(), jad.beacon_source(replace(FORMAT, feedback=False), 3)
    graph.connect(beacon, blocks.null_sink(gr.sizeof_gr_complex))
    beacon.to_basic_block()._post(pmt.intern("acks"), pmt.PMT_NIL)
    with pytest.warns(RuntimeWarning, match="the format has no feedback"):
        graph.run()


def test_an_acknowledgement_that_is_too_old_earns_a_warning():
    graph, beacon = gr.top_block(), jad.beacon_source(FORMAT, 3, first=500)
    graph.connect(beacon, blocks.null_sink(gr.sizeof_gr_complex))
    beacon.to_basic_block()._post(pmt.intern("acks"), bytes_pdu({"user": 3, "frame": 7}, b""))
    with pytest.warns(RuntimeWarning, match="within 100 periods"):
        graph.run()
    assert beacon.counts() == {"announced": 0, "dropped": 1}


def test_the_assembler_names_a_user_who_sends_single_packets():
    graph, assembler, store = gr.top_block(), jad.message_assembler(FORMAT), blocks.message_debug()
    graph.msg_connect(assembler, "messages", store, "store")
    with pytest.warns(RuntimeWarning, match="user 3 is no part of a message. Its transmitter needs messages=True"):
        graph.start()
        packet = bytes_pdu({"user": 3, "frame": 7}, b"Hello".ljust(20, b"\0"))
        assembler.to_basic_block()._post(pmt.intern("packets"), packet)
        until(lambda: assembler.counts()["malformed"])
        graph.stop()
        graph.wait()
    assert store.num_messages() == 0


def test_detect_assembles_the_messages_of_a_capture(tmp_path):
    text, rng = b"A message that takes four packets of twenty bytes", np.random.default_rng(7)
    payloads = [Header(9, place, True).packed() + each for place, each in enumerate(split(text, 16))]
    sent = [np.r_[FORMAT.pilots[5], FORMAT.encode(5, each)] for each in (*payloads, b"a single packet.....")]
    np.save(tmp_path / "a.npy", [5 * normal(rng, 8, 1) * each + normal(rng, 8, FORMAT.frame_len) for each in sent])
    FORMAT.save(tmp_path / "format.json")
    done = cli("detect", tmp_path / "a.npy", "--format", tmp_path / "format.json", "--messages", "--json")
    assert [(each["frame"], each["user"], each["payload"]) for each in json_lines(done.stdout)] == [(3, 5, text.hex())]
    assert "1 packets are no part of a message" in done.stderr
