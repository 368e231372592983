import gc
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, gr, jad
from gnuradio.jad.blocks._view.history import DETECTED, FAILED
from gnuradio.jad.blocks.error_rate_sink import wire
from streams import replay, stored, tag
from support import (
    CODED,
    EASY,
    EASY_FIELD,
    OFDM,
    SMALL,
    errors,
    frames_of,
    normal,
    payloads,
    python,
    until,
    with_an_impostor,
)

FRAMES = frames_of(EASY, 9)


def collect(graph, block, sinks):
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run()
    return [np.array(sink.data()) for sink in sinks]


def packets_of(graph, detector, count):
    """Run, and return each PDU's metadata and payload, and the tags on the first output."""
    store, active = blocks.message_debug(), blocks.vector_sink_b(32)
    graph.msg_connect(detector, "packets", store, "store")
    graph.connect(detector, active)
    graph.run()
    assert store.num_messages() == count
    return stored(store), active.tags()


def test_the_source_sends_the_librarys_frames():
    sinks = [blocks.vector_sink_c(16 * 64), blocks.vector_sink_b(32), blocks.vector_sink_c(32 * 48)]
    outputs = collect(gr.top_block(), jad.cell_free_source(EASY, 9, 7), sinks)
    for output, part in zip(outputs, (lambda f: f.received.T, lambda f: f.active, lambda f: f.symbols), strict=True):
        assert np.array_equal(output, np.ravel([part(frame) for frame in FRAMES]))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("turbo", jad.turbo_detector),
        ("du-jad", jad.du_jad_detector),
        ("box-fbs", lambda fmt, **k: jad.baseline_detector(fmt, "box-fbs", **k)),
    ],
)
def test_a_block_gives_the_detectors_results_in_order(name, make, threads):
    graph, block = gr.top_block(), make(SMALL, threads=threads)
    graph.connect(replay(FRAMES), block)
    outputs = collect(graph, block, [blocks.vector_sink_b(32), blocks.vector_sink_c(32 * 48), blocks.vector_sink_f(32)])
    found = [jad.make_detector(name, SMALL)(frame.received) for frame in FRAMES]
    assert isinstance(block, gr.sync_block)
    for output, part in zip(outputs, ("active", "soft", "probability"), strict=True):
        assert np.array_equal(output, np.ravel([getattr(each, part) for each in found]))


def test_packets_carry_the_offsets_and_the_equalised_port_the_symbols():
    frames, graph = frames_of(EASY_FIELD, 3), gr.top_block()
    block, store = jad.turbo_detector(OFDM), blocks.message_debug()
    found = [jad.make_detector("turbo", OFDM)(frame.received) for frame in frames]
    graph.connect(replay(frames), block)
    graph.msg_connect(block, "equalised", store, "store")
    for meta, payload in packets_of(graph, block, len(payloads(frames)))[0]:
        own, user = found[meta["frame"]], meta["user"]
        assert (meta["offset_hz"], meta["delay_s"]) == (own.offset_hz[user], own.delay_s[user])
        assert payload.tobytes() == frames[meta["frame"]].payloads[user]
    for index, own in enumerate(found):
        meta, points = pmt.to_python(store.get_message(index))
        assert meta == {"frame": index}
        assert np.array_equal(points, own.equalised[own.active].ravel())


def test_only_packets_whose_crc_holds_are_published_and_the_others_are_counted_and_shown():
    graph, detector, view = gr.top_block(), jad.turbo_detector(CODED), jad.network_view(CODED, truth=False)
    graph.connect(blocks.vector_source_c(np.hstack(with_an_impostor(3)).T.ravel(), False, 16 * 112), detector, view)
    graph.connect((detector, 1), (view, 1))
    assert [(meta["user"], bytes(data)) for meta, data in packets_of(graph, detector, 3)[0]] == [(3, b"a right")] * 3
    assert detector.crc_failures() == 3
    assert view._history.picture().status[:, [3, 9]].tolist() == [[DETECTED, FAILED]] * 3


