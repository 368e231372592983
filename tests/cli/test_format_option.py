"""--format and --waveform, on every command that takes sizes."""

import csv
import json
from importlib import import_module

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.cli import COMMANDS
from support import EASY_FIELD, FIELD, FIXTURES, OFDM, SMALL, SMALL_FLAGS, cli, frames_of, json_lines, payloads, refused

FORMAT = FIXTURES / "format_v1.json"
SETTINGS = ["--activity=0.15", "--set=area_m=60", *(f"--set={name}={value}" for name, value in FIELD.items())]


def test_a_command_that_takes_sizes_takes_a_file():
    options = [{each.name for each in import_module(f"gnuradio.jad.cli.{name}").command.params} for name in COMMANDS]
    assert any("users" in each for each in options)
    assert ["format" in each for each in options] == ["users" in each for each in options]


def test_a_recording_keeps_the_waveform_and_its_packets_carry_the_offsets(tmp_path):
    cli("record", tmp_path / "a.sigmf", "--frames=3", "--seed=7", "--format", FORMAT, *SETTINGS)
    frames, rows = frames_of(EASY_FIELD, 3), json_lines(cli("detect", tmp_path / "a.sigmf", "--json").stdout)
    assert [(row["frame"], row["user"], row["payload"]) for row in rows] == payloads(frames)
    for name, tolerance in (("offset_hz", 8), ("delay_s", 3e-7)):
        sent = [getattr(frames[row["frame"]], name)[row["user"]] for row in rows]
        assert [row[name] for row in rows] == pytest.approx(sent, abs=tolerance)
    header, first, *_ = cli("detect", tmp_path / "a.sigmf").stdout.splitlines()
    assert dict(zip(header.split(), first.split(), strict=True)) == {key: str(value) for key, value in rows[0].items()}


@pytest.mark.parametrize("flags", [["--format", FORMAT], [*SMALL_FLAGS, "--waveform", "--max-offset-hz=200"]])
def test_a_raw_capture_is_read_by_a_format(tmp_path, flags):
    frames = frames_of(EASY_FIELD, 2)
    np.stack([frame.received.T for frame in frames]).tofile(tmp_path / "a.bin")
    rows = json_lines(cli("detect", tmp_path / "a.bin", *flags, "--json").stdout)
    assert [(row["frame"], row["user"], row["payload"]) for row in rows] == payloads(frames)


def test_the_second_recording_version_opens_whole():
    recording = jad.Recording(FIXTURES / "recording_v2.sigmf")
    assert recording.format.waveform == jad.Waveform(subcarriers=4)
    found = jad.make_detector("turbo", recording.format)(recording[0])
    assert found.active.any()
    assert np.array_equal(found.symbols, recording.truth(0).symbols)


def test_a_format_at_odds_with_an_option_or_a_recording_is_refused(tmp_path):
    assert "aps is 5, but format" in refused("record", tmp_path / "a", "--format", FORMAT, "--aps=5")
    assert "needs a format with a waveform" in refused("record", tmp_path / "a", "--set=offset_hz=3")
    cli("record", tmp_path / "a.sigmf", "--frames=1", *SMALL_FLAGS, "--set=prefix_len=4")
    assert "prefix_len is 8, but recording" in refused("detect", tmp_path / "a.sigmf", "--format", FORMAT)
    with pytest.raises(ValueError, match="waveform is None, but recording"):
        jad.Recording(tmp_path / "a.sigmf", SMALL)
    assert "pilots differ" in refused("detect", "capture.sigmf", "--format", FORMAT)


@pytest.mark.parametrize("flags", [["--format", FORMAT], ["--users=32", "--pilot-len=16", "--waveform"]])
def test_pilots_exports_a_formats_own(tmp_path, flags):
    cli("pilots", *flags, "-o", tmp_path / "p.npy")
    assert np.allclose(np.load(tmp_path / "p.npy"), OFDM.pilots)


def test_the_radios_preset_moves_one_fault_at_a_time_and_plots_a_panel_for_each(tmp_path):
    out, flags = tmp_path / "a.json", ["--format", FORMAT, "--detector=turbo,rounds=2", "--frames=1", "--workers=1"]
    cli("sweep", "--preset=radios", *flags, "--set=area_m=60", "--vary=offset_hz=0,100,3000", "-o", out)
    rows = list(csv.DictReader(out.with_suffix(".csv").read_text().splitlines()))
    faults = list(json.loads(out.read_text())["study"]["vary"])
    assert len(faults) == 8
    assert [sum(row[name] not in ("0", "") for name in faults) for row in rows] == [0] + [1] * (len(rows) - 1)
    assert [float(row["packet_loss"]) > 0 for row in rows[:3]] == [False, False, True]
    panels = jad.SweepResults.load(out).plot("packet_loss").axes
    assert len(panels) == 8
    assert [label.get_text() for label in panels[0].get_xticklabels()] == ["0", "100", "3k"]
