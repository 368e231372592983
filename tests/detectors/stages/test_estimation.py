"""The stages that estimate channels, noise and activity, each against a closed form or a general solver."""

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.stages.activity import ActivityConfig, pilot_residual, weigh_users
from gnuradio.jad.detectors.stages.amp import amp_estimate
from gnuradio.jad.detectors.stages.amp_iterations import AmpConfig
from gnuradio.jad.detectors.stages.covariance import covariance_estimate, user_powers
from gnuradio.jad.detectors.stages.fitted_model import FittedModel, description_length
from gnuradio.jad.detectors.stages.goodness_of_fit import ModelUnderTest, judge
from gnuradio.jad.detectors.stages.linear import correlator, noise_edge
from gnuradio.jad.detectors.stages.links import DENSE
from gnuradio.jad.detectors.stages.lmmse import fit_channel
from gnuradio.jad.detectors.stages.noise import Noise, estimate_noise
from gnuradio.jad.detectors.stages.observation import Observation
from gnuradio.jad.detectors.stages.prior import Prior
from gnuradio.jad.detectors.stages.scaling import Received, scale_to_unit_noise
from gnuradio.jad.detectors.stages.sparse_links import SparseLinks
from gnuradio.jad.frames.qpsk import QPSK
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import chi2
from support import SMALL, normal


@pytest.fixture(params=[7, 8, 9])
def rng(request):
    return np.random.default_rng(request.param)


def frame_of(rng, users, gain=3):
    """The channel, the symbols and the samples of these users of SMALL."""
    sent = np.hstack([SMALL.pilots[users], rng.choice(QPSK.points, (len(users), 48))])
    channel = gain * normal(rng, 16, len(users))
    return channel, sent, channel @ sent + normal(rng, 16, 64)


def explained(samples, sent):
    """The least-squares model of the samples by these symbols."""
    channel, active = np.ascontiguousarray(samples @ np.linalg.pinv(sent)), np.ones(len(sent), bool)
    found = jad.Detection(active.astype(np.float32), active, sent[:, 16:], channel)
    return FittedModel(found, channel, sent, samples - channel @ sent, np.ones(16), active, 0.0 * active, {})


def test_the_links_posterior_follows_from_chi_square_densities(rng):
    prior, noise = Prior.broad(SMALL, 50), rng.uniform(0.1, 1, 4).astype(np.float32)
    energy = rng.exponential(5, (4, 6)).astype(np.float32)
    total = noise[:, None, None] + np.r_[0, prior.level]
    density = chi2.logpdf(energy[..., None], 2 * 4, scale=total / 2)
    joint = density[..., 1:] + np.log(prior.weight)
    gain = (np.exp(joint - logsumexp(joint, axis=2, keepdims=True)) * prior.level / total[..., 1:]).sum(axis=2)
    links = prior.posterior(energy, noise)
    np.testing.assert_allclose(links.evidence, (logsumexp(joint, axis=2) - density[..., 0]).sum(axis=0), atol=2e-3)
    np.testing.assert_allclose(links.gain, gain, atol=1e-3)


def test_amp_finds_the_users_and_nears_the_least_squares_channel_of_the_true_ones(rng):
    users = np.sort(rng.choice(32, 5, replace=False))
    channel, sent, samples = frame_of(rng, users)
    estimate = amp_estimate(SMALL, Observation(samples), AmpConfig(tolerance=0.01))
    assert estimate.users[estimate.log_odds[estimate.users] > 0].tolist() == users.tolist()
    error = np.linalg.norm(estimate.channel[:, np.isin(estimate.users, users)] - channel)
    assert error < 1.3 * np.linalg.norm(samples[:, :16] @ np.linalg.pinv(sent[:, :16]) - channel)


