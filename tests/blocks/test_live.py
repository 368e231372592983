"""Detectors behind a radio, which cannot wait."""

import threading
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, jad
from gnuradio.jad.blocks._base import reporting
from streams import replay, stamp, stored
from support import EASY, SMALL, frames_of, until

FRAMES = frames_of(EASY, 12)


class Held:
    """A detector that is as slow as the test wants."""

    def __init__(self, block):
        self.gate, self._detector = threading.Event(), block._detector
        self.format, block._detector = SMALL, self

    def __call__(self, received):
        assert self.gate.wait(120)
        return self._detector(received)


def wired(source, detector):
    graph, active, store = gr.top_block(), blocks.vector_sink_b(32), blocks.message_debug()
    graph.connect(source, detector, active)
    graph.msg_connect(detector, "packets", store, "store")
    return graph, active, store


@pytest.mark.parametrize(("make", "threads"), [(jad.turbo_detector, 1), (jad.du_jad_detector, 2)])
def test_a_stuck_detector_takes_every_frame_and_drops_the_oldest_that_wait(make, threads):
    frames = FRAMES * 25  # Many times what the buffers hold.
    detector, source = make(SMALL, threads=threads, max_backlog=5), replay(frames, [stamp(297, 5)])
    held, (graph, active, store) = Held(detector), wired(source, detector)
    with pytest.warns(RuntimeWarning, match=f"frame {2 * threads} was dropped"):
        graph.start()
        try:
            until(lambda: detector.nitems_read(0) == 300)
        finally:
            held.gate.set()
        graph.wait()

    kept = [*range(2 * threads), *range(295, 300)]
    assert detector.dropped_frames() == 300 - len(kept)
    expected = [frame.active & (index in kept) for index, frame in enumerate(frames)]
    assert np.array_equal(np.reshape(active.data(), (300, 32)), expected)
    found = [(meta["frame"], meta["user"], bytes(data), "rx_time" in meta) for meta, data in stored(store)]
    assert found == [(at, *packet, at == 297) for at in kept for packet in frames[at].payloads.items()]
    assert [(tag.offset, pmt.to_python(tag.key)) for tag in active.tags()] == [(297, "rx_time")]


def test_a_live_detector_that_keeps_up_gives_what_any_other_does():
    outputs = []
    for backlog in (0, 12):
        detector = jad.turbo_detector(SMALL, max_backlog=backlog, time_limit_s=600)
        graph, active, store = wired(replay(FRAMES), detector)
        graph.run()
        outputs.append((active.data(), repr(stored(store))))
        assert (detector.dropped_frames(), detector.timed_out_frames()) == (0, 0)
    assert outputs[0] == outputs[1]
    assert np.array_equal(outputs[1][0], np.ravel([frame.active for frame in FRAMES]))


def test_frames_that_were_cut_short_are_counted_and_their_packets_marked():
    graph, _, store = wired(replay(FRAMES[:3]), detector := jad.turbo_detector(SMALL, time_limit_s=1e-9))
    graph.run()
    assert detector.timed_out_frames() == 3
    assert {meta["timed_out"] for meta, _ in stored(store)} == {True}


def test_a_backlog_must_be_a_count():
    with pytest.raises(ValueError, match="max_backlog is -1"):
        jad.baseline_detector(SMALL, "amp-zf", max_backlog=-1)


class Gate(gr.sync_block):
    """A sink of `soft` items that takes only as many as the test allows."""

    def __init__(self):
        super().__init__("gate", [(np.uint8, 32 * 48 * 8)], [])
        self.allowed = threading.Semaphore(0)

    def work(self, inputs, _):
        return int(self.allowed.acquire(timeout=0.01))


def test_a_slow_consumer_holds_back_the_input_and_no_frames_pile_up():
    source = blocks.vector_source_c(FRAMES[0].received.T.ravel(), True, 1024)
    detector, gate = jad.turbo_detector(SMALL, threads=1, max_backlog=4), Gate()
    graph, _, _ = wired(source, detector)
    graph.connect((detector, 1), gate)
    graph.start()
    try:
        for taken in range(1, 150):
            gate.allowed.release()
            until(lambda taken=taken: gate.nitems_read(0) == taken)
            held = [entry for entry in list(detector._pipeline._entries) if entry.item is not None]
            assert len(held) <= 2 + 4
        owed = detector.nitems_read(0) - detector.nitems_written(0)
        for _ in range(50):
            gate.allowed.release()
        until(lambda: gate.nitems_read(0) == 199)
        assert detector.nitems_read(0) - detector.nitems_written(0) <= max(owed, 100)
    finally:
        graph.stop()
        graph.wait()


def test_frames_flow_during_a_diagnosis_and_its_failure_is_told(monkeypatch, capsys):
    finish = threading.Event()
    monkeypatch.setattr(reporting, "likely_cause", lambda *_: finish.wait(120) / 0)
    slipped = replace(FRAMES[0], received=np.roll(FRAMES[0].received, 23, axis=1))
    graph, active, _ = wired(replay([slipped, *FRAMES]), jad.turbo_detector(SMALL, threads=1, max_backlog=20))
    with pytest.warns(RuntimeWarning, match="frame 0 does not fit.*failed with ZeroDivisionError"):
        graph.start()
        try:
            until(lambda: len(active.data()) == 13 * 32, 60)
        finally:
            finish.set()
        graph.wait()
    assert "Traceback" in capsys.readouterr().err
