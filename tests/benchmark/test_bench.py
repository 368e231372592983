"""That the benchmark measures the right things. How fast they are is never asserted."""

import json

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.benchmark.memory import peak_mb
from gnuradio.jad.benchmark.yardstick import Yardstick
from gnuradio.jad.cli.bench import command
from support import cli, refused


def test_the_yardstick_is_the_papers_detector():
    fmt = jad.FrameFormat(aps=30)
    received = jad.Scenario(fmt).frame().received
    plain, compiled = Yardstick(fmt)(received), jad.make_detector("du-jad", fmt, model="paper")(received)
    assert np.array_equal(plain.active, compiled.active)
    assert np.mean(plain.symbols != compiled.symbols) < 1e-3


def test_peak_memory_sees_an_allocation():
    assert peak_mb(lambda: np.ones(100 * 2**17).sum()) == pytest.approx(100, abs=10)


@pytest.fixture
def bench(monkeypatch, capsys):
    """Runs the command with two runs for each median. Every run starts worker processes."""
    monkeypatch.setattr("gnuradio.jad.benchmark.flowgraph.REPEATS", 2)

    def report(*arguments):
        command.main([*map(str, arguments), "--json"], standalone_mode=False)
        return json.loads(capsys.readouterr().out)

    return report


def test_every_part_reports(bench):
    parts = [
        flag for part in ("detectors", "flowgraph", "access-point", "scaling", "soak") for flag in ("--part", part)
    ]
    report = bench("--aps", 30, "--frames", 5, *parts)
    assert list(report["detectors"]) == ["yardstick", "du-jad", "turbo", "floor"]
    assert report["detectors"]["turbo"]["aser"] < 1e-3
    assert [row["identical"] for row in report["flowgraph"].values()] == [True, True]
    assert (len(report["scaling"]), len(report["soak"])) == (8, 5)
    assert [row["frames"] for row in report["access-point"].values()] == [5, 0, 5, 0]
    assert "openblas" in report["machine"]["blas"]


def test_the_coded_and_the_hard_frames_report(bench):
    parts = [
        flag
        for part in ("field", "hard", "receiver", "receiver-soak", "empty", "latency", "stages")
        for flag in ("--part", part)
    ]
    report = bench("--frames", 2, *parts)
    assert report["field"]["turbo, noise unknown"]["packet_loss"] == 0
    assert report["hard"]["overloaded"]["packet_loss"] > 0.5 > report["hard"]["easy"]["packet_loss"]
    assert list(report["hard"])[2:] == ["within 20 ms", "within 50 ms"]
    assert report["receiver"]["coded field"]["identical"]
    assert min(report["receiver-soak"]["2 frames"].values()) > 20
    assert report["field"]["du-jad"]["mean_speedup"] == pytest.approx(
        report["field"]["yardstick"]["mean_ms"] / report["field"]["du-jad"]["mean_ms"]
    )
    assert [row["dropped"] for row in report["latency"].values()] == [0, 0, 0]
    assert len(report["empty"]) == 12
    *stages, total = report["stages"].values()
    assert sum(row["turbo ms"] for row in stages) == pytest.approx(total["turbo ms"])
    assert report["stages"]["DU-JAD's layers"]["du-jad ms"] > 0 == report["stages"]["DU-JAD's layers"]["turbo ms"]


def test_the_area_grows_at_one_density():
    report = json.loads(cli("bench", "--part", "area", "--area", 1, "--area", 3, "--frames", 1, "--json").stdout)
    assert list(report["area"]) == ["1x", "3x"]
    small, large = report["area"].values()
    assert large["time_ratio"] == pytest.approx(large["median_ms"] / small["median_ms"])
    assert large["peak_mb"] > 2 * small["peak_mb"]
    assert report["area"]["3x"]["packet_loss"] < 0.02
    assert "cannot go with aps" in refused("bench", "--part", "area", "--aps", 3)
