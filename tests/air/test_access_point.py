from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.air.access_point import AccessPoint
from gnuradio.jad.air.layout import Layout
from radio import PERIOD, RATE, TESTBED, decoded, periods, received
from support import normal


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def demodulated(samples, fmt=TESTBED):
    point = AccessPoint(Layout(fmt))
    return [*point.receive(samples), *point.finish()], point.state()


@pytest.mark.parametrize(("offset_hz", "ppm"), [(20e3, -20), (-19.3e3, 20), (70e3, 100)])
def test_at_0_db_it_locks_within_three_periods_and_holds_the_carrier(rng, offset_hz, ppm):
    samples = received(periods(range(40)), rng, 0, offset_hz, ppm, rng.uniform(0, PERIOD), dc=10)
    point, numbers = AccessPoint(Layout(TESTBED)), []
    for period, start in enumerate(range(0, samples.shape[1], PERIOD), 1):
        numbers += [frame.number for frame in point.receive(samples[:, start : start + PERIOD])]
        assert period < 3 or abs(point.state().offset_hz - offset_hz) < 10
    assert numbers[0] <= 2
    assert numbers == list(range(numbers[0], 40))
    assert point.state().clock_ppm == pytest.approx(ppm, abs=1)
    assert point.state().beacon_snr_db == pytest.approx(0, abs=1)


def test_its_symbols_are_those_sent_whatever_the_radios_faults(rng):
    frames, _ = demodulated(received(periods(range(6)), rng, 50, -20e3, 20, 1000.37, dc=1000))
    number, (symbols,) = frames[-1]
    sent = np.r_[TESTBED.pilots[3], TESTBED.encode(3, number.to_bytes(7, "big"))]
    assert np.linalg.norm(symbols / (np.vdot(sent, symbols) / 120) - sent) ** 2 / 120 < 1e-4


@pytest.mark.parametrize("kind", ["noise", "tone", "users"])
def test_it_does_not_lock_without_a_beacon(rng, kind):
    bursts = sum(jad.burst(TESTBED, user, rng.bytes(7)) for user in range(6))
    signal = {"noise": 0, "tone": 30 * np.exp(0.3j * np.arange(200 * PERIOD)), "users": np.tile(20 * bursts, 200)}
    frames, state = demodulated(normal(rng, 1, 200 * PERIOD) + signal[kind])
    assert (frames, state.locked, state.trouble) == ([], False, "no beacon is received")