def test_the_sink_judges_packets_after_the_code():
    graph, sink = gr.top_block(), jad.error_rate_sink(CODED)
    source = jad.cell_free_source(jad.Scenario(CODED, 0.15, tx_power_w=0.3), 20, 7)
    wire(graph, source, jad.baseline_detector(CODED, "amp-zf"), sink)
    graph.run()
    counts = sink.counts()
    assert counts.packet_loss.frames < counts.symbol_loss.frames
    assert counts.wrong_packets.errors == 0 < counts.wrong_packets.trials


def test_the_sink_counts_publishes_and_resets():
    scenario, graph, sink, store = (
        jad.Scenario(SMALL),
        gr.top_block(),
        jad.error_rate_sink(SMALL),
        blocks.message_debug(),
    )
    wire(graph, jad.cell_free_source(scenario, 20, 7), jad.turbo_detector(SMALL), sink)
    graph.msg_connect(sink, "stats", store, "store")
    graph.run()
    expected = errors(jad.make_detector("turbo", SMALL), frames_of(scenario, 20))
    assert (sink.frames(), sink.uder(), sink.aser()) == (20, expected.uder.errors / 640, expected.rate("aser").value)
    assert 0 < sink.aser() == pmt.to_python(store.get_message(19))["aser"]
    sink.reset()
    assert sink.frames() == 0


def test_bytes_from_stock_modulators_come_back_as_packets():
    rng, graph, constellation = np.random.default_rng(0), gr.top_block(), digital.constellation_qpsk()
    sent = {user: rng.integers(256, size=24).tolist() for user in (3, 17, 30)}
    points = np.array(constellation.points())
    mixer = blocks.multiply_matrix_cc((1e-4 * normal(rng, 16, 4) * [1, 1, 1, 0]).tolist(), gr.TPP_DONT)
    for port, (user, data) in enumerate(sent.items()):
        frame = blocks.stream_mux(gr.sizeof_gr_complex, [16, 48])
        graph.connect(blocks.vector_source_c(np.tile(SMALL.pilots[user], 2)), (frame, 0))
        symbols = digital.chunks_to_symbols_bc((points / abs(points[0])).tolist())
        graph.connect(
            blocks.vector_source_b(data), blocks.packed_to_unpacked_bb(2, gr.GR_MSB_FIRST), symbols, (frame, 1)
        )
        graph.connect(frame, (mixer, port))
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), (mixer, 3))
    join, detector = blocks.streams_to_vector(gr.sizeof_gr_complex, 16), jad.turbo_detector(SMALL, noise_power=None)
    for antenna in range(16):
        add = blocks.add_cc()
        graph.connect((mixer, antenna), add, (join, antenna))
        graph.connect(blocks.vector_source_c(1e-5 * normal(rng, 128)), (add, 1))
    graph.connect(join, blocks.stream_to_vector(16 * gr.sizeof_gr_complex, 64), detector)
    found, _ = packets_of(graph, detector, 6)
    expected = [(frame, user, data[12 * frame : 12 * frame + 12]) for frame in (0, 1) for user, data in sent.items()]
    assert [(meta["frame"], meta["user"], data.tolist()) for meta, data in found] == expected


def test_tags_pass_rx_time_reaches_packets_and_a_damaged_frame_is_counted():
    frames = frames_of(EASY, 4)
    frames[2].received[0, 0] = np.inf
    graph, detector = gr.top_block(), jad.turbo_detector(SMALL, threads=2)
    graph.connect(replay(frames, [tag(1, "rx_time", (12, 0.5)), tag(3, "note", 4)]), detector)
    expected = [packet for packet in payloads(frames) if packet[0] != 2]
    with pytest.warns(RuntimeWarning, match="NaN"):
        found, tags = packets_of(graph, detector, len(expected))
    assert [(meta["frame"], meta["user"], bytes(data).hex()) for meta, data in found] == expected
    assert {(meta["frame"], meta.get("rx_time")) for meta, _ in found} == {(0, None), (1, (12, 0.5)), (3, None)}
    assert [(each.offset, str(each.key)) for each in tags] == [(1, "rx_time"), (3, "note")]
    assert detector.damaged_frames() == 1


