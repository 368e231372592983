import runpy
import sys

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.frames import qpsk
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.special import logsumexp
from support import EASY_FIELD, FIELD, OFDM, OFFSETS, SMALL, TOP, errors, frames_of, normal, run

pytestmark = pytest.mark.filterwarnings("error:.*encountered")
QPSK = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2**0.5


def network(aps=40, wave=None, **settings):
    return jad.Scenario(jad.FrameFormat(aps=aps, waveform=jad.Waveform(**wave or {})), **settings)


def counts(scenario, frames, **options):
    return errors(jad.make_detector("turbo", scenario.format, None, **options), frames_of(scenario, frames))


@pytest.mark.parametrize(
    ("settings", "frames", "lost"),
    [
        (FIELD, 20, 1e-3),
        (FIELD | {"aps": 30}, 20, 4e-3),
        (FIELD | {"ap_offset_hz": 50, "ap_timing_s": 1e-6}, 12, 3e-3),
        (FIELD | {"offset_hz": 300, "timing_s": 4e-6}, 12, 5e-3),
        (FIELD | {"ap_offset_hz": 150}, 5, 1e-2),
        (FIELD | {"speed_m_s": 8.33}, 5, 5e-2),
        (FIELD | {"delay_spread_s": 2e-6}, 5, 2e-2),
        (FIELD | {"tx_power_w": 100}, 5, 3e-3),
        (FIELD | {"wave": {"subcarriers": 1, "prefix_len": 0}}, 5, 1e-2),
        (FIELD | {"wave": {"subcarriers": 25}, "activity": 0.05}, 10, 1e-2),
    ],
)
def test_packets_lost(settings, frames, lost):
    measured = counts(network(**settings), frames)
    assert measured.rate("packet_loss").value <= lost
    assert measured.false_alarms.errors == 0


@pytest.mark.parametrize(
    ("seed", "index"), [(100, 33), (100, 131), (101, 341), (101, 430)], ids=["sidelobe"] * 2 + ["variation"] * 2
)
def test_on_a_wide_tile_no_silent_user_stands_in_for_part_of_a_loud_one(seed, index):
    frame = (scenario := network(wave={"subcarriers": 25}, activity=0.05, **FIELD)).frame(seed, index)
    found = jad.make_detector("turbo", scenario.format, None)(frame.received)
    assert (found.active == frame.active).all()


def test_in_munich_offsets_cost_little_beside_ideal_radios():
    ideal = counts(jad.Scenario(jad.FrameFormat(aps=30), channels="munich.npz"), 30).packet_loss.errors
    assert counts(network(30, channels="munich.npz", **OFFSETS), 30).packet_loss.errors <= 1.5 * ideal


def test_wider_bounds_reach_further():
    scenario = network(offset_hz=2500, timing_s=1e-5, activity=0.03)
    assert counts(scenario, 3, max_offset_hz=2500, max_delay_s=1.2e-5).packet_loss.errors == 0


def test_the_estimates_are_unbiased_and_near_the_cramer_rao_bound():
    places = {"ap_positions": [[0, 0]] * 4, "user_positions": [[60, 0]] * 32}
    scenario = jad.Scenario(OFDM, 0.15, shadowing_db=0, tx_power_w=1, **places, **OFFSETS)
    error, bound = runpy.run_path(str(TOP / "scripts" / "offset_spread.py"))["errors"](scenario, 200, seed=7)
    assert (abs((error / bound).mean(axis=0)) < 3 * len(error) ** -0.5).all()
    assert (error / bound).std(axis=0) == pytest.approx([1.05, 1.05], abs=0.12)


def test_a_users_offset_is_its_own_among_access_points_that_are_off():
    frame = (scenario := network(ap_offset_hz=50, **FIELD)).frame(7)
    found = jad.make_detector("turbo", scenario.format)(frame.received)
    assert np.std((found.offset_hz - frame.offset_hz)[frame.active]) < 8
    assert np.linalg.norm(found.channel - frame.channel) < 0.25 * np.linalg.norm(frame.channel)


def test_equalised_symbols_keep_the_noise_that_soft_ones_hide():
    frame = EASY_FIELD.frame(7)
    found = jad.make_detector("turbo", OFDM)(frame.received)
    error, soft = (np.mean(abs(x - frame.symbols)[frame.active] ** 2, axis=1) for x in (found.equalised, found.soft))
    assert soft.max() < 1e-6
    assert (error * (abs(frame.channel[:, frame.active]) ** 2).sum(axis=0) > 0.6).all()
    assert error.max() < 0.05


