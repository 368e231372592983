import json

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile
from scipy.signal import resample
from support import cli, json_lines, refused

NETWORK = ["--users", 64, "--aps", 3, "--antennas-per-ap", 2, "--pilot-len", 20, "--data-len", 100, "--waveform"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("air") / "made"
    faults = ["--set", "area_m=60", "--set", "offset_hz=190", "--set", "timing_s=2e-6"]
    cli("record", "--air", made, *NETWORK, "--code", "1/2", "--activity", 0.06, *faults, "--frames", 8, "--seed", 7)
    return made


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Three recordings of one network, each with a beacon that counts from 0."""
    made = {name: tmp_path_factory.mktemp("run") for name in "abc"}
    for seed, each in enumerate(made.values()):
        flags = ["--code", "1/2", "--activity", 0.03, "--set", "area_m=60", "--frames", 8, "--seed", seed]
        cli("record", "--air", each, *NETWORK, *flags)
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
    assert "deaf.cf32: no beacon is received" in done.stderr


def samples(folder):
    """Each access point's, as (count, 2)."""
    return [np.fromfile(path, np.complex64).reshape(-1, 2) for path in captures(folder)]


def saved(tmp_path, arrays, suffix="cf32"):
    paths = [tmp_path / f"{number}.{suffix}" for number in range(len(arrays))]
    for path, array in zip(paths, arrays, strict=True):
        array.tofile(path)
    return paths


def at_rate(array, rate):
    """Through the FFT, so that the product's polyphase filter is not its own reference."""
    array = array[: len(array) // 960 * 960]
    return resample(array, round(len(array) * rate / 960e3)).astype(np.complex64, order="C")


def sent(folder):
    return packets((folder / "sent.jsonl").read_text())


def test_each_radio_may_have_its_own_type_of_file_and_stated_rate(folder, tmp_path):
    first, second, third = samples(folder)
    at_rate(first, 1e6).tofile(tmp_path / "a.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:num_channels": 2, "core:sample_rate": 1e6}
    sigmf.SigMFFile(data_file=tmp_path / "a.sigmf-data", global_info=fields).tofile(tmp_path / "a.sigmf-meta")
    wavfile.write(tmp_path / "b.wav", 2_048_000, np.round(at_rate(second, 2.048e6).view("f4") * 1e5).astype("<i2"))
    for antenna in (0, 1):
        wavfile.write(tmp_path / f"c{antenna}.WAV", 900_000, at_rate(third[:, [antenna]], 9e5).view("f4"))
    files = [tmp_path / name for name in ("a.sigmf-meta", "b.wav", "c0.WAV", "c1.WAV")]
    done = cli(*arguments(folder, *files))
    assert packets(done.stdout) == sent(folder)
    assert [row.split()[1] for row in done.stderr.splitlines() if row.split()[0] in "012"] == ["8"] * 3
    assert "but the file states 1000000" in refused(*arguments(folder, *files), "--sample-rate", 2e6)


def test_raw_files_take_a_sample_rate_a_layout_or_one_antenna_each(folder, tmp_path):
    files = saved(tmp_path, [at_rate(each, 2e6).T for each in samples(folder)])
    assert "--sample-rate" in (message := refused(*arguments(folder, *files))) and "--layout" in message
    done = cli(*arguments(folder, *files), "--sample-rate", 2e6, "--layout", "by-antenna")
    assert packets(done.stdout) == sent(folder)
    assert "must be from 735000" in refused(*arguments(folder, *files), "--sample-rate", 48e3)
    files = saved(tmp_path, [antenna for each in samples(folder) for antenna in each.T])
    assert packets(cli(*arguments(folder, *files)).stdout) == sent(folder)


def test_clipping_at_12_bits_is_reported_through_the_resampler(folder, tmp_path):
    gains = (6e5, 3e5, 2e3)
    parts = [np.round(at_rate(each, 2e6).view("f4") * gain) for each, gain in zip(samples(folder), gains, strict=True)]
    files = saved(tmp_path, [each.clip(-2048, 2047).astype("<i2") for each in parts], "sc16")
    table = cli(*arguments(folder, *files), "--sample-rate", 2e6).stderr
    shown = [float(row.split()[-1]) for row in table.splitlines() if row.split()[0] in "012"]
    assert shown == pytest.approx([np.mean(abs(each) >= 2047) for each in parts], abs=2e-3)
    assert shown[0] > 0.1 and shown[2] == 0


@pytest.mark.parametrize("periods", [3, 10])
def test_a_mirrored_spectrum_is_named_in_a_short_capture(folder, tmp_path, periods):
    files = saved(tmp_path, [each[: periods * 19200].conj() for each in samples(folder)])
    assert "I and Q swapped" in refused(*arguments(folder, *files))


@pytest.mark.parametrize("with_format", [True, False])
def test_a_forgotten_air_option_is_pointed_out(folder, with_format):
    flags = ["--format", folder / "network.json"] if with_format else []
    assert "holds a beacon" in (message := refused("detect", *captures(folder), *flags, "--json"))
    assert "give --air" in message


@pytest.mark.parametrize("spans", [("b", "ab", "ab"), ("ab", "a", "b"), ("ab", "bc", "c")])
def test_each_packet_is_listed_once_whichever_runs_of_the_beacon_a_capture_holds(runs, tmp_path, spans):
    parts = [np.vstack([samples(runs[run])[ap] for run in span]) for ap, span in enumerate(spans)]
    done = cli(*arguments(runs["a"], *saved(tmp_path, parts)))
    wanted, found = [each for run in sorted(set("".join(spans))) for each in sent(runs[run])], packets(done.stdout)
    assert found == [each for each in wanted if each in found]
    assert len(found) > 0.85 * len(wanted)
    assert "as after a restart" in done.stderr


def test_wrong_use_is_refused_with_its_cause(folder, tmp_path):
    files = captures(folder)
    assert "2 file(s) are named, but the format has 3" in refused(*arguments(folder, *files[:2]))
    assert "--offset cannot go" in refused(*arguments(folder, *files), "--offset", 3)
    assert "of another format" in refused("detect", "--air", *files, *NETWORK, "--json")
    assert "needs a format with a waveform" in refused("detect", "--air", *files)
    assert "needs a format with a waveform" in refused("record", "--air", tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_the_link_demo_delivers_what_is_said():
    report = json.loads(cli("demo", "--link", "--say", "[b]Grüße", "--say", "two " * 20, "--json").stdout)
    assert [each["text"] for each in report["sent"]] == ["[b]Grüße", "two " * 20]
    received, sent = ([(each["user"], each["text"]) for each in report[side]] for side in ("received", "sent"))
    assert received == sent
    assert all(each["delivered"] and 0 < each["advance_us"] < 25 for each in report["sent"])
    assert "at most 4096 bytes" in refused("demo", "--link", "--say", "x" * 4097)


@pytest.mark.parametrize("detector", ["turbo", "du-jad"])
def test_interference_is_suppressed_and_named(tmp_path, detector):
    foreign = ["--set", "area_m=60", "--set", "offset_hz=190", "--set", "interferers=1", "--set", "interferer_db=20"]
    cli(
        "record", "--air", tmp_path, *NETWORK, "--code", "1/2", "--activity", 0.03, *foreign, "--frames", 6, "--seed", 7
    )
    samples = np.fromfile(tmp_path / "ap1.cf32", "<c8").reshape(-1, 2)
    (samples + 0.03 * np.exp(0.6j * np.arange(len(samples)))[:, None]).astype("<c8").tofile(tmp_path / "ap1.cf32")
    done = cli(*arguments(tmp_path, *captures(tmp_path)), "--detector", detector)
    assert packets(done.stdout) == packets((tmp_path / "sent.jsonl").read_text()) != []
    assert all("offset_hz" in each for each in json_lines(done.stdout))
    assert "ap1.cf32: it holds interference, up to 30 dB" in done.stderr
    assert "6 of 6 frames held interference" in done.stderr
    assert "ap0.cf32" not in done.stderr and "not fit" not in done.stderr
