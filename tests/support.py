"""What many tests share. Nothing here needs GNU Radio."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from forking import Server
from gnuradio import jad

TOP = Path(__file__).parents[1]
FIXTURES = TOP / "tests" / "fixtures"
JAD = str(Path(sys.executable).with_name("jad"))

SMALL = jad.FrameFormat(users=32, aps=4, antennas_per_ap=4, pilot_len=16, data_len=48)
SMALL_FLAGS = ["--users", "32", "--aps", "4", "--pilot-len", "16", "--data-len", "48"]
EASY = jad.Scenario(SMALL, activity=0.15, area_m=60)

OFDM = jad.FrameFormat(32, 4, 4, 16, 48, waveform=jad.Waveform())
OFFSETS = {"offset_hz": 190, "timing_s": 2e-6}
FIELD = {**OFFSETS, "delay_spread_s": 3e-7, "speed_m_s": 0.83}
EASY_FIELD = jad.Scenario(OFDM, activity=0.15, area_m=60, **FIELD)
CODED = jad.FrameFormat(32, 4, 4, 16, 96, code="1/2")


_COMMON = [f"gnuradio.jad.cli.{name}" for name in ("demo", "detect", "record", "sweep")] + ["distributed"]
_SERVER = Server(_COMMON)
_TORCH_SERVER = Server([*_COMMON, "torch._dynamo"])  # PyTorch's optimisers import this module.


def checked(done, status=0):
    assert done.returncode == status, f"{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done


def run(*command, status=0, timeout=300, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options)
    return checked(done, status)


def cli(*arguments, status=0, timeout=300, cwd=None, **options):
    """Run `jad` in a forked process. An option such as `env` needs a new interpreter, as `run(JAD, ...)` starts one."""
    if options:
        return run(JAD, *arguments, status=status, timeout=timeout, cwd=cwd, **options)
    server = _TORCH_SERVER if arguments[0] in ("train", "bench") else _SERVER
    return checked(server.run([JAD, *map(str, arguments)], timeout, cwd), status)


def script(path, *arguments, cwd):
    """Run a Python file in a forked process. It must start no worker processes, which would import the server."""
    server = _TORCH_SERVER if re.search("torch|DuJadNetwork", Path(path).read_text()) else _SERVER
    return checked(server.run([str(path), *map(str, arguments)], 300, cwd))


def refused(*arguments, **options):
    """The one line with which the command turns these arguments down."""
    done = cli(*arguments, status=1, **options)
    assert done.stdout == ""
    assert "Traceback" not in done.stderr
    return done.stderr.splitlines()[-1]


def python(code, **options):
    return run(sys.executable, "-c", code, env={**os.environ, "PYTHONPATH": str(TOP / "tests")}, **options)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def until(condition, seconds=120):
    """It asks often at first, because whatever runs meanwhile uses the processor."""
    deadline = time.monotonic() + seconds
    pause = 0.001
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
        pause = min(1.5 * pause, 0.02)


def normal(rng, *shape):
    return ((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5).astype(np.complex64)


def errors(detector, frames):
    return sum((jad.ErrorCounts.of(frame, detector(frame.received)) for frame in frames), jad.ErrorCounts())


def frames_of(scenario, count, seed=7):
    return [scenario.frame(seed, index) for index in range(count)]


def payloads(frames):
    """(frame, user, hex) of all that was sent, packed by the manual's rule and not by the library."""
    sent = []
    for index, frame in enumerate(frames):
        for user in np.flatnonzero(frame.active):
            bits = "".join(f"{int(s.real > 0) + 2 * int(s.imag > 0):02b}" for s in frame.symbols[user])
            bits += "0" * (-len(bits) % 8)
            sent.append((index, user, f"{int(bits, 2):0{len(bits) // 4}x}"))
    return sent


def with_an_impostor(count):
    """Samples of CODED frames in which user 3 sends b"a right", and user 9 sends data that are not its packet."""
    rng, data = np.random.default_rng(7), [CODED.encode(3, b"a right"), CODED.encode(4, b"another")]
    sent = np.hstack([CODED.pilots[[3, 9]], data])
    return [2 * normal(rng, 16, 2) @ sent + normal(rng, 16, 112) for _ in range(count)]


def start_tree(*command, **options):
    """A process in a group of its own, so that `os.killpg` reaches its children."""
    return subprocess.Popen(list(map(str, command)), start_new_session=True, text=True, **options)
