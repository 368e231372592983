import contextlib
import csv
import json
import os
import shutil
import signal
import socket
import subprocess
from functools import cache

import psutil
import pytest
from clusters import real_cluster, running
from gnuradio import jad
from gnuradio.jad.runtime import remote
from gnuradio.jad.runtime.cluster import connect
from gnuradio.jad.study.results import load_results
from gnuradio.jad.study.sweep import Sweep
from support import FIXTURES, JAD, SMALL, SMALL_FLAGS, TOP, cli, errors, frames_of, refused, run, until

STUDY = [
    "--users",
    32,
    "--pilot-len",
    16,
    "--data-len",
    48,
    "--vary",
    "aps=2,4",
    "--detector",
    "turbo",
    "--detector",
    "amp-zf,iterations=5",
]
SLOW = """
import os, sys, time
from gnuradio import jad

def make(fmt):
    turbo = jad.make_detector("turbo", fmt)
    def detect(received):
        assert set(sys.modules).isdisjoint(["torch", "gnuradio.gr"])
        if not os.path.exists({hurry!r}):
            time.sleep(0.2)
        return turbo(received)
    return detect
"""
SLOW_STUDY = [
    "--users",
    32,
    "--aps",
    4,
    "--pilot-len",
    16,
    "--data-len",
    48,
    "--detector",
    "slow:make",
    "--frames",
    80,
    "-o",
    "s.json",
]


def counts(path):
    return {key: (each.counts, each.nmse, each.active) for key, each in load_results(path).outcomes.items()}


def write_slow(folder):
    """A detector that is slow until the file that is returned exists."""
    hurry = folder / "hurry"
    (folder / "slow.py").write_text(SLOW.format(hurry=str(hurry)))
    return hurry


@cache
def direct(frames):
    return errors(jad.make_detector("turbo", SMALL), frames_of(jad.Scenario(SMALL), frames, seed=1))


def saved_frames(path):
    return next(iter(counts(path).values()))[0].frames if path.exists() else 0


def test_counts_are_the_same_for_any_workers_and_when_extended(tmp_path):
    cli("sweep", *STUDY, "--frames", 23, "--workers", 1, "-o", tmp_path / "a.json")
    cli("sweep", *STUDY, "--frames", 7, "--workers", 3, "--only", "turbo", "-o", tmp_path / "b.json")
    printed = json.loads(
        cli("sweep", *STUDY, "--frames", 23, "--workers", 3, "--json", "-o", tmp_path / "b.json").stdout
    )
    assert counts(tmp_path / "a.json") == counts(tmp_path / "b.json")
    assert counts(tmp_path / "a.json")[(4,), "turbo"][0] == direct(23)
    table = list(csv.DictReader((tmp_path / "b.csv").read_text().splitlines()))
    assert [(row["detector"], float(row["aser"])) for row in table] == [
        (row["detector"], row["aser"]) for row in printed
    ]

    before = (tmp_path / "a.json").read_bytes()
    assert "activity was 0.2 and is now 0.1" in refused("sweep", *STUDY, "--activity", 0.1, "-o", tmp_path / "a.json")
    assert "seed was 1 and is now 2" in refused("sweep", *STUDY, "--seed", 2, "-o", tmp_path / "a.json")
    assert (tmp_path / "a.json").read_bytes() == before


def test_a_point_stops_at_the_very_frame_that_brings_enough_errors(tmp_path):
    cli("sweep", *STUDY, "--frames", 5000, "--stop-after", 12, "-o", tmp_path / "a.json")
    stopped = counts(tmp_path / "a.json")[(4,), "turbo"][0]
    assert (stopped.symbol_loss.frames, direct(stopped.frames - 1).symbol_loss.frames) == (12, 11)


def test_a_sweep_listens_on_loopback_only_and_resumes_after_being_killed(tmp_path):
    hurry = write_slow(tmp_path)
    with running(JAD, "sweep", *SLOW_STUDY, "--workers", 1, cwd=tmp_path) as sweep:
        until(lambda: saved_frames(tmp_path / "s.json"))
        family = [psutil.Process(sweep.pid), *psutil.Process(sweep.pid).children(recursive=True)]
        assert {c.laddr.ip for each in family for c in each.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    assert 0 < saved_frames(tmp_path / "s.json") < 80
    hurry.touch()
    cli("sweep", *SLOW_STUDY, cwd=tmp_path)
    assert counts(tmp_path / "s.json")[(), "slow:make"][0] == direct(80)

    (tmp_path / "slow.py").write_text(SLOW.format(hurry=str(hurry)).replace("0.2", "0"))
    assert "the file of slow:make was" in refused("sweep", *SLOW_STUDY, cwd=tmp_path)


def test_killing_a_worker_of_a_real_cluster_changes_no_count(tmp_path):
    (mine := tmp_path / "mine").mkdir()
    hurry = write_slow(mine)
    with contextlib.ExitStack() as stack:
        address, workers = stack.enter_context(real_cluster(tmp_path))
        sweep = stack.enter_context(running(JAD, "sweep", *SLOW_STUDY, "--scheduler", address, cwd=mine))
        until(lambda: saved_frames(mine / "s.json"))
        workers[0].kill()
        assert saved_frames(mine / "s.json") < 80
        hurry.touch()
        assert sweep.wait(240) == 0
    assert counts(mine / "s.json")[(), "slow:make"][0] == direct(80)


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    with socket.socket() as ours:  # Bound and not listening: the port is this test's, and refuses.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in refused(
            "sweep", *STUDY, "--scheduler", address, cwd=tmp_path, timeout=60
        )


