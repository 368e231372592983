"""Detectors that are told the large-scale fading."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.stages.prior import KnownGains
from scipy.stats import multivariate_normal
from support import SMALL, SMALL_FLAGS, cli, frames_of, normal, refused

NAMES = ["amp-zf", "covariance-zf"]


def test_the_posterior_of_a_link_is_that_of_two_gaussians():
    observed, gains, noise = normal(np.random.default_rng(0), 2, 3), np.array([[2.0], [0.3]]), np.array([0.5, 1.5])
    posterior = KnownGains(3, gains, 0.1).posterior((abs(observed) ** 2).sum(axis=1, keepdims=True), noise)

    def likelihood(powers):
        return multivariate_normal(cov=np.diag(powers.repeat(6) / 2)).logpdf(observed.view("f4").ravel())

    assert posterior.evidence == pytest.approx(likelihood(gains[:, 0] + noise) - likelihood(noise), rel=1e-5)
    mean, variance = observed * gains / (gains + noise[:, None]), 1 / (1 / gains[:, 0] + 1 / noise)
    np.testing.assert_allclose(posterior.power[:, 0], (abs(mean) ** 2).mean(axis=1) + variance, rtol=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_known_gains_halve_the_errors_of_activity_in_a_crowd(name):
    settings = {"users": 64, "aps": 8, "antennas_per_ap": 2, "pilot_len": 12, "data_len": 8, "snr_db": 18}
    rows = jad.sweep([f"{name},suppress_interference=0"], {"known_gains": [False, True]}, 25, **settings).records()
    assert rows[1]["uder_errors"] < rows[0]["uder_errors"] / 2


@pytest.mark.parametrize("name", NAMES)
def test_the_gains_are_in_units_of_the_noise_whatever_the_samples_scale(name):
    for frame in frames_of(jad.Scenario(SMALL, snr_db=20), 2):
        for noise_power in (1e-6, None):
            detector = jad.make_detector(name, SMALL, noise_power, known_gains=True, history=True)
            found = detector(1e-3 * frame.received, gains=frame.gains)
            assert np.array_equal(found.active, frame.active)
            assert len(found.history) > 1
        assert np.array_equal(detector(frame.received, frame.gains * frame.active).active, frame.active)


def test_missing_unwanted_and_wrong_gains_are_refused():
    frame, told = jad.Scenario(SMALL).frame(), jad.make_detector("amp-zf", SMALL, known_gains=True)
    for gains, message in ((None, "needs the gains"), (frame.gains.T, r"shape \(4, 32\)"), (-frame.gains, "decibels")):
        with pytest.raises(ValueError, match=message):
            told(frame.received, gains)
    with pytest.raises(ValueError, match="takes no gains"):
        jad.make_detector("amp-zf", SMALL)(frame.received, frame.gains)
    with pytest.raises(ValueError, match="takes no known_gains"):
        jad.make_detector("fbs-zf", SMALL, known_gains=True)


def test_what_has_no_gains_refuses_such_a_detector_at_once(tmp_path):
    cli("record", tmp_path / "a.sigmf", *SMALL_FLAGS, "--frames", 1)
    assert "only in a sweep" in refused("detect", tmp_path / "a.sigmf", "--detector", "amp-zf,known_gains=true")


@pytest.mark.parametrize("suppress", [False, True])
def test_a_users_detector_with_that_parameter_gets_each_frames_gains(suppress):
    given = []

    def mine(fmt):
        def detect(received, gains=None):
            given.append(gains)
            return SimpleNamespace(active=np.zeros(32), soft=np.zeros((32, 48)))

        return detect

    def wrapped(fmt):
        return jad.make_detector("amp-zf", fmt, known_gains=True)

    jad.sweep([mine, wrapped], {"suppress_interference": [suppress]}, 2, format=SMALL)
    assert np.array_equal(given, [frame.gains for frame in frames_of(jad.Scenario(SMALL), 2, seed=1)])
