"""A plain model of the air, for tests of what needs no GNU Radio."""

import numpy as np
from gnuradio import jad
from scipy.signal import resample
from support import normal

TESTBED = jad.FrameFormat(64, 1, 1, 20, 100, waveform=jad.Waveform(), code="1/2")
RATE, PERIOD, BEACON_RMS = 960e3, 19200, 0.25


def payload(number, fmt=TESTBED):
    return number.to_bytes(fmt.payload_len, "big")


def periods(numbers, fmt=TESTBED, user=3):
    """The beacon, and a user who sends each period's number."""
    return np.concatenate([jad.beacon(fmt, n) + jad.burst(fmt, user, payload(n, fmt)) for n in numbers])


def received(sent, rng, snr_db=20, offset_hz=0, ppm=0, start=0, dc=0, antennas=1, rate=RATE):
    """(antennas, count) in unit noise, from sample `start` on, with the beacon at `snr_db`."""
    if ppm or start % 1:
        fine, places = resample(sent, 8 * len(sent)), np.arange(start, len(sent) - 1, 1 / (1 + ppm * 1e-6))
        sent = np.interp(8 * places, np.arange(len(fine)), fine)
    else:
        sent = sent[start:]
    turned = sent * np.exp(2j * np.pi * offset_hz / rate * np.arange(len(sent))) * 10 ** (snr_db / 20) / BEACON_RMS
    phases = np.exp(2j * np.pi * rng.random((antennas, 1)))
    return (phases * turned + normal(rng, antennas, len(sent)) + dc).astype(np.complex64)


def decoded(frames, fmt=TESTBED):
    """The numbers of the frames that hold what `periods` sent under that number."""
    detector = jad.make_detector("turbo", fmt, None)
    return [number for number, symbols in frames if detector(symbols).payloads.get(3) == payload(number, fmt)]