def test_the_covariance_iteration_reaches_the_likelihood_that_a_general_optimiser_finds(rng):
    pilots, power = normal(rng, 6, 4), np.array([2, 0, 1, 0, 0, 3], np.float32)
    received = (normal(rng, 200, 6) * power**0.5) @ pilots + normal(rng, 200, 4)

    def cost(gamma):
        covariance = pilots.conj().T @ np.diag(gamma) @ pilots + np.eye(4)
        return (
            np.linalg.slogdet(covariance)[1]
            + np.linalg.solve(covariance, received.conj().T @ received).trace().real / 200
        )

    best = minimize(cost, np.ones(6), bounds=[(0, None)] * 6)
    assert cost(user_powers(received, pilots, 1, 200).astype(float)) == pytest.approx(best.fun, abs=2e-3)


def test_the_covariance_keeps_a_known_user_whom_it_does_not_see(rng):
    samples = frame_of(rng, [3, 9, 20])[2]
    assert covariance_estimate(SMALL, samples, 30).users.tolist() == [3, 9, 20]
    assert covariance_estimate(SMALL, samples, 30, [5]).users.tolist() == [3, 5, 9, 20]


def test_the_lmmse_fit_is_the_conditional_mean_of_jointly_gaussian_vectors(rng):
    sent, samples, power = normal(rng, 5, 12), normal(rng, 6, 12), rng.uniform(0.2, 3, (3, 5)).astype(np.float32)
    fit = fit_channel(samples, sent, None, power)
    for ap, beta in enumerate(power):
        gain = np.linalg.solve(sent.conj().T * beta @ sent + np.eye(12), sent.conj().T * beta)
        np.testing.assert_allclose(fit.channel[2 * ap : 2 * ap + 2], samples[2 * ap : 2 * ap + 2] @ gain, atol=1e-4)
        assert fit.leverage[ap] == pytest.approx((gain @ sent).trace().real / 12, rel=1e-3)
        others = sent[1:].conj().T * beta[1:] @ sent[1:] + np.eye(12)
        assert 1 / fit.variance[ap, 0] == pytest.approx(
            (sent[0] @ np.linalg.solve(others, sent[0].conj())).real, rel=1e-3
        )


def test_sparse_links_agree_with_dense_ones_where_the_other_links_are_silent(rng):
    power = np.array([rng.permutation(np.arange(30) < 10) for _ in range(3)], np.float32)
    samples, sent, fmt = normal(rng, 6, 20), normal(rng, 30, 20), jad.FrameFormat(30, 3, 2, 4, 16, code=None)
    links, listed = SparseLinks.of_all(fmt, 30).chosen(power)
    channel = links.fit(samples, sent, np.zeros(30, np.float32), listed).channel
    whole = links.whole(channel)
    np.testing.assert_allclose(whole, DENSE.fit(samples, sent, None, power).channel, atol=0.03)
    assert np.array_equal(whole != 0, power.repeat(2, axis=0) > 0)
    np.testing.assert_allclose(links.residual(samples, channel, sent), samples - whole @ sent, atol=1e-5)
    np.testing.assert_allclose(links.energy(channel), DENSE.energy(whole), rtol=1e-5)


def test_a_strong_link_that_is_not_listed_is_found_in_the_residual(rng):
    fmt, sent = jad.FrameFormat(300, 2, 4, 20, 80), normal(rng, 300, 100)
    links = SparseLinks(fmt, np.tile(np.arange(50, dtype=np.int32), (2, 1)), 300)
    residual = normal(rng, 8, 100) + np.repeat(2 * sent[[77, 123]], 4, axis=0)
    links, power = links.with_missed(np.full((2, 50), 9, np.float32), residual, np.zeros(2, np.float32), sent)
    assert links.whole(power)[:, 50:].argmax(axis=1).tolist() == [77 - 50, 123 - 50]
    assert links.whole(power)[[0, 1], [77, 123]] == pytest.approx([4, 4], rel=0.2)