def test_the_example_detector_joins_and_a_failing_one_is_named(tmp_path):
    example = f"{TOP}/examples/my_detector.py:matched_filter,threshold=3"
    rows = json.loads(
        cli("sweep", "--detector", example, "--activity", 0.005, "--frames", 5, "--json", cwd=tmp_path).stdout
    )
    assert rows[0]["misses"] < 0.5
    (tmp_path / "bad.py").write_text("def make(fmt):\n    return lambda received: 1 / 0\n")
    said = cli("sweep", "--detector", "bad:make", "-o", "b.json", cwd=tmp_path, status=1).stderr
    assert "bad:make failed on frame" in said.splitlines()[-1]
    assert 'bad.py", line 2, in <lambda>' in said


@pytest.mark.parametrize("code", ["import math\nmath.sqrt(-1)", "def make(fmt):\n    fmt.nothing", "pass\ndef make(:"])
def test_an_own_detector_that_cannot_be_made_shows_the_line_at_fault(tmp_path, code):
    (tmp_path / "bad.py").write_text(code)
    said = cli("sweep", "--detector", "bad.py:make", cwd=tmp_path, status=1).stderr
    assert 'bad.py", line 2' in said
    assert "own_loading.py" not in said


@pytest.mark.parametrize("moment", ["starting", "running"])
def test_ctrl_c_in_a_terminal_prints_one_line_and_leaves_no_process(tmp_path, moment):
    write_slow(tmp_path)
    with running(JAD, "sweep", *SLOW_STUDY, "--frames", 9999, cwd=tmp_path, stderr=subprocess.PIPE) as sweep:
        family = psutil.Process(sweep.pid).children
        until(lambda: len(family()) > 1 if moment == "starting" else saved_frames(tmp_path / "s.json"))
        children = family()
        os.killpg(sweep.pid, signal.SIGINT)
        said = [line for line in sweep.communicate(timeout=120)[1].splitlines() if line and "Detections" not in line]
        assert (sweep.returncode, said) == (130, ["jad: error: interrupted"])
        until(lambda: not any(each.is_running() and each.status() != "zombie" for each in children))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vary", "apps=1,2"], "cannot vary apps"),
        (["--vary", "aps=2,2"], "all different"),
        (["--detector", "no:such"], "cannot be loaded"),
        (["--frames", 0], "frames is 0"),
    ],
)
def test_bad_settings_fail_before_any_work(tmp_path, flags, message):
    assert message in refused("sweep", *flags, cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def test_files_of_one_name_or_a_standard_modules_each_run_their_own_code_and_neighbours(tmp_path):
    code = """
import numpy, types
from helper import ON

def make(fmt):
    return lambda y: types.SimpleNamespace(active=numpy.full(32, ON), soft=numpy.zeros((32, 48), complex))
"""
    for folder, on in (("a", True), ("b", False), (".", True)):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "signal.py").write_text(code)
        (tmp_path / folder / "helper.py").write_text(f"ON = {on}")
    lines = [part for line in ("a/signal.py", "b/signal.py", "signal") for part in ("--detector", f"{line}:make")]
    # Only a new interpreter could mistake these files for the modules that it has still to import.
    done = run(JAD, "sweep", *SMALL_FLAGS, *lines, "--frames", 2, "--workers", 1, "--json", cwd=tmp_path)
    rows = json.loads(done.stdout)
    assert [row["false_alarms"] for row in rows] == [1, 0, 1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        ("__import__('sys').modules.update({'gnuradio.jad': None})", "cannot import gr-jad"),
        ("setattr(__import__('importlib').import_module('gnuradio.jad'), '__version__', '0.0.9')", "has gr-jad 0.0.9"),
    ],
)
def test_a_worker_without_our_version_is_named_and_lives_on(tmp_path, spoil, message):
    with connect(None, 1) as client:
        client.run(lambda: eval(spoil))
        workers = set(client.nthreads())
        assert message in refused("sweep", *STUDY, "--scheduler", client.scheduler.address, cwd=tmp_path)
        with pytest.raises(RuntimeError, match=message):  # As for a worker that joins after the first check.
            remote.result(remote.submit(client, len, remote.share(client, b"")))
        assert set(client.run(os.getpid)) == workers


def test_an_older_versions_results_are_extended_with_a_warning(tmp_path):
    old = load_results(shutil.copy(FIXTURES / "sweep_v1.json", tmp_path / "s.json"))
    with pytest.warns(UserWarning, match=r"made by gr-jad 0\.1\.0"):
        sweep = Sweep(old.study, tmp_path / "s.json", 11)
    with connect(None, 1) as client:
        sweep.run(client)
    assert saved_frames(tmp_path / "s.json") == 11
    assert load_results(tmp_path / "s.json").versions == ["0.1.0", jad.__version__]


def test_an_older_versions_shipped_model_does_not_stop_an_extension(tmp_path):
    document = json.loads((FIXTURES / "sweep_v1.json").read_text().replace('"turbo"', '"du-jad"'))
    (tmp_path / "s.json").write_text(json.dumps(document | {"digests": {"the file of du-jad": "c1d7318a976881c0"}}))
    with pytest.warns(UserWarning, match="may have changed in between"):
        assert Sweep(load_results(tmp_path / "s.json").study, tmp_path / "s.json", 11).left()
