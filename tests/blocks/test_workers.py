"""Detector blocks on worker processes and on a Dask cluster."""

import os
import sys
import warnings
from pathlib import Path

import nbclient
import nbformat
import pmt
import psutil
import pytest
import yaml
from clusters import real_cluster
from gnuradio import blocks, gr, jad
from streams import compiled, replay, stamp, stored
from support import EASY, SMALL, TOP, frames_of, json_lines, run, start_tree, until

FRAMES = frames_of(EASY, 12)
SENT = [(at, *packet) for at, frame in enumerate(FRAMES) for packet in frame.payloads.items()]
OWN = """
import os, signal, time
from pathlib import Path
from gnuradio import jad

def factory(fmt):
    turbo = jad.make_detector("turbo", fmt)
    def detect(received):
        {}
        return turbo(received)
    return detect
"""
HELD = """Path(__file__).with_name(f"{os.getpid()}.pid").touch()
        while not Path(__file__).with_name("go").exists(): time.sleep(0.01)"""


def own(folder, line):
    (folder / "mine.py").write_text(OWN.format(line))
    return f"{folder / 'mine.py'}:factory"


def workers(of=None):
    return [each for each in psutil.Process(of).children() if "runtime.worker" in " ".join(each.cmdline())]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wired(source, detector):
    graph, store, points = gr.top_block(), blocks.message_debug(), blocks.message_debug()
    sinks = blocks.vector_sink_b(32), blocks.vector_sink_c(32 * 48), blocks.vector_sink_f(32)
    graph.connect(source, detector)
    for port, sink in enumerate(sinks):
        graph.connect((detector, port), sink)
    graph.msg_connect(detector, "packets", store, "store")
    graph.msg_connect(detector, "equalised", points, "store")
    return graph, sinks, store, points


def output(detector):
    graph, sinks, store, points = wired(replay(FRAMES, [stamp(5, 2.5)]), detector)
    graph.run()
    messages = [
        pmt.serialize_str(each.get_message(at)) for each in (store, points) for at in range(each.num_messages())
    ]
    return [sink.data() for sink in sinks], messages, [tag.offset for tag in sinks[0].tags()]


def packets(store):
    return [(meta["frame"], meta["user"], bytes(data)) for meta, data in stored(store)]


@pytest.mark.parametrize(
    ("make", "counts"),
    [
        (lambda **options: jad.turbo_detector(SMALL, None, with_channel=True, **options), [1, 3]),
        (lambda **options: jad.du_jad_detector(SMALL, max_backlog=20, **options), [2]),
        (lambda **options: jad.baseline_detector(SMALL, "amp-zf", **options), [0]),
    ],
)
def test_the_output_is_the_same_for_any_number_of_workers_and_none_is_left(make, counts):
    expected = output(make(threads=1))
    assert len(expected[1]) > 3 * len(FRAMES)
    assert all(output(make(workers=count)) == expected for count in counts)
    assert not workers()


def test_a_new_threshold_and_a_time_limit_reach_the_workers():
    detector, active = jad.turbo_detector(SMALL, workers=2, time_limit_s=1e-9), blocks.vector_sink_b(32)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(FRAMES[0].received.T.ravel(), True, 1024), detector, active)
    graph.start()
    try:
        until(lambda: any(active.data()))
        detector.set_threshold(1)
        until(lambda: not any(active.data()[-20 * 32 :]))
    finally:
        graph.stop()
        graph.wait()
    assert detector.timed_out_frames() >= len(active.data()) // 32


def test_a_killed_worker_is_counted_and_replaced_and_its_frame_is_detected_again(tmp_path):
    detector = jad.custom_detector(SMALL, own(tmp_path, HELD), workers=2)
    graph, _, store, _ = wired(replay(FRAMES), detector)
    with pytest.warns(RuntimeWarning, match="a worker has died, with the signal 'Killed'"):
        graph.start()
        try:
            until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            workers()[0].kill()
            until(lambda: len(list(tmp_path.glob("*.pid"))) == 3)
        finally:
            (tmp_path / "go").touch()
        graph.wait()
    assert (packets(store), detector.dead_workers(), detector.dropped_frames()) == (SENT, 1, 0)


def test_a_frame_that_crashes_its_workers_costs_only_itself(tmp_path):
    crash = f"if abs(received[0, 0] - {complex(FRAMES[4].received[0, 0])}) < 1e-4: os.kill(os.getpid(), signal.SIGKILL)"
    detector = jad.custom_detector(SMALL, own(tmp_path, crash), workers=1)
    graph, (active, *_), store, _ = wired(replay(FRAMES), detector)
    with pytest.warns(RuntimeWarning, match="frame 4 was dropped, because its workers died"):
        graph.run()
    assert packets(store) == [each for each in SENT if each[0] != 4]
    assert (detector.dead_workers(), detector.dropped_frames(), len(active.data())) == (2, 1, 12 * 32)


@pytest.mark.parametrize(
    ("line", "message"),
    [("os._exit(3)", "6 workers in a row have died, the last with exit status 3"), ("1 / 0", "division")],
)
def test_a_detector_that_always_fails_ends_the_flowgraph(tmp_path, line, message):
    graph, *_ = wired(replay(FRAMES), jad.custom_detector(SMALL, own(tmp_path, line), workers=1))
    with warnings.catch_warnings(), pytest.raises(RuntimeError, match=message):
        warnings.simplefilter("ignore")
        graph.run()
    assert not workers()


