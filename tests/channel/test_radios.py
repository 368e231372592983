"""Each fault of the emulator against its closed form."""

import numpy as np
import pytest
from gnuradio import jad
from scipy.special import j0
from support import FIELD, OFDM, OFFSETS, SMALL, frames_of

SYMBOL_S, SPACING_HZ, LIGHT_M_S = 75e-6, 15e3, 299_792_458


def links(frames, aps=1, distance_m=0, **faults):
    """One loud user: its frames, and each link's gain as (links, OFDM symbols, subcarriers)."""
    fmt = jad.FrameFormat(1, aps, 1, 60, 540, waveform=jad.Waveform(subcarriers=12))
    places = {"ap_positions": [[distance_m, 0, 0]] * aps, "user_positions": [[0, 0, 0]]}
    made = frames_of(jad.Scenario(fmt, 1, tx_power_w=1e9, shadowing_db=0, **places, **faults), frames)
    seen = [frame.received / np.hstack([fmt.pilots, frame.symbols]) for frame in made]
    return made, np.vstack(seen).astype(complex).reshape(-1, 50, 12)


def correlation(tiles, axis):
    return (tiles * tiles.take([0], axis).conj()).mean(axis=(0, 3 - axis)) / np.mean(abs(tiles) ** 2)


def ramp(tiles):
    """The offsets in hertz and the delays in seconds of links that are pure ramps."""
    along, across = (np.angle(t[:, 1:] * t[:, :-1].conj()).mean(axis=(1, 2)) for t in (tiles, tiles.swapaxes(1, 2)))
    return along / (2 * np.pi * SYMBOL_S), -across / (2 * np.pi * SPACING_HZ)


def test_a_users_offsets_are_uniform_stated_and_late_by_the_flight():
    frames, tiles = links(300, distance_m=300, **OFFSETS)
    offset_hz, delay_s = ramp(tiles)
    assert offset_hz == pytest.approx([frame.offset_hz[0] for frame in frames], abs=0.01)
    assert delay_s == pytest.approx([frame.delay_s[0] for frame in frames], abs=1e-9)
    for share in ((offset_hz + 190) / 380, (delay_s - 300 / LIGHT_M_S) / 2e-6):
        assert np.quantile(share, [0, 0.25, 0.75, 1]) == pytest.approx([0, 0.25, 0.75, 1], abs=0.06)
    assert tiles[:, 2, 5:7].mean(axis=1) == pytest.approx([frame.channel[0, 0] for frame in frames], rel=0.02)


def test_each_access_point_has_offsets_of_its_own():
    offset_hz, delay_s = ramp(links(1, 1000, ap_offset_hz=50, ap_timing_s=1e-6)[1])
    assert np.quantile(offset_hz, [0, 0.25, 1]) == pytest.approx([-50, -25, 50], abs=4)
    assert np.quantile(delay_s, [0, 0.25, 1]) == pytest.approx([0, 0.25e-6, 1e-6], abs=4e-8)


def test_motion_follows_jakes():
    doppler_hz = 30 * 1.9e9 / LIGHT_M_S
    measured = correlation(links(4, 1000, speed_m_s=30)[1], axis=1)
    assert measured == pytest.approx(j0(2 * np.pi * doppler_hz * SYMBOL_S * np.arange(50)), abs=0.05)


def test_multipath_has_the_coherence_bandwidth_of_an_exponential_profile():
    spread_s = 3**0.5 / (2 * np.pi * 6 * SPACING_HZ)  # The correlation is then a half at 6 subcarriers.
    measured = correlation(links(4, 1000, delay_spread_s=spread_s)[1], axis=2)
    assert measured == pytest.approx(1 / (1 + 2j * np.pi * spread_s * SPACING_HZ * np.arange(12)), abs=0.05)
    assert abs(measured[6]) == pytest.approx(0.5, abs=0.03)


def test_phase_noise_has_wieners_variance():
    phase = np.unwrap(np.angle(links(600, linewidth_hz=20)[1][:, :, 0]))
    for lag in (1, 7, 30):
        assert np.var(phase[:, lag:] - phase[:, :-lag]) == pytest.approx(2 * np.pi * 20 * lag * SYMBOL_S, rel=0.12)


@pytest.mark.parametrize(("bits", "distortion"), [(1, 0.3634), (2, 0.1188), (3, 0.03744), (4, 0.01154), (5, 0.003490)])
def test_the_quantiser_has_the_distortion_of_maxs_table(bits, distortion):
    fmt, loud = jad.FrameFormat(300, 4, 2, 50, 5000), {"area_m": 10, "tx_power_w": 50}
    exact, coarse = (jad.Scenario(fmt, 1, fronthaul_bits=each, **loud).frame().received for each in (None, bits))
    assert np.mean((abs(coarse - exact) ** 2).sum(1) / (abs(exact) ** 2).sum(1)) == pytest.approx(distortion, rel=0.06)
    assert {len(np.unique(row.view(np.float32))) for row in coarse} == {2**bits}


def test_a_fault_changes_neither_users_data_nor_fading():
    ideal, real = jad.Scenario(SMALL).frame(3), jad.Scenario(OFDM, linewidth_hz=5, **FIELD).frame(3)
    assert ideal.payloads == real.payloads
    assert np.array_equal(ideal.channel, real.channel)


def test_a_bank_takes_the_radios_faults_and_its_positions_flight():
    frame = jad.Scenario(OFDM, 1, channels="munich.npz", offset_hz=100).frame()
    flight_s = np.linalg.norm(frame.ap_positions[:, None] - frame.user_positions, axis=2) / LIGHT_M_S
    assert np.ptp(frame.offset_hz) > 100
    assert ((frame.delay_s > 0.999 * flight_s.min(0)) & (frame.delay_s < 1.001 * flight_s.max(0))).all()


@pytest.mark.parametrize(
    ("fmt", "settings", "message"),
    [
        (SMALL, {"offset_hz": 1}, "offset_hz needs a format with a waveform"),
        (OFDM, {"timing_s": -1}, "timing_s is -1"),
        (OFDM, {"fronthaul_bits": 0}, "fronthaul_bits is 0"),
        (OFDM, {"speed_m_s": 1, "channels": "munich.npz"}, "speed_m_s has no effect on a channel bank"),
    ],
)
def test_a_fault_without_a_meaning_is_refused(fmt, settings, message):
    with pytest.raises(ValueError, match=message):
        jad.Scenario(fmt, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"timing_s": 1e-3}, "from timing_s exceed the cyclic prefix"),
        ({"ap_timing_s": 5e-6, "delay_spread_s": 5e-6}, "from ap_timing_s and delay_spread_s exceed"),
        ({"offset_hz": 15e3}, "from offset_hz exceed 10% of the subcarrier spacing"),
        ({"speed_m_s": 300}, "from speed_m_s exceed"),
    ],
)
def test_impairments_that_the_emulator_cannot_model_give_a_warning(settings, message, recwarn):
    fmt = jad.FrameFormat(waveform=jad.Waveform())
    jad.Scenario(fmt, **{name: value / 1000 for name, value in settings.items()})
    assert not recwarn
    with pytest.warns(UserWarning, match=message):
        jad.Scenario(fmt, **settings)
