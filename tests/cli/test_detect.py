import contextlib
import os
import pty
import signal
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import jad
from support import (
    EASY,
    JAD,
    SMALL_FLAGS,
    cli,
    frames_of,
    json_lines,
    payloads,
    python,
    refused,
    until,
    with_an_impostor,
)

FRAMES = frames_of(EASY, 4)


def listed(done):
    return [(line["frame"], line["user"], line["payload"]) for line in json_lines(done.stdout)]


def raw(path, frames):
    np.hstack([frame.received for frame in frames]).T.tofile(path)
    return path


def test_a_recording_replays_with_no_flags(tmp_path):
    cli("record", tmp_path / "r.sigmf", "--aps", 40, "--frames", 2, "--seed", 7)
    frames = frames_of(jad.Scenario(jad.FrameFormat(aps=40)), 2)
    done = cli("detect", tmp_path / "r.sigmf", "--json")
    first = json_lines(done.stdout)[0]
    assert listed(done) == payloads(frames)
    assert list(first) == ["frame", "user", "probability", "snr_db", "payload"]
    assert first["snr_db"] == pytest.approx(20 * np.log10(np.linalg.norm(frames[0].channel[:, first["user"]])), abs=0.6)
    assert "ASER" in done.stderr
    assert first["payload"] in cli("detect", tmp_path / "r.sigmf", "--detector", "du-jad", "--noise-power", 1).stdout


def test_a_cut_off_frame_and_a_damaged_one_are_reported_and_the_rest_decoded(tmp_path):
    frames = frames_of(EASY, 4)
    frames[1].received[2, 5] = np.nan
    os.truncate(raw(tmp_path / "a.bin", frames), 4 * 16 * 64 * 8 - 13)
    done = cli("detect", tmp_path / "a.bin", *SMALL_FLAGS, "--json")
    assert listed(done) == [packet for packet in payloads(FRAMES) if packet[0] in (0, 2)]
    assert "cut off after 63 of its 64" in done.stderr
    assert "1 of 3 frames held NaN" in done.stderr


@pytest.mark.parametrize("activity", [0.01, 0.2])
@pytest.mark.parametrize(
    "flags", [[], ["--aps", 40, "--offset", 1], ["--aps", 40, "--users", 300, "--detector", "amp-zf"]]
)
def test_samples_of_another_format_earn_a_warning_and_no_users(tmp_path, activity, flags):
    frames = frames_of(jad.Scenario(jad.FrameFormat(aps=40), activity), 2)
    done = cli("detect", raw(tmp_path / "a.bin", frames), *flags, "--json", status=1)
    assert done.stdout == ""
    assert "do not fit the format" in done.stderr


def test_misfits_among_good_frames_are_explained_and_listed_only_on_request(tmp_path):
    frames = frames_of(EASY, 4)
    frames[2].received[:, 40:] = 0  # No receiver can know what was sent here.
    done = cli("detect", raw(tmp_path / "a", frames), *SMALL_FLAGS, "--json")
    assert listed(done) == [packet for packet in payloads(FRAMES) if packet[0] != 2]
    assert "frame 2 does not fit the format; probably" in done.stderr
    kept = json_lines(cli("detect", tmp_path / "a", *SMALL_FLAGS, "--json", "--keep-misfits").stdout)
    assert {line["frame"] for line in kept if line.get("fits") is False} == {2}


def test_a_capture_of_damaged_frames_fails_and_raw_options_reach_the_reader(tmp_path):
    np.full((128, 16), np.nan, np.complex64).tofile(tmp_path / "a")
    assert "every frame is damaged" in refused("detect", tmp_path / "a", *SMALL_FLAGS, "--json")
    np.stack([frame.received for frame in FRAMES]).astype(complex).tofile(tmp_path / "a")
    flags = [*SMALL_FLAGS, "--json", "--datatype", "complex128"]
    assert "--layout (by-antenna or by-frame)" in refused("detect", tmp_path / "a", *flags)
    done = cli("detect", tmp_path / "a", *flags, "--layout", "by-frame")
    assert listed(done) == payloads(FRAMES)


