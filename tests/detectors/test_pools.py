"""Frames with a pool of pilots, from the emulator through every receiver and command."""

import tracemalloc
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.detector import Detector
from gnuradio.jad.detectors.stages.collisions import first_devices_share
from gnuradio.jad.detectors.turbo.algorithm import CONFIG, Turbo
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FIELD, FIXTURES, cli, errors, frames_of, json_lines, normal, refused

POOL = jad.FrameFormat(aps=6, pilot_len=24, data_len=96, pool=32, code="1/2")
CROWD = jad.Scenario(POOL, active_users=10, area_m=150)
FLAGS = ["--aps", 6, "--pilot-len", 24, "--data-len", 96, "--pool", 32, "--code", "1/2"]
BENCHMARK = jad.FrameFormat(aps=1, antennas_per_ap=50, pilot_len=864, data_len=2336, pool=65536, code="1/3")
BENCHMARK = replace(BENCHMARK, payload_len=13, crc_bits=16)


def sent(fmt, payload):
    pilot = fmt.pilot_of(payload)
    return np.r_[fmt.pilots[pilot], fmt.encode(pilot, payload)]


def on_one_pilot(fmt, count, rng):
    payloads = []
    while len(payloads) < count:
        payload = rng.bytes(fmt.payload_len)
        payloads += [payload] * (fmt.pilot_of(payload) == 3)
    return payloads


def test_a_frame_has_every_packet_and_its_arrays_show_the_strongest_on_each_pilot():
    frame = replace(CROWD, snr_db=80).frame(7)
    assert len(frame.packets) == 10 > frame.active.sum()
    rows = np.array([sent(POOL, each.payload) for each in frame.packets])
    channels = np.linalg.lstsq(rows.T, frame.received.T, rcond=None)[0]
    for pilot in np.flatnonzero(frame.active):
        own = [place for place, each in enumerate(frame.packets) if each.user == pilot]
        best = max(own, key=lambda place: np.linalg.norm(channels[place]))
        assert frame.payloads[pilot] == frame.packets[best].payload
        assert np.array_equal(frame.symbols[pilot], rows[best, 24:])
        np.testing.assert_allclose(frame.channel[:, pilot], channels[best], atol=1)
    assert np.array_equal(frame.gains.any(axis=0), frame.active)


def test_the_emulator_takes_any_number_of_devices_but_no_activity():
    assert [len(jad.Scenario(POOL, active_users=each).frame().packets) for each in (0, 100, None)] == [0, 100, 80]
    with pytest.raises(ValueError, match="activity has no effect with a pool"):
        jad.Scenario(POOL, 0.5)
    with pytest.raises(ValueError, match=r"active_users × \(pilot_len"):
        jad.Scenario(BENCHMARK, active_users=50_000)


@pytest.mark.parametrize("noise_power", [1, None])
def test_turbo_delivers_colliding_packets_and_shows_the_strongest(noise_power):
    detector, frames = jad.make_detector("turbo", POOL, noise_power), frames_of(CROWD, 20)
    assert sum(10 - frame.active.sum() for frame in frames) >= 10  # So many packets share a stronger one's pilot.
    counts = errors(detector, frames)
    assert (counts.packet_loss.trials, counts.wrong_packets.errors) == (200, 0)
    assert counts.packet_loss.errors <= 2

    rng = np.random.default_rng(0)
    payloads, channel = on_one_pilot(POOL, 3, rng), normal(rng, 24, 3) * [2, 9, 4]
    found = detector(channel @ [sent(POOL, each) for each in payloads] + normal(rng, 24, 120))
    by_strength = sorted(found.packets, key=lambda each: each.snr_db)
    assert [(each.user, each.payload) for each in by_strength] == [(3, payloads[place]) for place in (0, 2, 1)]
    assert (found.payloads, np.flatnonzero(found.active).tolist()) == ({3: payloads[1]}, [3])
    assert np.array_equal(found.symbols[3], POOL.encode(3, payloads[1]))
    np.testing.assert_allclose(found.channel[:, 3], channel[:, 1], atol=0.5)
    assert found.llr.shape == (32, 192)


def test_two_devices_with_the_same_payload_give_one_packet():
    rng = np.random.default_rng(0)
    fmt = replace(POOL, waveform=jad.Waveform())
    row = sent(fmt, payload := rng.bytes(fmt.payload_len))
    ramp = np.exp(2j * np.pi * 0.4 * np.arange(120) / 120)
    found = jad.make_detector("turbo", fmt)(9 * normal(rng, 24, 2) @ [row, row * ramp] + normal(rng, 24, 120))
    assert [each.payload for each in found.packets] == [payload]


