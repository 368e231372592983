import subprocess

import numpy as np
from clusters import real_cluster
from gnuradio.jad.runtime import remote
from gnuradio.jad.runtime.cluster import connect
from support import JAD, SMALL_FLAGS, cli, refused, start_tree, until


def test_killing_a_worker_changes_no_packet(tmp_path):
    cli("record", tmp_path / "r", *SMALL_FLAGS, "--code", "crc", "--set", "area_m=60", "--frames", 350)
    command = ["detect", tmp_path / "r.sigmf-meta", "--json"]
    with (
        real_cluster(tmp_path) as (address, workers),
        start_tree(JAD, *command, "--scheduler", address, stdout=subprocess.PIPE) as detect,
    ):
        # The pipe holds far fewer packets than are left, so the command cannot have ended.
        first = [detect.stdout.readline() for _ in range(400)]
        workers[0].kill()
        assert detect.poll() is None
        rest = detect.stdout.read()
    assert detect.returncode == 0
    assert "".join(first) + rest == cli(*command).stdout


def test_local_workers_give_the_same_output_and_warnings(tmp_path):
    cli("record", tmp_path / "r", *SMALL_FLAGS, "--set", "area_m=60", "--frames", 40)
    samples = np.fromfile(tmp_path / "r.sigmf-data", np.complex64)
    samples[20 * 16 * 64] = np.nan
    samples.tofile(tmp_path / "r.sigmf-data")
    command = ["detect", tmp_path / "r.sigmf-meta", "--detector", "du-jad", "--noise-power", 30]
    here, there = cli(*command, "--threads", 1), cli(*command, "--workers", 1)
    assert here.stdout == there.stdout
    assert len(here.stdout.splitlines()) > 1
    assert "frame 20 holds NaN" in there.stderr
    assert there.stderr.count("noise_power is 30") == 1
    assert "only one of" in refused(*command, "--workers", 1, "--threads", 1)


def test_only_a_few_items_are_under_way_however_many_there_are():
    taken = []
    items = (taken.append(number) or number % 3 for number in range(60))
    with connect(None, 1) as client:
        for done, (item, result) in enumerate(remote.map_in_order(client, bytes.__getitem__, b"abc", items)):
            assert (item, result) == (done % 3, b"abc"[done % 3])
            assert len(taken) - done <= 3
        until(lambda: len(client.futures) <= 2, 20)  # Dask releases them on its own thread.
    assert done == 59
