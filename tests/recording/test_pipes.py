"""Raw samples from standard input and named pipes."""

import gzip
import json
import os
import signal
import subprocess
import threading
import tracemalloc
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from captures import FRAMES, SAMPLES, STACK
from gnuradio import jad
from gnuradio.jad.frames.format import keywords
from gnuradio.jad.recording.air_captures import AirCaptures
from gnuradio.jad.recording.piped_frames import PipedFrames
from radio import PERIOD, TESTBED, payload, periods, received
from scipy.signal import resample
from support import JAD, SMALL, SMALL_FLAGS, normal, payloads


def piped(path, data, times=1):
    """A named pipe whose writer sends `data` so many times."""

    def send():
        with suppress(BrokenPipeError), path.open("wb") as pipe:
            for _ in range(times):
                pipe.write(data)

    os.mkfifo(path)
    threading.Thread(target=send, daemon=True).start()
    return path


def frames_from(paths, **options):
    return np.array([samples for _, samples in filter(None, PipedFrames(paths, **keywords(SMALL), **options).frames())])


@pytest.mark.parametrize(("layout", "stored"), [("interleaved", SAMPLES), ("by-frame", STACK)])
def test_a_layout_an_offset_and_a_cut_last_sample(tmp_path, layout, stored):
    path = piped(tmp_path / "a.cf64", stored.astype(complex).tobytes() + b"cut")
    with pytest.warns(UserWarning, match="cut off; the 1 whole"):
        assert np.array_equal(frames_from([path], layout=layout, offset=70), [SAMPLES[70:134].T])


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_pipe_may_stand_beside_a_file(tmp_path):
    SAMPLES[:, 8:].tofile(tmp_path / "b")
    assert np.array_equal(frames_from([piped(tmp_path / "a", SAMPLES[:, :8].tobytes()), tmp_path / "b"]), STACK)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"", {}, "ended before its first frame"),
        (gzip.compress(SAMPLES.tobytes()), {}, "compressed with gzip"),
        (b"RIFF\0\0\0\0WAVE" + bytes(9000), {}, "WAV file, not raw"),
        (b"", {"layout": "by-antenna"}, "needs the whole length"),
    ],
    ids=["empty", "gzip", "wav", "by-antenna"],
)
def test_what_a_pipe_cannot_carry_is_refused(tmp_path, data, options, message):
    with pytest.raises(ValueError, match=message):
        frames_from([piped(tmp_path / "a", data)], **options)


def test_a_recording_in_python_names_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "a")
    with pytest.raises(ValueError, match="it is a pipe"):
        jad.Recording(tmp_path / "a", SMALL)


def test_a_long_stream_is_not_kept(tmp_path):
    path = piped(tmp_path / "a", bytes(2**20), times=200)
    tracemalloc.start()
    count = sum(1 for frame in PipedFrames([path], users=8, aps=4, pilot_len=24, data_len=1000).frames() if frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1600
    assert peak < 40 * 2**20


def test_pipes_that_start_apart_give_the_frames_of_files(tmp_path):
    rng, fmt = np.random.default_rng(7), replace(TESTBED, aps=3)
    first, second = received(periods(range(9)), rng, antennas=2)
    arrays = [first, second[3 * PERIOD + 77 :], normal(rng, 5 * PERIOD)]
    for number, array in enumerate(arrays):
        array.tofile(tmp_path / f"file{number}")
        piped(tmp_path / f"pipe{number}", array.tobytes())
    found = {}
    for kind in ("file", "pipe"):
        captures = AirCaptures([tmp_path / f"{kind}{number}" for number in range(3)], **keywords(fmt))
        with pytest.warns(UserWarning, match=f"{kind}2: no beacon"):
            found[kind] = dict(filter(None, captures.frames()))
    assert list(found["pipe"]) == list(range(9))
    assert np.array_equal(list(found["pipe"].values()), list(found["file"].values()))


def while_the_pipe_is_open(arguments, data, count):
    """The first `count` packets of `jad detect -`, and what it says on Ctrl-C. A command that waits is killed."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([JAD, "detect", "-", "--json", *arguments], **pipes) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        process.stdin.write(data)
        process.stdin.flush()
        packets = [json.loads(process.stdout.readline()) for _ in range(count)]
        process.send_signal(signal.SIGINT)
        said = process.stderr.read().decode()
        watchdog.cancel()
    assert process.returncode == 130
    assert "Traceback" not in said
    return [(each["frame"], each["user"], each["payload"]) for each in packets], said


def test_frames_from_standard_input_are_listed_as_they_come():
    sent = payloads(FRAMES)
    assert while_the_pipe_is_open(SMALL_FLAGS, SAMPLES.tobytes(), len(sent))[0] == sent


def test_a_radios_bytes_from_standard_input_are_listed_as_they_come(tmp_path):
    TESTBED.save(tmp_path / "network.json")
    wide = resample(received(periods(range(4)), np.random.default_rng(7))[0], 4 * 48_000)
    aside = wide * np.exp(-2j * np.pi * 500 / 2400 * np.arange(len(wide)))
    data = np.round(3 * aside.view(float) + 127.5).astype("u1").tobytes() + b"\x80"
    flags = ["--air", "--format", tmp_path / "network.json", "--datatype", "cu8", "--sample-rate", "2.4e6"]
    packets, said = while_the_pipe_is_open(flags, data, 4)
    assert packets == [(number, 3, payload(number).hex()) for number in range(4)]
    assert "beacon_snr_db" in said and "packets in" in said
