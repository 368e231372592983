"""The model D + G Gᴴ of the noise and its estimation, against linear algebra and the statistics of noise."""

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.stages.interference.dc_offset import has_offset, holds_a_constant
from gnuradio.jad.detectors.stages.interference.estimator import InterferenceConfig, InterferenceEstimator, Users
from gnuradio.jad.detectors.stages.interference.factor import eigengap, strongest_factor
from gnuradio.jad.detectors.stages.interference.model import NO_INTERFERENCE
from gnuradio.jad.detectors.stages.interference.pilot_match import PilotMatcher
from gnuradio.jad.detectors.stages.interference.variation import fit_variation
from gnuradio.jad.detectors.stages.links import DENSE
from gnuradio.jad.detectors.stages.noise import unpredictable_power
from gnuradio.jad.detectors.stages.unread_users import _modulation_share
from gnuradio.jad.frames.qpsk import QPSK
from support import normal

FMT = jad.FrameFormat(64, 4, 2, 20, 200, waveform=jad.Waveform())
FLAT = jad.FrameFormat(64, 4, 2, 20, 200)
ESTIMATOR = InterferenceEstimator(FLAT, None, InterferenceConfig())


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def likeness(one, other):
    return abs(np.vdot(one, other)) / (np.linalg.norm(one) * np.linalg.norm(other))


def sent_by(rng, users):
    return np.hstack([FLAT.pilots[users], rng.choice(QPSK.points, (len(users), 200))]).astype("c8")


def fitted(samples, sent):
    """The users with their least-squares channel, and the residual."""
    channel = np.ascontiguousarray(samples @ np.linalg.pinv(sent))
    return Users(DENSE, channel, sent, np.zeros(len(sent)), len(sent) / 220), samples - channel @ sent


