"""The settings that papers sweep, against their closed forms."""

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.channel.scenario import noise_of, retuned
from scipy.special import jv
from scipy.stats import kstest, rice
from support import SMALL, frames_of, normal

AZIMUTH = 0.5


def links(users=4000, antennas=4, waveform=None, **settings):
    """One access point, and users who all stand at one place. The links have unit mean power."""
    fmt = jad.FrameFormat(users, 1, antennas, 20, 1, waveform=waveform)
    places = {"ap_positions": [[0, 0]], "user_positions": [[30 * np.sin(AZIMUTH), 30 * np.cos(AZIMUTH)]] * users}
    return jad.Scenario(fmt, 1, snr_db=10 * np.log10(antennas), **places, **settings)


@pytest.mark.parametrize("k_db", [-5, 6])
def test_the_envelope_is_rician(k_db):
    channel, k = links(rician_k_db=k_db).frame(7).channel, 10 ** (k_db / 10)
    assert kstest(abs(channel[0]), rice((2 * k) ** 0.5, scale=(2 + 2 * k) ** -0.5).cdf).pvalue > 0.01
    assert np.mean(channel[1] * channel[0].conj()) == pytest.approx(
        k / (1 + k) * np.exp(1j * np.pi * np.sin(AZIMUTH)), abs=0.05
    )


@pytest.mark.parametrize("spread_deg", [0, 10, 60, 180])
def test_the_covariance_is_that_of_local_scattering(spread_deg):
    channel, order = links(antennas=8, angular_spread_deg=spread_deg).frame(7).channel, np.arange(-60, 61)
    terms = np.exp(1j * order * AZIMUTH - (order * np.radians(spread_deg)) ** 2 / 2)  # Jacobi and Anger's expansion.
    expected = jv(order, np.pi * np.arange(8)[:, None]) @ terms
    np.testing.assert_allclose(channel @ channel[0].conj() / 4000, expected, atol=0.06)


@pytest.mark.parametrize("settings", [{"angular_spread_deg": 0}, {"rician_k_db": 100}])
def test_multipath_and_motion_keep_the_antennas_correlated(settings):
    scenario = links(1, waveform=jad.Waveform(), delay_spread_s=5e-6, speed_m_s=100, **settings)
    values = np.linalg.svd(scenario.frame(7).received - noise_of(scenario.format, 7, 0), compute_uv=False)
    assert values[1] < 1e-3 * values[0]


@pytest.mark.parametrize("channels", [None, "munich.npz"])
def test_the_median_user_has_the_snr(channels):
    """Fading puts the median a little below the mean. A bank has no fading."""
    frame = jad.Scenario(jad.FrameFormat(aps=30), 1, snr_db=17, channels=channels).frame(7)
    assert 10 * np.log10(np.median((abs(frame.channel) ** 2).sum(axis=0))) == pytest.approx(
        17, abs=0.01 if channels else 0.6
    )


def test_exactly_so_many_users_are_active_and_each_is_as_likely():
    active = np.array([frame.active for frame in frames_of(jad.Scenario(SMALL, active_users=8), 300)])
    assert set(active.sum(axis=1)) == {8}
    assert abs(active.mean(axis=0) - 0.25).max() < 0.1


def test_an_array_gives_the_frames_of_a_file_that_holds_it(tmp_path):
    np.savez(tmp_path / "a.npz", channel=(channel := normal(np.random.default_rng(0), 16, 50)), antennas_per_ap=4)
    ours, theirs = (jad.Scenario(SMALL, channels=each).frame(7) for each in (channel, tmp_path / "a.npz"))
    assert np.array_equal(ours.received, theirs.received)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"snr_db": 10, "tx_power_w": 1}, "snr_db replaces tx_power_w"),
        ({"active_users": 3, "activity": 0.5}, "active_users replaces activity"),
        ({"active_users": 33}, "active_users is 33"),
        ({"angular_spread_deg": -1}, "angular_spread_deg is -1"),
        ({"rician_k_db": 3, "channels": "munich.npz"}, "rician_k_db has no effect"),
        ({"channels": np.ones((16, 50))}, "as an array.*must be complex"),
        ({"channels": np.ones((400, 16), complex)}, "transpose it"),
        ({"channels": np.ones((16, 5), complex)}, "5 positions"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        jad.Scenario(SMALL, **settings)


def test_a_setting_that_is_replaced_cannot_be_changed_at_run_time():
    with pytest.raises(ValueError, match="active_users replaces activity"):
        retuned(jad.Scenario(SMALL, active_users=3), activity=0.5)
