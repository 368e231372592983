import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad import _kernels
from gnuradio.jad.detectors.baselines import acceleration
from gnuradio.jad.detectors.baselines.covariance_zf import CovarianceZf
from gnuradio.jad.detectors.baselines.fbs_zf import FbsZf
from gnuradio.jad.detectors.stages.amp_iterations import AmpConfig, AmpIterations
from scipy.optimize import minimize
from scipy.special import logsumexp
from support import EASY, SMALL, errors, frames_of, normal

B = 0.5**0.5


@pytest.mark.parametrize("scale", [0.1, 0.6, 3])
@pytest.mark.parametrize(
    ("step", "penalty", "bound"),
    [
        (lambda z: _kernels.shrink_links(z, 0 * z, 1, 0.5, 1), lambda x: np.hypot(x[::2], x[1::2]).sum(), None),
        (lambda z: _kernels.prox_entries(z, 0 * z, 1, 0.5, 0), lambda x: abs(x).sum(), B),
        (lambda z: _kernels.prox_rows(z, 0 * z, 1, 0.5, 0), np.linalg.norm, B),
    ],
)
def test_no_general_solver_beats_a_proximal_step(step, penalty, bound, scale):
    z = scale * normal(np.random.default_rng(1), 1, 3)
    target = z.view(np.float32)[0].astype(float)

    def cost(x):
        return ((x - target) ** 2).sum() / 2 + 0.5 * penalty(x)

    step(z)
    ours = z.view(np.float32)[0].astype(float)
    solved = minimize(
        cost,
        np.full(6, 0.1),
        method="SLSQP",
        bounds=[(bound and -bound, bound)] * 6,
        tol=1e-12,
        options={"maxiter": 500},
    )
    assert cost(ours) <= solved.fun + 1e-5
    assert np.allclose(ours, solved.x, atol=5e-3)


def test_baseline_1_meets_the_optimality_conditions(monkeypatch):
    monkeypatch.setattr(acceleration, "TOLERANCE", 1e-7)
    received, baseline = EASY.frame().received, FbsZf(SMALL, iterations=20_000)
    (channel, _), penalty = baseline.estimate_channel(received), baseline.penalty(received)
    slope = ((received[:, :16] - channel @ SMALL.pilots) @ SMALL.pilots.conj().T).reshape(4, 4, 32) / penalty
    links = channel.reshape(4, 4, 32)
    norm = np.linalg.norm(links, axis=1, keepdims=True)
    used = np.broadcast_to(norm > 0, links.shape)
    assert 0 < used.mean() < 1
    assert np.linalg.norm(slope, axis=1).max() < 1.01
    assert np.allclose(slope[used], (links / (norm + 1e-30))[used], atol=0.01)


def test_amp_follows_its_state_evolution():
    users, length, antennas, rate, power = 4000, 800, 2, 0.08, 0.2
    rng = np.random.default_rng(0)
    fmt = jad.FrameFormat(users, 2, antennas, length, 1, pilots=normal(rng, users, length))
    active = np.arange(users) < rate * users
    channel = power**0.5 * normal(rng, 4, users) * active
    amp = AmpIterations(fmt, channel @ fmt.pilots + normal(rng, 4, length), AmpConfig(shortcuts=False, damping=1.0))

    # The scalar recursion, by Monte Carlo, with the exact posterior mean of the true prior.
    truth = power**0.5 * normal(rng, 4, 100_000) * (np.arange(100_000) < rate * 100_000)
    noise, predicted, measured = 1 + users * rate * power, [], []
    for _ in range(10):
        variance = noise / length
        seen = truth + variance**0.5 * normal(rng, *truth.shape)
        wiener = power / (power + variance)
        log_odds = np.log(rate / (1 - rate)) + 4 * np.log(1 - wiener) + (abs(seen) ** 2).sum(0) * wiener / variance
        estimate = seen * wiener * np.exp(log_odds - logsumexp([log_odds, 0 * log_odds], axis=0))
        noise = 1 + users * np.mean(abs(estimate - truth) ** 2)
        amp.step()
        predicted.append(noise)
        measured.append(1 + users * np.mean(abs(amp.channel - channel) ** 2))
    # Ours must first learn the prior, and so lags the recursion by up to one iteration.
    assert all(
        0.85 * now < ours < 1.15 * before
        for ours, now, before in zip(measured[1:], predicted[1:], predicted, strict=False)
    )
    assert measured[-1] == pytest.approx(predicted[-1], rel=0.07)


def test_the_joint_baselines_have_a_fifth_of_baseline_1s_errors():
    scenario = jad.Scenario(jad.FrameFormat(aps=40))
    frames = frames_of(scenario, 6)
    first, *joint = (
        errors(jad.make_detector(name, scenario.format), frames).aser.errors
        for name in ("fbs-zf", "joint-fbs", "box-fbs")
    )
    assert max(joint) < first / 5


@pytest.mark.parametrize("name", ["fbs-zf", "amp-zf", "joint-fbs", "box-fbs"])
def test_louder_is_not_worse(name):
    scenario = jad.Scenario(jad.FrameFormat(aps=40), tx_power_w=100)
    assert errors(jad.make_detector(name, scenario.format), frames_of(scenario, 2)).uder.errors <= 1


def test_the_threshold_is_a_channel_energy():
    frame = EASY.frame()
    energy = np.sort((abs(frame.channel) ** 2).sum(0))
    found = jad.make_detector("amp-zf", SMALL, threshold=energy[-frame.active.sum()] / 2)(frame.received)
    assert np.array_equal(found.active, frame.active)
    assert not jad.make_detector("amp-zf", SMALL, threshold=2 * energy[-1])(frame.received).active.any()


def test_the_covariance_baseline_reaches_the_maximum_of_the_likelihood(monkeypatch):
    monkeypatch.setattr("gnuradio.jad.detectors.baselines.covariance_zf.SETTLED", 1e-9)
    fmt = jad.FrameFormat(users=12, aps=1, antennas_per_ap=30, pilot_len=6, data_len=4)
    frame = jad.Scenario(fmt, active_users=7, snr_db=20, power_control_db=3).frame(7)
    seen = frame.received[:, :6].T @ frame.received[:, :6].conj() / 30

    def cost(power):
        covariance = fmt.pilots.T * power @ fmt.pilots.conj() + np.eye(6)
        return np.linalg.slogdet(covariance)[1] + np.linalg.solve(covariance, seen).trace().real

    best = minimize(cost, np.ones(12), bounds=[(0, None)] * 12, tol=1e-12).x
    np.testing.assert_allclose(CovarianceZf(fmt).link_powers(frame.received)[0][0], best, atol=0.01)


@pytest.mark.parametrize("data_len", [1, 100])
def test_the_covariance_baseline_finds_more_users_than_pilot_symbols_at_one_large_array(data_len):
    fmt = jad.FrameFormat(users=200, aps=1, antennas_per_ap=64, pilot_len=20, data_len=data_len)
    scenario = jad.Scenario(fmt, active_users=30, snr_db=20, channels=normal(np.random.default_rng(0), 64, 4000))
    assert errors(jad.make_detector("covariance-zf", fmt), frames_of(scenario, 10)).rate("uder").value < 3e-3