def test_the_noise_estimate_is_unbiased_although_the_fit_absorbs_half_of_the_noise(rng):
    sent, truth = normal(rng, 50, 100), np.repeat([1.0, 4.0], 100).astype(np.float32)
    samples = 30 * normal(rng, 200, 50) @ sent + normal(rng, 200, 100) * truth[:, None] ** 0.5
    fit = fit_channel(samples, sent, None, np.full((2, 50), 900, np.float32))
    noise = estimate_noise(Noise.unit(samples, blind=True), samples - fit.channel @ sent, fit, None)
    assert noise.power.reshape(2, -1).mean(axis=1) == pytest.approx([1, 4], rel=0.05)


def test_the_pilots_residual_is_that_of_a_fit_without_each_sample(rng):
    sent, samples = np.fft.fft(np.eye(16))[:4].astype(np.complex64), normal(rng, 2, 16)
    fit = fit_channel(samples, sent, None, np.full((1, 4), 1e4, np.float32))
    left_out = samples[:, 3] - np.delete(samples, 3, 1) @ np.linalg.pinv(np.delete(sent, 3, 1)) @ sent[:, 3]
    residual = pilot_residual(samples - fit.channel @ sent, fit.leverage, 8)
    np.testing.assert_allclose(residual.samples[:, 3], left_out, atol=1e-3)


def test_activity_keeps_the_true_users_drops_a_silent_one_and_wants_a_missed_one(rng):
    channel, sent, samples = frame_of(rng, [3, 9, 20, 25])
    users, assumed = np.array([3, 9, 14, 20]), np.insert(sent[:3], 2, np.r_[SMALL.pilots[14], np.zeros(48)], axis=0)
    fit = fit_channel(samples, assumed, np.diag([0, 0, 48, 0]).astype(np.complex64), np.full((4, 4), 9, np.float32))
    pilots = pilot_residual(samples - fit.channel @ assumed, fit.leverage, 16)
    information = np.float32([1, 1, 0, 1]) * 48 * QPSK.nats
    found = weigh_users(
        SMALL, users, fit, information, pilots, correlator(SMALL.pilots).__getitem__, np.arange(32), ActivityConfig()
    )
    assert (found.log_odds[[0, 1, 3]] > 100).all()
    assert found.log_odds[2] < found.residual_log_odds[25] / 5
    assert found.residual_log_odds.argmax() == 25
    missed = found.wanted_channel[:, found.wanted == 25]
    assert np.linalg.norm(missed - channel[:, 3:]) < 0.4 * np.linalg.norm(channel[:, 3])


def test_the_true_users_give_the_shortest_description_and_fit(rng):
    _, sent, samples = frame_of(rng, [3, 9, 20])
    extra = np.vstack([sent, frame_of(rng, [5])[1]])
    right, fewer, more = (description_length(explained(samples, each), QPSK) for each in (sent, sent[:2], extra))
    assert right < min(fewer, more)
    rotated = samples * np.exp(1j * np.arange(64) / 50).astype(np.complex64)
    assert judge(SMALL, ModelUnderTest(explained(samples, sent), samples[:0]), None).fits
    assert not judge(SMALL, ModelUnderTest(explained(rotated, sent), samples[:0]), None).fits


@pytest.mark.parametrize("shape", [(8, 120), (40, 30)])
def test_white_noise_stays_just_below_its_edge(rng, shape):
    largest = [np.linalg.norm(normal(rng, *shape), 2) ** 2 for _ in range(50)]
    edge, bound = noise_edge(shape)
    assert 0.8 * edge < np.median(largest) < edge
    assert max(largest) < bound


def test_whitening_gives_unit_noise_on_live_and_dead_antennas(rng):
    power = np.array([1e-9, 1, 0, 1e8])
    samples, noise = scale_to_unit_noise(
        Received.of(normal(rng, 4, 4000) * power[:, None].astype(np.float32) ** 0.5), power + (power == 0)
    )
    assert np.mean(abs(samples) ** 2, axis=1) == pytest.approx(np.ones(4), rel=0.06)
    assert noise.tolist() == power.tolist()
