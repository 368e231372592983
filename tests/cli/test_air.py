import json

import numpy as np
import pytest
import sigmf
from support import cli, json_lines, refused

NETWORK = ["--users", 64, "--aps", 3, "--antennas-per-ap", 2, "--pilot-len", 20, "--data-len", 100, "--waveform"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("air") / "made"
    faults = ["--set", "area_m=60", "--set", "offset_hz=190", "--set", "timing_s=2e-6"]
    cli("record", "--air", made, *NETWORK, "--code", "1/2", "--activity", 0.06, *faults, "--frames", 8, "--seed", 7)
    return made


def arguments(folder, *files):
    return ["detect", "--format", folder / "network.json", "--air", *files, "--json"]


def captures(folder):
    return sorted(folder.glob("ap*.cf32"))


def packets(text):
    return [(each["frame"], each["user"], each["payload"]) for each in json_lines(text)]


def test_what_is_recorded_is_detected(folder):
    assert len({path.stat().st_size for path in captures(folder)}) == 3
    done = cli(*arguments(folder, *captures(folder)))
    assert packets(done.stdout) == packets((folder / "sent.jsonl").read_text()) != []
    assert "beacon_snr_db" in done.stderr


def test_a_late_capture_of_integers_and_a_deaf_one_cost_only_their_antennas(folder, tmp_path):
    late = np.fromfile(captures(folder)[1], np.float32)[4 * 70_001 :]
    (late * 2**15).astype("<i2").tofile(tmp_path / "late.sc16")
    np.random.default_rng(7).standard_normal(400_000, np.float32).tofile(tmp_path / "deaf.cf32")
    done = cli(*arguments(folder, captures(folder)[0], tmp_path / "late.sc16", tmp_path / "deaf.cf32"))
    sent = set(packets((folder / "sent.jsonl").read_text()))
    assert {each for each in sent if each[0] >= 4} <= set(packets(done.stdout)) <= sent
    assert "deaf.cf32: no beacon is heard" in done.stderr


@pytest.mark.parametrize("rate", [960e3, 1e6])
def test_sigmf_is_read_if_its_rate_is_right(folder, tmp_path, rate):
    (tmp_path / "a.sigmf-data").write_bytes(captures(folder)[0].read_bytes())
    fields = {"core:datatype": "cf32_le", "core:num_channels": 2, "core:sample_rate": rate}
    sigmf.SigMFFile(data_file=tmp_path / "a.sigmf-data", global_info=fields).tofile(tmp_path / "a.sigmf-meta")
    command = arguments(folder, tmp_path / "a.sigmf-meta", *captures(folder)[1:])
    if rate == 1e6:
        assert "needs 960000; resample it" in refused(*command)
    else:
        assert packets(cli(*command).stdout) == packets((folder / "sent.jsonl").read_text())


def test_wrong_use_is_refused_with_its_cause(folder, tmp_path):
    files = captures(folder)
    assert "2 file(s) are named, but the format has 3" in refused(*arguments(folder, *files[:2]))
    assert "--offset cannot go" in refused(*arguments(folder, *files), "--offset", 3)
    assert "of another format" in refused("detect", "--air", *files, *NETWORK, "--json")
    assert "needs a format with a waveform" in refused("detect", "--air", *files)
    assert "needs a format with a waveform" in refused("record", "--air", tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_the_link_demo_delivers_what_is_said():
    report = json.loads(cli("demo", "--link", "--say", "[b]Grüße", "--say", "two", "--json").stdout)
    assert [each["text"] for each in report["sent"]] == ["[b]Grüße", "two"]
    assert [{"user": each["user"], "text": each["text"]} for each in report["received"]] == report["sent"]
    assert "at most 20 bytes" in refused("demo", "--link", "--say", "x" * 21)
