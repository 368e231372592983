"""Decode a real capture: two Iris radios send QPSK at once, and eight antennas hear the sum.

Usage: python renew.py rx_mimo_data_08_02.mat [du-jad]

The RENEW project at Rice University publishes the file as MATLAB/old_data/rx_mimo_data_08_02.mat at commit 9f31210 of
https://github.com/renew-wireless/RENEWLab, under a licence of its own.

The radios use IEEE 802.11a's OFDM at 5 MS/s. Each of its 48 data subcarriers becomes one frame for turbo or DU-JAD,
which never see the four tracking subcarriers. The bits that were sent are not stored, so the result is compared with
zero forcing that does use them.
"""

import sys

import numpy as np
from gnuradio import jad
from scipy.io import loadmat

FFT, PREFIX, START, SYMBOLS = 64, 16, 73, 46
FIELD = 32 + 2 * FFT  # One user's long training field: a guard and two symbols.
TRACKING = {7: 1, 21: 1, 43: -1, 57: 1}
TRAINING = np.array([{"+": 1, "-": -1, "0": 0}[sign] for sign in
    "0+--++-+-+-----++--+-+-++++00000000000++--++-+-++++++--++-+-++++"])  # fmt: skip
DATA = [k for k in np.flatnonzero(TRAINING) if k not in TRACKING]
CLEAR = 0.25  # A reference symbol this far from both axes counts as clear.

WAVE = jad.Waveform(subcarriers=1, spacing_hz=5e6 / FFT, fft_len=FFT, prefix_len=PREFIX)
FORMAT = jad.FrameFormat(2, 1, 8, 4, SYMBOLS, pilots=[[1, 1, 0, 0], [0, 0, 1, 1]], waveform=WAVE)


def demodulate(samples):
    """(subcarrier, antenna, symbol): four training symbols with their sign taken off, and then the data."""
    starts = [START + user * FIELD + 32 + repeat * FFT for user in (0, 1) for repeat in (0, 1)]
    starts += [START + 2 * FIELD + PREFIX + symbol * (FFT + PREFIX) for symbol in range(SYMBOLS)]
    grid = np.fft.fft([samples[:, start : start + FFT] for start in starts]).T
    grid[..., :4] *= TRAINING[:, None, None]
    return grid


def reference(grid):
    """Zero forcing, turned back by the tracking subcarriers: the symbols (48, 2, 46), and the offsets in hertz."""
    channel = grid[..., :4].reshape(FFT, -1, 2, 2).mean(axis=3)
    symbols = np.linalg.pinv(channel) @ grid[..., 4:]
    phase = np.angle(sum(sign * symbols[k] for k, sign in TRACKING.items()))
    time_s = np.arange(SYMBOLS) * (FFT + PREFIX) / WAVE.sample_rate
    return symbols[DATA] * np.exp(-1j * phase), np.polyfit(time_s, np.unwrap(phase).T, 1)[0] / (2 * np.pi)


def main(path, name="turbo"):
    try:
        samples = loadmat(path, appendmat=False)["rx_vec_old_data"]
    except Exception as error:
        sys.exit(f"{path} is not the RENEW capture ({type(error).__name__}: {error})\n\n{__doc__}")
    grid = demodulate(samples)
    expected, offsets_hz = reference(grid)

    grid[..., :4] *= 2**0.5  # A format scales its pilots to unit mean power, and these are silent half of the time.
    detector = jad.make_detector(name, FORMAT, noise_power=None)
    found = [detector(grid[k]) for k in DATA]

    symbols = np.array([each.symbols for each in found])
    clear = np.minimum(abs(expected.real), abs(expected.imag)) > CLEAR
    differ = (symbols.real * expected.real <= 0) | (symbols.imag * expected.imag <= 0)
    print(f"both users found on {sum(each.active.all() for each in found)} of {len(DATA)} subcarriers")
    print(f"{(differ & clear).sum()} of {clear.sum()} clear symbols differ from the reference")
    for user, offset_hz in enumerate(np.mean([each.offset_hz for each in found], axis=0)):
        print(f"user {user} is off by {offset_hz:.0f} Hz; the tracking subcarriers say {offsets_hz[user]:.0f} Hz")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 2 or sys.argv[2:] in (["turbo"], ["du-jad"]) else sys.exit(__doc__)