def test_settings_change_while_it_runs():
    graph, source, detector, sink = (
        gr.top_block(),
        jad.cell_free_source(EASY, frame_rate=200),
        jad.turbo_detector(SMALL),
        jad.error_rate_sink(SMALL),
    )
    wire(graph, source, detector, sink)

    def rate_after(change, name):
        """The frames that were under way during the change are let through first. The buffers hold fewer than 100."""
        change()
        passed = sink.frames() + 100
        until(lambda: sink.frames() > passed)
        sink.reset()
        until(lambda: sink.frames() >= 20)
        return sink.counts().rate(name).value

    graph.start()
    try:
        assert rate_after(lambda: detector.set_threshold(1), "misses") == 1
        assert rate_after(lambda: detector.set_threshold(0.5), "misses") < 0.05
        assert rate_after(lambda: source.set_tx_power_w(0), "misses") == 1
        assert rate_after(lambda: source.set_activity(1), "uder") == 1
    finally:
        graph.stop()
        graph.wait()


def test_blocks_without_a_variable_run_and_are_freed_with_their_flowgraph():
    graph, sink = gr.top_block(), blocks.vector_sink_b(32)
    inner = gr.hier_block2("inner", gr.io_signature(1, 1, 16 * 64 * 8), gr.io_signature(1, 1, 32))
    inner.connect(inner, detector := jad.turbo_detector(SMALL), inner)
    graph.connect(source := jad.cell_free_source(EASY, 9, 7), inner, sink)
    watched = [weakref.ref(source), weakref.ref(detector)]
    del source, detector, inner
    gc.collect()
    graph.run()
    assert np.array_equal(sink.data(), np.ravel([frame.active for frame in FRAMES]))
    del graph
    gc.collect()
    assert [each() for each in watched] == [None, None]


def test_200_restarts_and_200_new_flowgraphs_leak_nothing():
    code = """
import psutil
from gnuradio import gr, jad
from gnuradio.jad.blocks.error_rate_sink import wire
from support import EASY, SMALL, until

def build():
    graph, sink = gr.top_block(), jad.error_rate_sink(SMALL)
    wire(graph, jad.cell_free_source(EASY, frame_rate=50), jad.turbo_detector(SMALL, None, threads=2), sink)
    return graph, sink

me, kept, seen = psutil.Process(), build(), []
for turn in range(240):
    for graph, sink in (kept, build()):
        before = sink.frames()
        graph.start()
        until(lambda: sink.frames() > before)
        graph.stop()
        graph.wait()
    seen.append((me.memory_info().rss >> 20, me.num_fds(), me.num_threads()))
print(*(late - early for early, late in zip(seen[39], seen[-1])))
"""
    megabytes, files, threads = map(int, python(code).stdout.split())
    assert (megabytes < 20, files, threads < 4) == (True, 0, True)


FAILING = """
from gnuradio import blocks, gr, jad
from support import EASY, SMALL
graph, detector = gr.top_block(), jad.turbo_detector(SMALL, threads=2)
detector._detector._algorithm.fit = lambda *_: 1 / 0
source = blocks.vector_source_c(EASY.frame().received.T.ravel(), True, 1024)
graph.connect(source, detector, blocks.null_sink(32))
graph.connect(source, blocks.null_sink(8192))
"""


@pytest.mark.parametrize(
    ("ending", "carries_on"), [("graph.run()", False), ("graph.start(); gr.top_block.wait(graph)", True)]
)
def test_an_exception_in_a_block_ends_even_an_endless_flowgraph(ending, carries_on):
    done = python(FAILING + ending + "; print('carried on')", status=1, timeout=60)
    assert "turbo_detector failed: ZeroDivisionError" in done.stderr
    assert ("carried on" in done.stdout) == carries_on


def test_a_failure_that_the_program_catches_is_its_own_affair():
    assert "caught" in python(FAILING + "try: graph.run()\nexcept RuntimeError: print('caught')", timeout=60).stdout


def test_a_format_whose_buffers_would_be_huge_is_refused():
    with pytest.raises(ValueError, match="above the limit of 2 GiB"):
        jad.turbo_detector(jad.FrameFormat(users=3999, data_len=249))
