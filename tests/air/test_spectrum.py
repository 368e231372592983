"""The transmit filter, and the duty cycle."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.air.burst import burst_len
from gnuradio.jad.air.layout import Layout
from gnuradio.jad.air.transmitter import Listener, Transmitter, least_spacing_s
from gnuradio.jad.link.sender import Sender
from radio import PERIOD, RATE, TESTBED
from scipy.signal import firwin, freqz
from support import normal

CENTRE_HZ = 6 * 15e3


def power_in(samples, low_hz, high_hz):
    hertz = np.fft.fftfreq(len(samples), 1 / RATE)
    return (abs(np.fft.fft(samples)[(low_hz <= hertz) & (hertz < high_hz)]) ** 2).sum()


def leakage_db(burst):
    own, *others = (power_in(burst, CENTRE_HZ + at - 62.5e3, CENTRE_HZ + at + 62.5e3) for at in (0, -125e3, 125e3))
    return 10 * np.log10(max(others) / own)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
@pytest.mark.parametrize("pool", [None, 64])
def test_every_filtered_burst_is_45_db_down_in_the_next_125_khz(modulation, pool):
    fmt, rng = replace(TESTBED, data_len=200, modulation=modulation, pool=pool, pilots=None), np.random.default_rng(7)
    for user in range(0, 64, 4):
        payload = rng.bytes(fmt.payload_len)
        user = fmt.pilot_of(payload) if pool else user
        plain, filtered = (jad.burst(fmt, user, payload, filtered=each) for each in (False, True))
        assert leakage_db(filtered) < -45 < -25 < leakage_db(plain)
        assert abs(filtered).max() <= 0.8
        assert filtered.dtype == np.complex64


def test_the_filter_is_the_specifications():
    plain, filtered = (jad.burst(TESTBED, 3, bytes(TESTBED.payload_len), filtered=each) for each in (False, True))
    taps = firwin(97, 3.5 * 15e3, window=("kaiser", 4), fs=RATE)
    assert abs(freqz(taps, worN=[0, 15e3, 30e3], fs=RATE)[1]) == pytest.approx(1, abs=0.01)
    expected = np.convolve(plain, taps * np.exp(2j * np.pi * CENTRE_HZ / RATE * np.arange(-48, 49)), "same")
    assert filtered == pytest.approx(expected * min(0.8 / abs(expected).max(), 1), abs=1e-5)


def test_filtered_beacons_join_without_a_step():
    plain, filtered = (np.concatenate([jad.beacon(TESTBED, n, filtered=each) for n in range(9)]) for each in (0, 1))
    outside = [10 * np.log10(power_in(each, 420e3, 480e3) / power_in(each, 300e3, 360e3)) for each in (plain, filtered)]
    assert outside[1] < -50 < -30 < outside[0]
    assert abs(filtered).max() <= 0.8


def busiest_minute(starts, length):
    """The largest share of any minute. Such a minute begins with a burst."""
    starts = np.array(starts)
    return max(np.clip(first + 60 * RATE - starts[starts >= first], 0, length).sum() for first in starts) / (60 * RATE)


@pytest.mark.parametrize("duty_cycle", [1e-4, 0.001, 0.01, 0.05])
def test_no_minute_holds_more_than_the_duty_cycle(duty_cycle):
    layout, starts = Layout(TESTBED), []
    sender, length = Sender(TESTBED, 3, 1, False), burst_len(Layout(TESTBED), True)
    transmitter = Transmitter(layout, sender, 0.01, 0, True, least_spacing_s(length / RATE, duty_cycle))
    for now in range(0, int(130 * RATE), PERIOD):
        sender.add(b"a")
        if burst := transmitter.by_the_clock(now):
            starts.append(burst.start)
            assert len(burst.samples) == length
    assert 0.6 * duty_cycle < busiest_minute(starts, length) <= duty_cycle


def test_searches_and_retransmissions_keep_to_it_when_the_beacon_restarts():
    fmt, rng, starts = replace(TESTBED, data_len=200, pool=64, pilots=None, feedback=True), np.random.default_rng(7), []
    sender, length = Sender(fmt, 3, 1, True, 7), burst_len(Layout(fmt), False)
    listener = Listener(Layout(fmt), sender, 0.01, 0, False, least_spacing_s(length / RATE, 0.01))
    sender.add(b"nobody answers")
    for number in (*range(1000, 1060), *range(60), *range(60)):
        listener.receive(jad.beacon(fmt, number) + 0.01 * normal(rng, PERIOD))
        if burst := listener.by_the_beacon(listener.radio.history.end):
            starts.append(burst.start)
    assert len(starts) > 5
    assert np.diff([0, *starts]).min() >= length / 0.01