@pytest.mark.parametrize("lost", [1, 7, 36, 64, 72, 500, 9000, PERIOD, 5 * PERIOD + 11])
@pytest.mark.parametrize("at", [2000, 5500, 15000])
def test_dropped_samples_cost_at_most_one_frame_besides_those_that_they_held(rng, lost, at):
    samples, first = received(periods(range(14)), rng, 5, 9e3), 4 * PERIOD + at
    frames, _ = demodulated(np.delete(samples, slice(first, first + lost), axis=1))
    touched = set(range(4, (first + lost) // PERIOD + 1))
    assert set(range(14)) - set(decoded(frames)) <= touched


def test_it_outlasts_a_short_fade_and_locks_again_after_a_long_one(rng):
    sent = periods(range(30)).reshape(30, PERIOD)
    sent[[4, 5, 6, *range(10, 20)], :4200] = 0
    frames, _ = demodulated(received(sent.ravel(), rng, 10, 5e3, 10))
    assert set(decoded(frames)) >= {*range(15), *range(20, 30)}


def test_a_spur_a_dead_antenna_nan_and_any_level_do_no_harm(rng):
    fmt = replace(TESTBED, antennas_per_ap=2)
    samples = received(periods(range(6)), rng, 5, 3e3, antennas=2) + 20 * np.exp(-1j * np.arange(6 * PERIOD))
    samples[0], samples[1, 2 * PERIOD + 9] = 0, np.nan
    for level in (1e-9, 1e9):
        assert decoded(demodulated(level * samples, fmt)[0], fmt) == list(range(6))


@pytest.mark.parametrize(
    "wave",
    [
        jad.Waveform(fft_len=128, prefix_len=16),
        jad.Waveform(7, 30e3, 16, 4, 0.0031),
        jad.Waveform(period_s=0.0039),
        jad.Waveform(12, 15e3, 512, 36),
        jad.Waveform(1, prefix_len=0),
    ],
)
def test_other_waveforms(rng, wave):
    fmt = replace(TESTBED, waveform=wave)
    samples = received(periods(range(9, 15), fmt), rng, 15, 11e3, 10, 100.5, rate=wave.sample_rate)
    assert decoded(demodulated(np.pad(samples, ((0, 0), (0, 9))), fmt)[0], fmt)[-5:] == list(range(10, 15))


def test_one_period_without_noise_is_enough():
    assert decoded(demodulated(periods([5])[None, :7000])[0]) == [5]


@pytest.mark.parametrize(
    ("spoil", "trouble"),
    [
        (np.conj, "I and Q swapped"),
        (np.zeros_like, "all zero"),
        (lambda _: periods(range(15), replace(TESTBED, code="crc"))[None], "another format"),
    ],
)
def test_it_says_why_it_has_no_lock(rng, spoil, trouble):
    frames, state = demodulated(spoil(received(periods(range(15)), rng)))
    assert frames == []
    assert trouble in state.trouble


def test_it_reports_the_level_and_clipping():
    samples = np.full((1, PERIOD), 0.1, np.complex64)
    samples[0, :192] = 1 - 1j
    list((point := AccessPoint(Layout(TESTBED))).receive(samples))
    assert point.state().clipping == 0.01
    assert point.state().level_dbfs == pytest.approx(10 * np.log10(0.0299), abs=1e-3)


def test_by_a_shared_clock_it_needs_no_beacon_and_follows_an_overflow(rng):
    first = 1_800_000_000 * 50
    sent = np.concatenate([jad.burst(TESTBED, 3, ((first + n) % 2**32).to_bytes(7, "big")) for n in range(8)])
    samples, point, frames = received(sent, rng), AccessPoint(Layout(TESTBED), "clock"), []
    assert (list(point.receive(samples)), point.state().trouble) == ([], "no rx_time tag has come")
    for start, stop in ((700, 3 * PERIOD + 5000), (3 * PERIOD + 5100, None)):
        point.set_time(1_800_000_000 + start / Fraction(RATE))
        frames += point.receive(samples[:, start:stop])
    assert [frame.number for frame in frames] == decoded(frames) == [(first + n) % 2**32 for n in (0, 1, 2, 4, 5, 6, 7)]


def chirp(count, centre_hz=90e3):
    """Like LoRa's: 125 kHz in about a millisecond."""
    return np.exp(2j * np.pi * np.cumsum(centre_hz + 125e3 * (np.arange(count) / 983 % 1 - 0.5)) / RATE)


def tone(count, frequency_hz):
    return np.exp(2j * np.pi * frequency_hz / RATE * np.arange(count))


@pytest.mark.parametrize(
    ("level_db", "signal"),
    [
        (30, lambda count: tone(count, 83e3)),
        (30, lambda count: (tone(count, 71e3) + tone(count, 104.3e3)) / 2**0.5),
        (60, lambda count: tone(count, -423e3)),
        (45, lambda count: tone(count, 260e3) * (np.arange(count) // 900 % 3 > 0) * 1.5**0.5),
        (45, lambda count: chirp(count, -200e3)),
    ],
    ids=["tone", "two tones", "far carrier", "keyed carrier", "chirp beside the users"],
)
def test_one_antenna_keeps_its_frames_under_a_narrowband_signal_and_names_its_level(rng, level_db, signal):
    samples = received(periods(range(8)), rng, 15, 5e3, 10, dc=3)
    frames, state = demodulated(samples + np.complex64(10 ** (level_db / 20)) * signal(samples.shape[1]).astype("c8"))
    assert decoded(frames) == list(range(8))
    assert state.interference_db == pytest.approx(level_db, abs=3)
    assert state.offset_hz == pytest.approx(5e3, abs=3)


def test_it_holds_its_lock_under_a_chirp_on_the_users_subcarriers(rng):
    samples = received(periods(range(20)), rng, 5, -11e3, 20)
    point, steps = AccessPoint(Layout(TESTBED)), range(0, samples.shape[1], PERIOD)
    samples = (samples + 10**1.5 * chirp(samples.shape[1])).astype(np.complex64)
    for period, start in enumerate(steps):
        list(point.receive(samples[:, start : start + PERIOD]))
        assert period == 0 or (point.state().beacon_snr_db is not None and abs(point.state().offset_hz + 11e3) < 10)
    assert point.state().clock_ppm == pytest.approx(20, abs=1)


def test_only_foreign_signals_count_as_interference_with_or_without_a_lock(rng):
    bursts = np.tile(100 * jad.burst(TESTBED, 3, bytes(7)), 60)
    assert demodulated(received(periods(range(60)), rng, 40, dc=30))[1].interference_db is None
    assert demodulated(normal(rng, 1, 60 * PERIOD) + bursts)[1].interference_db is None
    state = demodulated(normal(rng, 1, 3 * PERIOD) + 10 * tone(3 * PERIOD, 2e5).astype("c8"))[1]
    assert not state.locked
    assert state.interference_db == pytest.approx(20, abs=1)