def test_the_suppression_of_interference_can_be_switched_off_in_either_way(tmp_path):
    frames = frames_of(replace(EASY, interferers=1, interferer_db=40), 2)
    command = ["detect", raw(tmp_path / "r.cf32", frames), *SMALL_FLAGS, "--json"]
    assert listed(cli(*command)) == payloads(frames)
    for off in (["--no-suppress-interference"], ["--detector", "turbo,suppress_interference=false"]):
        assert listed(cli(*command, *off, status=1)) == []
    both = ["--suppress-interference", "--detector", "turbo,suppress_interference=false"]
    assert "only as --suppress-interference" in refused(*command, *both)


def test_a_user_who_fails_the_crc_is_named_but_not_listed(tmp_path):
    np.save(tmp_path / "a.npy", with_an_impostor(3))
    done = cli("detect", tmp_path / "a.npy", *SMALL_FLAGS, "--data-len", 96, "--code", "1/2", "--json")
    assert listed(done) == [(frame, 3, b"a right".hex()) for frame in range(3)]
    assert "3 more were detected but failed the CRC, most often user 9 (3)" in done.stderr


def test_exported_pilots_serve_as_the_users_own(tmp_path):
    cli("pilots", "--users", 32, "--pilot-len", 16, "--design", "--iterations", 30, "-o", tmp_path / "p.csv")
    fmt = jad.FrameFormat(32, 4, 4, 16, 48, tmp_path / "p.csv")
    frames = frames_of(jad.Scenario(fmt, 0.15, area_m=60), 2)
    assert listed(
        cli("detect", raw(tmp_path / "a", frames), *SMALL_FLAGS, "--pilots", tmp_path / "p.csv", "--json")
    ) == payloads(frames)


def test_unusable_files_are_refused(tmp_path):
    np.save(tmp_path / "real.npy", np.ones((240, 250)))
    (tmp_path / "cut.sigmf").write_bytes(b"x" * 700)
    (tmp_path / "empty").touch()
    for name, message in {
        "real.npy": "real-valued",
        "cut.sigmf": "damaged",
        "empty": "no whole frame",
        "gone": "no such file",
    }.items():
        assert message in refused("detect", tmp_path / name)


@pytest.fixture
def ram_path():
    """A folder in which the holes of a file take no room. On a disk, reading them would fill the system's cache."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        yield Path(folder)


@pytest.mark.parametrize("name", ["big.bin", "big.npy"])
def test_two_gigabytes_stream_in_flat_memory(ram_path, name):
    np.lib.format.open_memmap(ram_path / "big.npy", "w+", np.complex64, (4500, 240, 250))
    (ram_path / "big.bin").touch()
    os.truncate(ram_path / "big.bin", 4500 * 240 * 250 * 8)
    code = f"""
import atexit, sys
from gnuradio.jad.benchmark.memory import resident_mb
from gnuradio.jad.cli import main
atexit.register(lambda: print(resident_mb("VmHWM")))
sys.argv[1:] = ["detect", {str(ram_path / name)!r}, "--json"]
main()
"""
    done = python(code)
    assert "in 4500 frames" in done.stderr
    assert float(done.stdout) < 300


def test_a_terminal_gets_a_progress_bar_and_stdout_none_of_it(tmp_path):
    ours, theirs = pty.openpty()
    command = [JAD, "detect", raw(tmp_path / "a", FRAMES), *SMALL_FLAGS, "--json"]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=theirs, text=True, env={**os.environ, "TERM": "xterm"}, timeout=120
    )
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):  # It marks the end.
        while chunk := os.read(ours, 65536):
            shown += chunk
    os.close(ours)
    assert b"4/4" in shown
    assert listed(done) == payloads(FRAMES)


def test_sigterm_leaves_an_older_recording_whole(tmp_path):
    cli("record", tmp_path / "r", *SMALL_FLAGS)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with subprocess.Popen([JAD, "record", tmp_path / "r", "--frames", "3000"]) as process:
        until(lambda: any(path.stat().st_size for path in tmp_path.glob(".*.tmp")))
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 130
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
