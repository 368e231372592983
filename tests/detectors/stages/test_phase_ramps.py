"""The stages that follow the radios, on ramps that are built here from the times and frequencies of the symbols."""

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad._kernels import rotate
from gnuradio.jad.detectors.stages import phase_tracking as tracking
from gnuradio.jad.detectors.stages.phase_acquisition import acquire_ramps
from gnuradio.jad.detectors.stages.prior import Prior
from gnuradio.jad.detectors.stages.ramps import RampModel, TrackingConfig
from gnuradio.jad.detectors.stages.variation import VariationConfig, remove_variation
from gnuradio.jad.frames.qpsk import QPSK
from support import normal

FMT = jad.FrameFormat(8, 3, 2, 20, 100, waveform=jad.Waveform())
TIME, FREQUENCY = (np.arange(120) // 5 - 1.5) * 72 / 960e3, (np.arange(120) % 5 - 2) * 15e3
USERS, NO_LEVERAGE = np.array([2, 5]), np.zeros(3, np.float32)


@pytest.fixture(params=[7, 8, 9])
def rng(request):
    return np.random.default_rng(request.param)


def no_ramps(offset_hz=None):
    return RampModel(FMT, FMT.waveform, offset_hz, None, TrackingConfig()).zero()


def rotation(offsets):
    """(radios, 120) for offsets (radios, 2) in hertz and seconds."""
    return np.exp(2j * np.pi * (np.outer(offsets[:, 0], TIME) - np.outer(offsets[:, 1], FREQUENCY))).astype(
        np.complex64
    )


def symbols(rng):
    return np.hstack([FMT.pilots[USERS], rng.choice(QPSK.points, (2, 100))])


def test_steps_on_the_whole_frame_converge_to_the_users_offsets(rng):
    truth, sent, ramps = rng.uniform(-1, 1, (2, 2)) * [100, 2e-6], symbols(rng), no_ramps()
    samples = 10 * normal(rng, 6, 2) @ (sent * rotation(truth))
    for _ in range(12):
        channel = np.ascontiguousarray(
            samples @ np.linalg.pinv(rotated := rotate(sent, ramps.users[USERS], ramps.model.axes))
        )
        matched, strength = channel.conj().T @ (samples - channel @ rotated), (abs(channel) ** 2).sum(axis=0)
        ramps = tracking.track_users(ramps, USERS, matched, rotated, strength)
    np.testing.assert_allclose(ramps.users[USERS, :2] / [1, 1e-8], truth / [1, 1e-8], atol=0.5)


def test_the_pilots_give_the_offsets_with_the_precision_of_the_cramer_rao_bound(rng):
    truth, channel, pilots = np.array([[60, 1e-6]]), 20 * normal(rng, 6, 1), FMT.pilots[[2]]
    residual = channel @ (pilots * (rotation(truth)[:, :20] - 1))
    ramps = tracking.read_pilots(no_ramps(), USERS[:1], channel / 200, residual / 200, np.ones(6, np.float32))
    information = (
        2 * np.sum(abs(channel / 200) ** 2) * ((2 * np.pi * np.array([TIME, FREQUENCY])[:, :20]) ** 2).sum(axis=1)
    )
    assert ramps.from_pilots[2] == pytest.approx([*truth[0], *information], rel=0.02)


def test_a_pilot_that_is_far_off_gets_the_nearest_coarse_ramp(rng):
    ramps, truth = no_ramps(3000), np.array([[2300.0, 0]])
    residual = 3 * normal(rng, 6, 1) @ (FMT.pilots[[5]] * rotation(truth)[:, :20]) + normal(rng, 6, 20)
    variance, coarse = np.full(3, 1 / 20, np.float32), ramps.model.coarse[:, 0]
    ramps, moved = tracking.search_pilots(ramps, np.arange(8), residual, variance, Prior.broad(FMT, 9), 14)
    assert moved[5]
    assert ramps.users[5, 0] == coarse[abs(coarse - 2300).argmin()]


def test_access_points_that_are_off_are_tracked_and_derotated(rng):
    truth, ramps, sent = rng.uniform(-1, 1, (3, 2)) * [50, 1e-6], no_ramps(), symbols(rng)
    samples = (10 * normal(rng, 6, 2) @ sent + 0.1 * normal(rng, 6, 120)) * rotation(truth).repeat(2, axis=0)
    received = samples = samples.astype(np.complex64)
    for _ in range(6):
        fitted = samples @ np.linalg.pinv(sent) @ sent
        ramps = tracking.track_aps(ramps, fitted, samples - fitted, NO_LEVERAGE)
        samples = rotate(received, -ramps.aps, ramps.model.axes)
    np.testing.assert_allclose(ramps.aps[:, :2] / [1, 2e-8], truth / [1, 2e-8], atol=1)
    assert np.mean(abs(samples - samples @ np.linalg.pinv(sent) @ sent) ** 2) < 0.012


def test_acquisition_finds_a_ramp_from_unknown_data_and_leaves_a_locked_user_alone(rng):
    truth, ramps = np.array([[rng.uniform(180, 280), -3e-6], [0, 0]]), no_ramps()
    observed = (symbols(rng) * rotation(truth))[:, 20:] + 0.25 * normal(rng, 2, 100)
    after = acquire_ramps(ramps, USERS, 16 * observed, np.full(2, 16.0), QPSK)
    assert abs(np.angle(after.on_data(USERS) / rotation(truth)[:, 20:])).max() < 0.4
    assert not after.users[5].any()
    assert not ramps.users.any()


@pytest.mark.parametrize("slope", [0, 1])
def test_the_variation_leaves_what_least_squares_with_the_true_basis_leaves(rng, slope):
    sent = symbols(rng)
    shaped = (sent * (TIME - TIME.mean()) / TIME.std()).astype(np.complex64)
    residual = slope * normal(rng, 6, 2) @ shaped + normal(rng, 6, 120)
    snr = np.full((3, 2), 100, np.float32)
    left, _ = remove_variation(
        FMT, residual, sent, np.zeros((2, 2), np.complex64), snr, np.ones(FMT.aps), VariationConfig()
    )
    expected = residual - slope * residual @ np.linalg.pinv(shaped) @ shaped
    assert np.linalg.norm(left - expected) < 0.1 * np.linalg.norm(expected)
