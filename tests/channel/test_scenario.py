import numpy as np
import pytest
from gnuradio import jad
from support import SMALL, TOP, frames_of

NOISE_DBW, HATA_DB = -121.965, 140.715


def energy_db(frame):
    return 10 * np.log10((abs(frame.channel[:, frame.active]) ** 2).sum(0))


def test_a_frame_is_the_model_plus_unit_circular_noise():
    frame, fmt = jad.Scenario(jad.FrameFormat()).frame(1, 2), jad.FrameFormat()
    noise = frame.received - frame.channel @ np.hstack([fmt.pilots, frame.symbols])
    assert np.mean(abs(noise) ** 2) == pytest.approx(1, abs=0.02)
    assert abs(np.mean(noise**2)) < 0.02
    assert frame.received.dtype == frame.symbols.dtype == frame.channel.dtype == np.complex64
    assert not frame.symbols[~frame.active].any()
    assert not frame.channel[:, ~frame.active].any()


def test_a_frame_depends_on_seed_and_index_alone():
    keys = [(0, 0), (0, 1), (1, 0), (2**32, 0), (0, 0)]
    made = [jad.Scenario(SMALL).frame(*key).received.tobytes() for key in keys]
    assert made[0] == made[-1]
    assert len(set(made)) == 4


def test_activity_is_binomial():
    counts = [frame.active.sum() for frame in frames_of(jad.Scenario(SMALL, 0.25), 1000)]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((8, 6), rel=0.12)


def ring(distance_m, **settings):
    """400 users at one distance from one access point of 256 antennas."""
    fmt = jad.FrameFormat(400, 1, 256, 2, 1)
    places = np.column_stack([np.broadcast_to(distance_m, 400), np.zeros((400, 2))])
    scenario = jad.Scenario(fmt, 1, ap_positions=[[0, 0, 0]], user_positions=places, **settings)
    return energy_db(scenario.frame()) - 10 * np.log10(256)


@pytest.mark.parametrize(
    ("distance_m", "gain_db"),
    [(3, -15 * np.log10(0.05) + 40), (30, -15 * np.log10(0.05) - 20 * np.log10(0.03)), (200, -35 * np.log10(0.2))],
)
def test_path_loss_and_noise_follow_the_three_slopes(distance_m, gain_db):
    assert ring(distance_m, shadowing_db=0).mean() == pytest.approx(-10 - HATA_DB + gain_db - NOISE_DBW, abs=0.05)


def test_shadowing_begins_at_the_far_breakpoint():
    assert ring(40, power_control_db=None).std() < 0.4
    assert ring(60, power_control_db=None).std() == pytest.approx(8, rel=0.1)


def test_power_control_holds_users_within_12_db_of_the_weakest():
    snr = ring(np.repeat([60, 300, 400, 400], 100), shadowing_db=0).reshape(4, 100).mean(1)
    assert snr[:2] - snr[3] == pytest.approx([12, 35 * np.log10(4 / 3)], abs=0.15)


@pytest.mark.parametrize(("aps", "median_db"), [(20, 21), (60, 32)])
def test_the_papers_scenario_has_its_known_level(aps, median_db):
    frames = frames_of(jad.Scenario(jad.FrameFormat(aps=aps)), 60)
    assert np.median(np.concatenate([energy_db(frame) for frame in frames])) == pytest.approx(median_db, abs=1.5)


def test_a_fixed_deployment_keeps_only_the_drop():
    first, second = (jad.Scenario(SMALL, 1, deployment=3).frame(seed) for seed in (0, 1))
    assert np.array_equal(first.user_positions, second.user_positions)
    assert not np.allclose(first.channel, second.channel)


def test_a_bank_gives_distinct_positions_under_power_control():
    bank = np.load(TOP / "examples" / "munich.npz")
    frame = jad.Scenario(jad.FrameFormat(aps=10), 1, channels="munich.npz").frame()
    chosen = np.linalg.norm(frame.user_positions[:, None] - bank["user_positions"], axis=2).argmin(1)
    full = abs(bank["channel"][:40, chosen]).astype(float)
    gain = (full**2).sum(0)
    assert len(set(chosen)) == 400
    assert np.allclose(abs(frame.channel), full * np.minimum(1, 10**1.2 * gain.min() / gain) ** 0.5, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channel": np.ones((8, 40), complex)}, "2 access points"),
        ({"channel": np.ones((16, 9), complex)}, "9 positions"),
        ({"channel": np.ones((16, 40))}, "must be complex"),
        ({"channel": np.full((16, 40), np.nan, complex)}, "NaN"),
        ({"channel": np.array([{}])}, "allow_pickle"),
        ({"antennas_per_ap": 2}, "antennas_per_ap is 2"),
        ({"user_positions": np.ones((3, 3))}, "user_positions"),
    ],
)
def test_a_bad_bank_is_refused(tmp_path, change, message):
    np.savez(tmp_path / "b.npz", **{"channel": np.ones((16, 40), complex), "antennas_per_ap": 4} | change)
    with pytest.raises(ValueError, match=message):
        jad.Scenario(SMALL, channels=tmp_path / "b.npz")


@pytest.mark.parametrize(
    "settings",
    [{"activity": 1.5}, {"area_m": float("nan")}, {"far_m": 5}, {"shadowing_db": 4, "channels": "munich.npz"}],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        jad.Scenario(SMALL, **settings)


@pytest.mark.parametrize("settings", [{"area_m": 100}, {"channels": "munich.npz"}])
def test_an_interferer_adds_one_direction_at_its_power_and_changes_nothing_else(settings):
    fmt = jad.FrameFormat(32, 4, 4, 16, 2000)
    clean = jad.Scenario(fmt, **settings).frame(7)
    frame = jad.Scenario(fmt, interferers=1, interferer_db=13, **settings).frame(7)
    assert frame.payloads == clean.payloads
    power = np.linalg.svd(frame.received - clean.received, compute_uv=False) ** 2 / fmt.frame_len
    assert power[0] == pytest.approx(20 * np.median((abs(clean.channel[:, clean.active]) ** 2).sum(axis=0)), rel=0.1)
    assert power[1] < 1e-8 * power[0]


def test_interferers_also_send_in_an_empty_frame_and_their_settings_are_checked():
    power = np.linalg.svd(jad.Scenario(SMALL, 0, area_m=100, interferers=3).frame(7).received, compute_uv=False)
    assert power[2] > 10 * power[3]
    for settings in ({"interferers": -1}, {"interferers": 1.5}, {"interferers": 65}, {"interferer_db": np.nan}):
        with pytest.raises(ValueError, match=min(settings)):
            jad.Scenario(SMALL, **settings)
