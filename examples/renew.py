"""Decode a real capture: two Iris radios send at once, and eight antennas receive the sum.

Usage: python renew.py FILE.mat [du-jad]

The RENEW project at Rice University publishes two such files in MATLAB/old_data, at commit 9f31210 of
https://github.com/renew-wireless/RENEWLab, under a licence of its own. rx_mimo_data_08_02.mat holds QPSK, and
mimo_60_145_try_2.mat holds 16-QAM.

The radios use IEEE 802.11a's OFDM at 5 MS/s. Each of its 48 data subcarriers becomes one frame for turbo or DU-JAD,
which never see the four tracking subcarriers. The bits that were sent are not stored, so the result is compared with
zero forcing that does use them.
"""

import sys

import numpy as np
from gnuradio import jad
from scipy.io import loadmat

FFT, PREFIX, START = 64, 16, 73
# By the name of the file's array: the modulation, the data symbols, and the largest carrier offset to search for.
# So few distorted symbols of 16-QAM would lock on to wrong offsets in a wider search.
CAPTURES = {"rx_vec_old_data": ("qpsk", 46, None), "rx_vec_iris": ("16qam", 42, 400)}
FIELD = 32 + 2 * FFT  # One user's long training field: a guard and two symbols.
TRACKING = {7: 1, 21: 1, 43: -1, 57: 1}
TRAINING = np.array([{"+": 1, "-": -1, "0": 0}[sign] for sign in
    "0+--++-+-+-----++--+-+-++++00000000000++--++-+-++++++--++-+-++++"])  # fmt: skip
DATA = [k for k in np.flatnonzero(TRAINING) if k not in TRACKING]
CLEAR = 0.25  # A reference symbol this far from both axes counts as clear.

WAVE = jad.Waveform(subcarriers=1, spacing_hz=5e6 / FFT, fft_len=FFT, prefix_len=PREFIX)
PILOTS = [[1, 1, 0, 0], [0, 0, 1, 1]]


def demodulate(samples, count):
    """(subcarrier, antenna, symbol): four training symbols with their sign taken off, and then the data."""
    starts = [START + user * FIELD + 32 + repeat * FFT for user in (0, 1) for repeat in (0, 1)]
    starts += [START + 2 * FIELD + PREFIX + symbol * (FFT + PREFIX) for symbol in range(count)]
    grid = np.fft.fft([samples[:, start : start + FFT] for start in starts]).T
    grid[..., :4] *= TRAINING[:, None, None]
    return grid


def reference(grid):
    """Zero forcing, turned back by the tracking subcarriers: the symbols (48, 2, count), and the offsets in hertz."""
    channel = grid[..., :4].reshape(FFT, -1, 2, 2).mean(axis=3)
    symbols = np.linalg.pinv(channel) @ grid[..., 4:]
    phase = np.angle(sum(sign * symbols[k] for k, sign in TRACKING.items()))
    time_s = np.arange(symbols.shape[2]) * (FFT + PREFIX) / WAVE.sample_rate
    return symbols[DATA] * np.exp(-1j * phase), np.polyfit(time_s, np.unwrap(phase).T, 1)[0] / (2 * np.pi)


def evm_db(symbols, points):
    """Each user's error from the nearest point, after its symbols (48, 2, count) are scaled to unit power."""
    symbols = symbols / np.sqrt(np.mean(abs(symbols) ** 2, axis=(0, 2), keepdims=True))
    return 10 * np.log10(np.mean(abs(symbols[..., None] - points).min(axis=3) ** 2, axis=(0, 2)))


def compare_evm(grid, expected, found, points):
    """Only zero forcing removes the other transmitter's distortion, so it also runs with the detector's estimates."""
    time_s = (np.arange(4, grid.shape[2]) - 1.5) * (FFT + PREFIX) / WAVE.sample_rate
    forced = [
        np.linalg.pinv(each.channel) @ grid[k, :, 4:] * np.exp(-2j * np.pi * np.outer(each.offset_hz, time_s))
        for k, each in zip(DATA, found, strict=True)
    ]
    for title, symbols in {
        "zero forcing with the tracking subcarriers": expected,
        "the detector's equalised symbols": [each.equalised for each in found],
        "zero forcing with the detector's estimates": forced,
    }.items():
        first, second = evm_db(np.array(symbols), points)
        print(f"EVM of {first:.1f} and {second:.1f} dB: {title}")


def compare_symbols(expected, found):
    symbols = np.array([each.symbols for each in found])
    clear = np.minimum(abs(expected.real), abs(expected.imag)) > CLEAR
    differ = (symbols.real * expected.real <= 0) | (symbols.imag * expected.imag <= 0)
    print(f"{(differ & clear).sum()} of {clear.sum()} clear symbols differ from the reference")


def main(path, name="turbo"):
    try:
        arrays = loadmat(path, appendmat=False)
        (variable,) = CAPTURES.keys() & arrays.keys()
        modulation, count, max_offset_hz = CAPTURES[variable]
        grid = demodulate(arrays[variable], count)
    except Exception as error:
        sys.exit(f"{path} is not a RENEW capture ({type(error).__name__}: {error})\n\n{__doc__}")
    expected, offsets_hz = reference(grid)

    grid[..., :4] *= 2**0.5  # A format scales its pilots to unit mean power, and these are silent half of the time.
    fmt = jad.FrameFormat(2, 1, 8, 4, count, PILOTS, waveform=WAVE, modulation=modulation)
    detector = jad.make_detector(name, fmt, noise_power=None, max_offset_hz=max_offset_hz)
    found = [detector(grid[k]) for k in DATA]

    print(f"both users found on {sum(each.active.all() for each in found)} of {len(DATA)} subcarriers")
    if modulation == "qpsk":
        compare_symbols(expected, found)
    else:
        compare_evm(grid, expected, found, fmt.constellation)
    for user, offset_hz in enumerate(np.mean([each.offset_hz for each in found], axis=0)):
        print(f"user {user} is off by {offset_hz:.0f} Hz; the tracking subcarriers say {offsets_hz[user]:.0f} Hz")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 2 or sys.argv[2:] in (["turbo"], ["du-jad"]) else sys.exit(__doc__)
