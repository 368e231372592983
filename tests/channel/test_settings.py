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
        ({"ebn0_db": 1, "snr_db": 1}, "ebn0_db replaces snr_db"),
        ({"path_loss": False, "shadowing_db": 3}, "shadowing_db has no effect with path_loss=False"),
        ({"path_loss": False, "channels": "munich.npz"}, "path_loss has no effect"),
        ({"path_loss": "no"}, "True or False"),
        ({"plain_gains": True}, "plain_gains has no effect without a channel bank"),
        ({"channels": "munich.npz", "bank_range_db": 0}, "1 positions with a channel within bank_range_db=0"),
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


@pytest.mark.parametrize("settings", [{"area_m": 100}, {"snr_db": 9, "rician_k_db": 3}, {"path_loss": False}])
def test_the_gains_are_the_mean_power_of_each_link_whoever_is_active(settings):
    frames = frames_of(jad.Scenario(SMALL, 1, deployment=1, **settings), 200)
    power = np.mean([abs(frame.channel.reshape(4, 4, 32)) ** 2 for frame in frames], axis=(0, 2))
    np.testing.assert_allclose(power, frames[0].gains, rtol=0.15)
    assert np.array_equal(jad.Scenario(SMALL, 0, deployment=1, **settings).frame().gains, frames[0].gains)


def test_a_banks_gains_are_the_power_of_its_links():
    frame = jad.Scenario(jad.FrameFormat(aps=30), 1, channels="munich.npz").frame()
    np.testing.assert_allclose(frame.gains, (abs(frame.channel.reshape(30, 4, 400)) ** 2).mean(axis=1), 1e-4, 1e-12)


@pytest.mark.parametrize(("code", "data_len", "bits"), [(None, 49, 98), ("1/2", 96, 56)])
def test_eb_n0_is_the_energy_at_one_antenna_for_each_bit_of_the_payload(code, data_len, bits):
    fmt = jad.FrameFormat(32, 4, 4, 16, data_len, code=code)
    frames = frames_of(jad.Scenario(fmt, active_users=1, ebn0_db=3, path_loss=False), 300)
    sent = [frame.channel @ np.hstack([fmt.pilots, frame.symbols]) for frame in frames]
    assert (np.abs(sent) ** 2).sum(axis=2).mean() / bits == pytest.approx(2, rel=0.05)
    faded = jad.Scenario(fmt, ebn0_db=3).frame()
    assert np.median(faded.gains.mean(axis=0)) * fmt.frame_len / bits == pytest.approx(10**0.3, rel=1e-5)


def test_without_path_loss_the_channels_have_unit_power():
    assert np.allclose(jad.Scenario(SMALL, path_loss="False").frame().gains, 1)