@pytest.mark.parametrize("shape", [(8, 20), (8, 220), (80, 50), (2, 64), (1, 64)])
def test_noise_of_any_gains_has_no_factor(rng, shape):
    gains, aps = np.geomspace(1e-3, 1e3, shape[0], dtype="f4")[:, None], max(shape[0] // 2, 1)
    assert sum(strongest_factor(gains * normal(rng, *shape), aps, 1.5) is not None for _ in range(500)) <= 1


@pytest.mark.parametrize("support", [np.ones(8), np.arange(8) // 2 == 2], ids=["everywhere", "at one access point"])
def test_a_factor_has_the_channel_the_waveform_and_the_power_of_the_signal(rng, support):
    channel, waveform = 10 * normal(rng, 8) * support, normal(rng, 220)
    factor = strongest_factor((np.outer(channel, waveform) + normal(rng, 8, 220)).astype("c8"), 4, 1.5)
    assert likeness(factor.channel, channel) > 0.999
    assert likeness(factor.waveform, waveform) > 0.99
    assert factor.noise == pytest.approx(np.ones(8), rel=0.25)
    assert factor.power == pytest.approx(np.sum(abs(channel) ** 2) * np.mean(abs(waveform) ** 2), rel=0.25)


@pytest.mark.parametrize("shape", [(8, 30), (30, 8)])
def test_the_eigengap_is_the_largest_ratio_of_the_squared_singular_values(rng, shape):
    left, right = (np.linalg.qr(normal(rng, size, 8))[0] for size in shape)
    noise = np.geomspace(1, 100, shape[0])
    residual = (noise[:, None] ** 0.5 * left * [12, 10, 5, 4, 1, 1, 1, 1] @ right.T).astype("c8")
    assert [eigengap(residual, noise, most) for most in (1, 3, 4)] == pytest.approx([1.44, 4, 16], rel=1e-3)


def test_the_whitening_turns_the_covariance_into_that_of_the_white_noise(rng):
    channels, noise = 5 * normal(rng, 8, 2).astype(complex), np.geomspace(0.1, 10, 8)
    # Along these directions, the white noise itself has the covariance (Gᴴ D⁻¹ G)⁻¹.
    covariance = np.eye(2) + np.linalg.inv(channels.conj().T / noise @ channels)
    model = NO_INTERFERENCE.with_covariance(channels, covariance, noise)
    whitening = model.whiten(np.eye(8, dtype="c8"))
    total = np.diag(noise) + channels @ channels.conj().T
    np.testing.assert_allclose(whitening @ total @ whitening.conj().T, np.diag(noise), atol=2e-3)
    np.testing.assert_allclose(model.null(channels.astype("c8")), 0, atol=1e-4)

    gains = np.geomspace(1e-2, 1e2, 8)
    rescaled = model.scaled(gains).whiten(np.diag(gains).astype("c8"))
    np.testing.assert_allclose(rescaled / gains[:, None], whitening, atol=1e-4)


def test_refining_reaches_the_subspace_of_the_least_squares_residual(rng):
    sent, channels = sent_by(rng, [3, 9, 20]), 300 * normal(rng, 8, 2)
    samples = 10 * normal(rng, 8, 3) @ sent + channels @ normal(rng, 2, 220) + normal(rng, 8, 220)
    model = first = ESTIMATOR.initial(samples)
    for _ in range(3):
        users, residual = fitted(model.whiten(samples), sent)
        model = ESTIMATOR.refine(model, samples, residual, users)
    exact = np.linalg.svd(fitted(samples, sent)[1])[0][:, :2].astype("c8", order="C")
    assert model.rank == 2
    assert np.linalg.norm(model.outside(exact)) < 1e-4 < np.linalg.norm(first.outside(exact))
    assert 1 + model.power == pytest.approx(np.linalg.svd(channels)[1] ** 2, rel=0.3)


def test_a_user_who_was_taken_for_an_interferer_leaves_the_estimate(rng):
    sent, channel = sent_by(rng, [3]), 30 * normal(rng, 8, 1)
    samples = channel @ sent + normal(rng, 8, 220)
    model = NO_INTERFERENCE.with_covariance(channel, np.eye(1), np.ones(8))
    assert ESTIMATOR.refine(model, samples, model.whiten(samples)).rank == 0
    assert ESTIMATOR.initial(samples).rank == 0


def test_a_residual_extends_the_estimate_by_a_foreign_signal_and_not_by_a_missed_user(rng):
    sent, direction = sent_by(rng, [3, 9]), 5 * normal(rng, 8, 1)
    clean = 10 * normal(rng, 8, 2) @ sent + normal(rng, 8, 220)

    def extended(samples):
        users, residual = fitted(samples, sent)
        return ESTIMATOR.extend(NO_INTERFERENCE, residual, users)

    assert extended(clean) is None
    assert extended(clean + direction @ sent_by(rng, [40])) is None
    assert likeness(extended(clean + direction @ normal(rng, 1, 220)).directions, direction) > 0.99
    np.testing.assert_allclose(extended(clean + direction).offset, direction, atol=0.5)


def test_the_variation_of_an_interferers_channel_is_fitted_as_by_least_squares_and_noise_has_none(rng):
    waveform, (time, subcarrier) = normal(rng, 1, 220), np.divmod(np.arange(220), FMT.waveform.subcarriers)
    rows = np.vstack([waveform, waveform * time / time.max(), waveform * (subcarrier / subcarrier.max()) ** 2])
    noise = normal(rng, 8, 220)
    samples = 30 * normal(rng, 8, 3) @ rows + noise
    residual = (samples - samples @ np.linalg.pinv(waveform) @ waveform).astype("c8")
    variation, _ = fit_variation(FMT, waveform, residual, None, 1.0)
    assert np.mean(abs(residual - variation - (samples - samples @ np.linalg.pinv(rows) @ rows)) ** 2) < 0.02
    by_chance, _ = fit_variation(FMT, waveform, noise, None, 1.0)
    assert by_chance is None or np.mean(abs(by_chance) ** 2) < 0.002


def test_the_unpredictable_power_is_near_the_noise_under_signals_60_db_stronger(rng):
    noise = np.geomspace(1, 100, 8).repeat(2)
    samples = noise[:, None] ** 0.5 * (1000 * normal(rng, 16, 2) @ normal(rng, 2, 220) + normal(rng, 16, 220))
    assert unpredictable_power(samples, 8) == pytest.approx(noise, rel=0.3)


def test_noise_rarely_matches_a_pilot_and_users_always_do(rng):
    matcher = PilotMatcher(FMT, None)
    assert sum(matcher.matches(normal(rng, 220)) for _ in range(2000)) <= 10
    for count in (1, 2, 3):
        users = rng.choice(64, count, replace=False)
        waveform = np.hstack([FMT.pilots[users], normal(rng, count, 200)]).sum(axis=0) + 0.1 * normal(rng, 220)
        assert matcher.matches(waveform.astype("c8"))


def test_our_modulation_is_recognised_in_a_mixture_and_other_signals_are_not(rng):
    ours = QPSK.points[rng.integers(4, size=(3, 220))] * np.exp(0.01j * np.arange(220))
    assert _modulation_share(FMT, normal(rng, 3, 3) @ ours + 0.03 * normal(rng, 3, 220)) > 0.5
    for others in (normal(rng, 3, 220), np.exp(0.7j * np.arange(220))[None], np.exp(0.01j * np.arange(220) ** 2)[None]):
        assert _modulation_share(FMT, others) < 0.08


def test_a_weak_offset_under_strong_users_is_found_if_a_user_could_take_its_place(rng):
    samples = 30 * normal(rng, 8, 3) @ normal(rng, 3, 220) + normal(rng, 8, 220)
    pilots = normal(rng, 64, 20)
    without, with_a_constant = (
        jad.FrameFormat(64, 4, 2, 20, 200, each) for each in (pilots, pilots ** (np.arange(64) > 0)[:, None])
    )
    assert not has_offset(with_a_constant, samples)
    assert has_offset(with_a_constant, samples + 1)
    assert not has_offset(without, samples + 1)
    assert has_offset(without, samples + 30)


def test_a_residual_holds_a_constant_at_one_antenna_or_at_all_and_noise_holds_none(rng):
    assert not any(holds_a_constant(normal(rng, 8, 220)) for _ in range(500))
    assert holds_a_constant(normal(rng, 8, 220) + np.complex64(0.3))
    assert holds_a_constant(normal(rng, 80, 220) + (np.arange(80) == 5)[:, None].astype("c8") / 2)