def test_a_row_is_split_along_the_access_points_of_its_two_devices():
    rng = np.random.default_rng(0)
    data, channel = rng.choice(POOL.constellation, (2, 200)), 3 * normal(rng, 24, 2)
    channel[:8, 1] = channel[8:, 0] = 0
    mixed, mean = channel.sum(axis=1), data.mean(axis=0)
    share = first_devices_share(channel @ data + normal(rng, 24, 200) - np.outer(mixed, mean), mixed, mean, 6)
    assert np.round(share).tolist() in ([1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 1, 1])
    assert first_devices_share(normal(rng, 24, 200), mixed, data[0], 6) is None


def test_splitting_frees_devices_that_block_each_other():
    """With equal powers, neither packet can be decoded from their sum. Without a code, no round can break the tie."""
    fmt, rng, delivered = replace(POOL, code="crc"), np.random.default_rng(0), Counter()
    for _ in range(10):
        others = [rng.bytes(fmt.payload_len) for _ in range(4)]
        channel = 4 * np.exp(2j * np.pi * rng.random((24, 6)))
        channel[:12, 0] = channel[12:, 1] = 0
        rows = [sent(fmt, each) for each in on_one_pilot(fmt, 2, rng) + others]
        received = channel @ rows + normal(rng, 24, 120)
        for splitting in (True, False):
            turbo = Turbo(fmt, replace(CONFIG, splitting=splitting, covariance=False), rounds=2)
            delivered[splitting] += len(Detector(turbo, 1, turbo, None)(received).packets)
    assert delivered[True] == 60 > delivered[False] + 5


@pytest.mark.parametrize("name", ["du-jad", "amp-zf", "fbs-zf", "joint-fbs", "covariance-zf"])
def test_the_other_detectors_deliver_at_most_one_packet_for_each_pilot(name):
    frames = frames_of(replace(CROWD, active_users=6), 6)
    counts = errors(jad.make_detector(name, POOL), frames)
    shared = sum(count for frame in frames for count in Counter(p.user for p in frame.packets).values() if count > 1)
    assert 0 < sum(6 - frame.active.sum() for frame in frames) <= counts.packet_loss.errors <= shared + 1
    assert counts.wrong_packets.errors == 0


def test_field_radios_a_dc_offset_and_an_interferer_cost_few_packets():
    fmt = jad.FrameFormat(aps=10, pool=4096, code="1/2", waveform=jad.Waveform())
    scenario = jad.Scenario(fmt, active_users=20, area_m=250, interferers=1, **FIELD | {"offset_hz": 900})
    detector = jad.make_detector("turbo", fmt, None, max_offset_hz=1000)
    assert errors(lambda received: detector(received + 5), frames_of(scenario, 4)).packet_loss.errors <= 2


@pytest.mark.parametrize(("seed", "index"), [(102, 7), (131, 0), (137, 2)])
def test_a_colliding_device_that_is_not_yet_decoded_is_no_interferer(seed, index):
    fmt = jad.FrameFormat(aps=40, pool=4096, code="1/2", waveform=jad.Waveform())
    frame = jad.Scenario(fmt, **FIELD).frame(seed, index)
    found = jad.make_detector("turbo", fmt, None)(frame.received)
    assert found.interferers == 0
    assert set(found.packets) == set(frame.packets)


