"""Flowgraphs that meet slips, lost samples and rewiring."""

import gc
import warnings
import weakref
from dataclasses import replace

import numpy as np
import pytest
from captures import SAMPLES, write
from gnuradio import blocks, gr, jad
from streams import replay, stamp, stored, tag
from support import EASY, SMALL, frames_of, until

FRAMES = frames_of(EASY, 12)


def listening(source, detector):
    graph, store = gr.top_block(), blocks.message_debug()
    graph.connect(source, detector, blocks.null_sink(32))
    graph.msg_connect(detector, "packets", store, "store")
    return graph, store


def warnings_of(graph):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph.run()
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("keep", [False, True])
def test_misfits_are_withheld_unless_asked_for_counted_and_explained_once(keep):
    turn = np.exp(2j * np.pi * 0.3 * np.arange(64) / 64)
    frames = FRAMES[:2] + [replace(frame, received=frame.received * turn) for frame in FRAMES[2:5]]
    graph, store = listening(replay(frames), detector := jad.turbo_detector(SMALL, keep_misfits=keep))
    (said,) = warnings_of(graph)
    assert "frame 2 does not fit the format; probably a carrier is off by 0.3 turns" in said
    assert detector.misfit_frames() == 3
    expected = {(0, None), (1, None)} | ({(2, False), (3, False), (4, False)} if keep else set())
    assert {(meta["frame"], meta.get("fits")) for meta, _ in stored(store)} == expected


@pytest.mark.parametrize(
    ("tags", "gaps"),
    [
        ([stamp(0, 5)], 0),
        ([stamp(n, 1.7e9 + n / 64) for n in range(12)], 0),
        ([stamp(n, 5 + n / 50) for n in (0, 4, 8)], 0),
        ([stamp(0, 5), tag(0, "rx_rate", 15e3), stamp(7, 5 + 7 * 64 / 15e3)], 0),
        ([stamp(0, 5), tag(0, "rx_rate", 15e3), stamp(7, 5 + 8 * 64 / 15e3)], 1),
        ([stamp(0, 5), stamp(3, 6)], 1),
        ([stamp(0, 5), stamp(9, 6)], 1),
        ([stamp(n, 5 + (n + (n > 4) + (n > 8)) / 50) for n in range(12)], 2),
    ],
)
def test_rx_time_reports_lost_samples_and_nothing_else(tags, gaps):
    graph, _ = listening(replay(FRAMES, tags), detector := jad.turbo_detector(SMALL))
    assert ["samples were lost" in said for said in warnings_of(graph)] == [True] * min(gaps, 1)
    assert detector.gaps() == gaps


def test_frames_keep_their_numbers_across_a_recordings_gap(tmp_path):
    captures = [(0, {"core:global_index": 0}), (70, {"core:global_index": 80})]
    with pytest.warns(UserWarning, match="lost"):
        source = jad.recording_source(
            SMALL, write(tmp_path / "a", np.delete(SAMPLES, slice(70, 80), 0).tobytes(), captures=captures)
        )
    graph, store = listening(source, jad.turbo_detector(SMALL))
    graph.run()
    assert {meta["frame"] for meta, _ in stored(store)} == {0, 2}


@pytest.mark.parametrize("pause", [("lock", "unlock"), ("stop", "wait", "start")])
@pytest.mark.parametrize("ours", [True, False])
def test_frame_numbers_carry_on(pause, ours):
    stock = blocks.vector_source_c(FRAMES[0].received.T.ravel(), True, 1024)
    graph, store = listening(
        jad.cell_free_source(EASY, seed=7) if ours else stock, jad.turbo_detector(SMALL, threads=2)
    )
    graph.start()
    for step in range(1, 4):
        seen = store.num_messages()
        until(lambda seen=seen: store.num_messages() > seen + 20)
        for name in pause if step < 3 else ("stop", "wait"):
            getattr(graph, name)()
    found = [(meta["frame"], meta["user"], bytes(data)) for meta, data in stored(store)]
    assert found == sorted(set(found))
    assert all(EASY.frame(7, frame * ours).payloads[user] == data for frame, user, data in found)


def test_a_disconnected_block_is_freed_but_not_while_it_still_runs():
    source, detector, sink, graph = (
        jad.cell_free_source(EASY),
        jad.turbo_detector(SMALL),
        blocks.vector_sink_b(32),
        gr.top_block(),
    )
    graph.connect(source, detector, sink)
    graph.start()
    until(sink.data)
    graph.lock()
    graph.disconnect(source, detector, sink)
    graph.connect(source, jad.turbo_detector(SMALL), sink)
    old = weakref.ref(detector)
    del detector
    gc.collect()
    assert old() is not None
    graph.unlock()
    sink.reset()
    until(sink.data)
    gc.collect()
    assert old() is None
    graph.stop()
    graph.wait()


def test_an_output_may_be_skipped_and_connected_later():
    graph, detector, sink, spare = (
        gr.top_block(),
        jad.turbo_detector(SMALL),
        blocks.vector_sink_f(32),
        blocks.null_sink(32),
    )
    graph.connect(replay(FRAMES[:3]), detector)
    graph.connect((detector, 2), sink)
    graph.connect(detector, spare)
    graph.disconnect(detector, spare)
    graph.run()
    assert np.array_equal(np.array(sink.data()) > 0.5, np.ravel([frame.active for frame in FRAMES[:3]]))


def test_interference_is_counted_and_named_once():
    frames = frames_of(replace(EASY, interferers=1), 3) + FRAMES[:2]
    detector = jad.turbo_detector(SMALL, None)
    graph, store = listening(replay(frames), detector)
    (said,) = warnings_of(graph)
    assert "frame 0 holds interference" in said
    assert (detector.interfered_frames(), detector.misfit_frames()) == (3, 0)
    assert len(stored(store)) == sum(len(frame.payloads) for frame in frames)


@pytest.mark.parametrize("suppress", [True, False])
@pytest.mark.parametrize(
    ("block", "arguments"),
    [
        ("turbo_detector", []),
        ("du_jad_detector", []),
        ("baseline_detector", ["amp-zf"]),
        ("custom_detector", ["my_detector.py:matched_filter"]),
    ],
)
def test_every_detector_block_can_leave_the_interference_in(block, arguments, suppress):
    detector = getattr(jad, block)(SMALL, *arguments, suppress_interference=suppress)
    graph, _ = listening(replay(frames_of(replace(EASY, interferers=1), 2)), detector)
    warnings_of(graph)
    assert detector.interfered_frames() == 2 * suppress


def test_a_custom_detector_refuses_to_be_told_both():
    with pytest.raises(ValueError, match="give it only once"):
        jad.custom_detector(
            SMALL, "my_detector.py:matched_filter", options={"suppress_interference": True}, suppress_interference=False
        )