def test_busy_workers_take_every_frame_of_a_radio_and_the_oldest_are_dropped(tmp_path):
    detector = jad.custom_detector(SMALL, own(tmp_path, HELD), workers=1, max_backlog=3)
    graph, _, store, _ = wired(replay(FRAMES), detector)
    with pytest.warns(RuntimeWarning, match="frame 2 was dropped"):
        graph.start()
        try:
            until(lambda: detector.nitems_read(0) == 12)
        finally:
            (tmp_path / "go").touch()
        graph.wait()
    assert packets(store) == [each for each in SENT if each[0] in (0, 1, 9, 10, 11)]


def test_workers_go_on_after_the_flowgraph_was_locked_and_frames_keep_their_numbers():
    graph, _, store, _ = wired(jad.cell_free_source(EASY, seed=7), jad.turbo_detector(SMALL, workers=1))
    graph.start()
    try:
        until(store.num_messages)
        graph.lock()
        graph.unlock()
        before = store.num_messages()
        until(lambda: store.num_messages() > before + 50)
        assert len(workers()) == 1
    finally:
        graph.stop()
        graph.wait()
    assert all(EASY.frame(7, frame).payloads[user] == data for frame, user, data in packets(store))


def test_busy_workers_end_when_the_program_is_killed(tmp_path):
    code = f"""
from gnuradio import blocks, gr, jad
from support import EASY, SMALL
graph = gr.top_block()
detector = jad.custom_detector(SMALL, {own(tmp_path, HELD)!r}, workers=2)
graph.connect(jad.cell_free_source(EASY), detector, blocks.null_sink(32))
graph.run()"""
    shared = set(Path("/dev/shm").iterdir())
    with start_tree(sys.executable, "-c", code, env=os.environ | {"PYTHONPATH": str(TOP / "tests")}) as program:
        try:
            until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            children = psutil.Process(program.pid).children(recursive=True)
        finally:
            program.kill()
    assert len(children) == 2
    until(lambda: all(map(has_ended, children)), 30)
    assert not [each for each in set(Path("/dev/shm").iterdir()) - shared if "jad" in each.name]


def test_workers_serve_a_script_from_grc(tmp_path):
    graph = yaml.safe_load((TOP / "examples" / "replay.grc").read_text())
    next(block for block in graph["blocks"] if block["name"] == "turbo")["parameters"]["workers"] = "2"
    (source := tmp_path / "replay.grc").write_text(yaml.safe_dump(graph))
    script = compiled("replay", tmp_path, source)
    assert "workers=2" in script.read_text()
    expected, found = (
        [each | {"time": 0} for each in json_lines(run(sys.executable, file, cwd=tmp_path).stdout)]
        for file in (compiled("replay", tmp_path / "plain"), script)
    )
    assert found == expected != []


def test_workers_serve_a_notebook_with_a_detector_from_one_of_its_cells():
    cell = """
from gnuradio import blocks, gr, jad
fmt = jad.FrameFormat(32, 4, 4, 16, 48)
def mine(fmt):
    return jad.make_detector("turbo", fmt)
graph, sink, scenario = gr.top_block(), blocks.vector_sink_b(32), jad.Scenario(fmt, 0.15, area_m=60)
graph.connect(jad.cell_free_source(scenario, 4, 7), jad.custom_detector(fmt, mine, workers=2), sink)
graph.run()
sum(sink.data())"""
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)])
    nbclient.execute(book, timeout=120)
    assert book.cells[0].outputs[-1]["data"]["text/plain"] == str(sum(each.active.sum() for each in FRAMES[:4]))


def test_a_dask_cluster_gives_the_same_output_and_outlives_a_killed_worker(tmp_path):
    with real_cluster(tmp_path) as (address, processes):
        assert output(jad.turbo_detector(SMALL, scheduler=address)) == output(jad.turbo_detector(SMALL, threads=1))
        detector = jad.custom_detector(SMALL, own(tmp_path, HELD), scheduler=address)
        graph, _, store, _ = wired(replay(FRAMES), detector)
        with pytest.warns(RuntimeWarning, match="a worker has died"):
            graph.start()
            try:
                until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
                processes[0].kill()
                until(detector.dead_workers)
            finally:
                (tmp_path / "go").touch()
            graph.wait()
    assert (packets(store), detector.dead_workers(), detector.dropped_frames()) == (SENT, 1, 0)


def test_a_scheduler_that_does_not_answer_ends_the_flowgraph():
    graph, *_ = wired(replay(FRAMES), jad.turbo_detector(SMALL, scheduler="nonsense://127.0.0.1:1"))
    with pytest.raises(RuntimeError, match="cannot reach a Dask scheduler"):
        graph.run()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": -1}, "workers is -1"),
        ({"workers": 2, "threads": 2}, "only one of"),
        ({"scheduler": 1}, "scheduler"),
    ],
)
def test_wrong_settings_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jad.turbo_detector(SMALL, **options)