def test_the_benchmark_needs_little_energy_and_its_memory_follows_the_devices():
    tracemalloc.start()
    scenario = jad.Scenario(BENCHMARK, active_users=100, ebn0_db=-12.5, path_loss=False)
    counts = errors(jad.make_detector("turbo", BENCHMARK), frames_of(scenario, 2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert counts.packet_loss.errors + counts.wrong_packets.errors <= 8
    assert peak < 250e6
    with pytest.raises(ValueError, match="amp-zf needs a row for every pilot"):
        jad.make_detector("amp-zf", BENCHMARK)


def test_a_large_network_has_sparse_links_and_loses_nothing():
    fmt = jad.FrameFormat(aps=120, pool=1024, code="1/2")
    counts = errors(jad.make_detector("turbo", fmt), frames_of(jad.Scenario(fmt, active_users=200, area_m=870), 1))
    assert counts.packet_loss.errors <= 1


@pytest.mark.parametrize("payload_len", [4, 1])
def test_a_repeated_payload_needs_less_power_without_a_pool_too(payload_len):
    def lost(length):
        fmt = jad.FrameFormat(32, 4, 4, 64, 400, code="1/2", payload_len=length, crc_bits=24)
        frames = frames_of(jad.Scenario(fmt, active_users=8, snr_db=-1, path_loss=False), 3)
        return errors(jad.make_detector("turbo", fmt), frames).packet_loss.errors

    assert lost(payload_len) <= 2 < 20 <= lost(None)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=60)
@given(
    sizes=st.tuples(st.integers(1, 5), st.integers(1, 3), st.integers(1, 20), st.sampled_from([130, 500])),
    pool=st.sampled_from([2, 16, 2048]),
    code=st.sampled_from(["crc", "3/4", "1/3"]),
    modulation=st.sampled_from(["bpsk", "qpsk", "16qam"]),
    payload_len=st.sampled_from([None, 1]),
    devices=st.sampled_from([0, 1, 5, 40]),
    switches=st.tuples(*[st.booleans()] * 4),
    name=st.sampled_from(["turbo", "turbo", "du-jad"]),
)
def test_any_pool_and_load_gives_finite_values_and_no_wrong_packet(
    sizes, pool, code, modulation, payload_len, devices, switches, name
):
    has_waveform, is_blind, history, is_loud = switches
    keywords = {"code": code, "modulation": modulation, "waveform": jad.Waveform() if has_waveform else None}
    fmt = jad.FrameFormat(pool, *sizes, pool=pool, payload_len=payload_len, **keywords)
    frame = jad.Scenario(fmt, active_users=devices, snr_db=45 if is_loud else 12).frame(7)
    found = jad.make_detector(name, fmt, None if is_blind else 1, history=history, threshold=0.3)(frame.received)
    assert len(set(found.packets)) == len(found.packets)
    assert set(found.packets) <= set(frame.packets)
    for each in (found, *found.history):
        assert each.soft.shape == each.equalised.shape == frame.symbols.shape
        assert all(np.isfinite(part).all() for part in (each.soft, each.channel, each.probability))
        assert jad.ErrorCounts.of(frame, each).uder.trials == pool


def test_a_sweep_varies_the_pool_and_the_bound_delivers_the_collisions():
    results = jad.sweep(["turbo", "bound"], {"pool": [8, 32]}, 3, format=POOL, active_users=10, area_m=150)
    rows = results.records()
    assert [row["packet_loss_trials"] for row in rows] == [30] * 4
    assert (
        rows[2]["packet_loss_errors"]
        == errors(jad.make_detector("turbo", POOL), frames_of(CROWD, 3, 1)).packet_loss.errors
    )
    assert [row["packet_loss_errors"] for row in rows[1::2]] == [0, 0]
    assert rows[2]["nmse"] < 0.1


def test_the_preset_is_the_benchmark():
    (row,) = jad.sweep(preset="unsourced", frames=1, ebn0_db=-11, active_users=10).records()
    assert (row["packet_loss"], row["delivered_bytes"], row["uder_trials"]) == (0, 130, 65536)


def test_an_own_scenario_that_changes_the_samples_keeps_the_collisions():
    class Louder:
        def __init__(self, fmt):
            self.frame = lambda *key: replace(frame := CROWD.frame(*key), received=frame.received * np.float64(1.01))

    (row,) = jad.sweep("turbo", frames=2, scenario=Louder, format=POOL).records()
    assert row["packet_loss_trials"] == 20


@pytest.mark.parametrize("name", ["a.sigmf", "a.npz", "a.mat"])
def test_a_recording_gives_all_packets_back(tmp_path, name):
    cli(
        "record", tmp_path / name, *FLAGS, "--set", "active_users=10", "--set", "area_m=150", "--seed", 7, "--frames", 3
    )
    frames = frames_of(CROWD, 3)
    wanted = {(index, each.user, each.payload.hex()) for index, frame in enumerate(frames) for each in frame.packets}
    printed = json_lines(cli("detect", tmp_path / name, "--json").stdout)
    assert {(each["frame"], each["user"], each["payload"]) for each in printed} == wanted
    assert "pool is 64, but" in refused("detect", tmp_path / name, "--pool", 64)
    if name == "a.npz":
        assert {(*row[:2], bytes(row[2:]).hex()) for row in np.load(tmp_path / name)["packets"].tolist()} == wanted


def test_the_fixture_of_a_recording_with_a_pool_opens_with_its_truth():
    recording, frame = jad.Recording(FIXTURES / "recording_v5.sigmf"), CROWD.frame(7)
    active, symbols = truth = recording.truth(0)
    assert (recording.format, truth.packets) == (POOL, frame.packets)
    assert np.array_equal(active, frame.active)
    assert np.array_equal(symbols, frame.symbols)
    np.testing.assert_allclose(recording[0], frame.received, atol=1e-3)
    assert "none in 10 " in cli("detect", FIXTURES / "recording_v5.sigmf").stdout


def test_the_radios_captures_of_a_pool_decode(tmp_path):
    cli("record", "--air", "air", *FLAGS, "--waveform", "--set", "active_users=8", "--set", "area_m=100", cwd=tmp_path)
    captures = sorted((tmp_path / "air").glob("*.cf32"))
    printed = json_lines(cli("detect", "--air", *captures, "--format", tmp_path / "air/network.json", "--json").stdout)
    wanted = {each["payload"] for each in json_lines((tmp_path / "air/sent.jsonl").read_text())}
    assert len(wanted) == 80
    assert len(wanted & {each["payload"] for each in printed}) >= 62