@given(
    st.tuples(st.integers(1, 30), st.integers(1, 5), st.integers(1, 4), st.integers(1, 12), st.integers(1, 30)),
    st.sampled_from([(1, 0), (1, 8), (2, 64), (5, 8), (64, 8)]),
    st.sampled_from([0, 0.2, 1]),
    st.sampled_from([0, 0.1, 1e7]),
    st.sampled_from([1.0, None]),
)
@pytest.mark.filterwarnings("ignore:noise_power")
def test_any_tile_and_load_gives_finite_values(sizes, tile, activity, power, noise):
    fmt = jad.FrameFormat(*sizes, waveform=jad.Waveform(tile[0], prefix_len=tile[1]))
    frame = jad.Scenario(fmt, activity, tx_power_w=power, linewidth_hz=3, ap_offset_hz=9, **FIELD).frame()
    for received in (frame.received, 0 * frame.received):
        found = jad.make_detector("turbo", fmt, noise)(received)
        for each in (found.soft, found.channel, found.equalised, found.offset_hz, found.delay_s):
            assert np.isfinite(each).all()


@pytest.mark.parametrize("size", [0.2, 1, 3, 30])
def test_fourth_powers_give_the_likelihoods_first_harmonic(size):
    turn = np.exp(2j * np.pi * np.arange(400) / 400)
    likelihood = logsumexp(2 * (size * np.exp(0.3j) * np.outer(turn, QPSK).conj()).real, axis=1)
    assert qpsk.QPSK.phase_harmonic(np.full((1, 1), size * np.exp(0.3j), "c8"), None).item() == pytest.approx(
        2 * np.mean(likelihood * turn**4), rel=0.2
    )


@pytest.mark.parametrize(
    ("fmt", "options", "message"),
    [(SMALL, {"max_delay_s": 0}, "need a format with a waveform"), (OFDM, {"max_offset_hz": 4e3}, "at most 3750")],
)
def test_wrong_bounds_are_named(fmt, options, message):
    with pytest.raises(ValueError, match=message):
        jad.make_detector("turbo", fmt, **options)


RENEW = TOP / "examples" / "renew.py"


def renew_capture(points, count):
    """The captures themselves are not ours to ship, so one of their layout is made here."""
    rng, training = np.random.default_rng(0), runpy.run_path(str(RENEW))["TRAINING"]
    sent = np.zeros((2, 4166), complex)
    for user, offset_hz in enumerate([150, -400 if count == 46 else -250]):
        grid = rng.choice(points, (count, 64)) * abs(training)
        grid[:, [7, 21, 43, 57]] = [1, 1, -1, 1]
        sent[user, 73 + 160 * user :][:160] = np.tile(np.fft.ifft(training), 3)[32:]
        sent[user, 393:][: 80 * count] = np.tile(np.fft.ifft(grid), 2)[:, 48:].ravel()
        sent[user] *= np.exp(2j * np.pi * offset_hz * np.arange(4166) / 5e6)
    return normal(rng, 8, 2) @ sent + 0.02 * normal(rng, 8, 4166)


def test_the_renew_example_equalises_16_qam_better_than_zero_forcing_from_the_training_symbols(tmp_path):
    savemat(tmp_path / "a.mat", {"rx_vec_iris": renew_capture(jad.FrameFormat(modulation="16qam").constellation, 42)})
    found, *lines = run(sys.executable, RENEW, tmp_path / "a.mat").stdout.splitlines()
    reference, ours, forced = (np.array([float(line.split()[2]), float(line.split()[4])]) for line in lines[:3])
    assert "48 of 48" in found
    assert (np.maximum(ours, forced) < reference - 1).all()


def test_the_renew_example_decodes_a_file_of_that_layout(tmp_path):
    script = RENEW
    savemat(tmp_path / "a.mat", {"rx_vec_old_data": renew_capture(QPSK, 46)})
    found, differ, *offsets = run(sys.executable, script, tmp_path / "a.mat").stdout.splitlines()
    assert "48 of 48" in found
    assert differ.startswith("0 of 44")
    assert [float(line.split()[5]) for line in offsets] == pytest.approx([150, -400], abs=15)
    assert "github.com/renew-wireless" in run(sys.executable, script, tmp_path / "gone.mat", status=1).stderr
