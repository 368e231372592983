"""What one access point can do against narrowband signals, before it demodulates.

The FFT's sidelobes spread a strong signal over all subcarriers. So the beacon is read behind a filter that notches out
whatever rises above it, and a frame behind a band-pass. A steady tone is subtracted, even among the users' subcarriers.
The detector suppresses the rest, with the antennas of all access points. Clean samples pass unchanged.
"""

import numpy as np
from scipy import fft, ndimage

from .._kernels import phasors
from .layout import Layout

LINE = 30.0
"""A periodogram holds a signal where it exceeds this multiple of its median. Noise does so in one bin of 10⁹."""
NOTCH = 8.0
"""The same for a spectrum that is smoothed over a quarter of a subcarrier, and that may hold a beacon with fading."""
MAX_TONES = 4
STOP_DB = 80.0
"""The band-pass's attenuation, which is about the dynamic range of a radio."""


def interference_db(quiet: np.ndarray) -> float | None:
    """The power of narrowband signals in `quiet` (antennas, count) over the noise's, or None if there are none.

    The noise is measured by the median of the spectrum. So a signal that fills half of the band counts as noise.
    """
    power = _periodogram(quiet - quiet.mean(axis=1, keepdims=True))
    noise = np.median(power) / (1 - 0.3 / len(quiet))  # The median of a gamma distribution lies so far below its mean.
    if not 0 < LINE * np.median(power) < power.max() < np.inf:
        return None
    return float(10 * np.log10(np.sum(power[power > 4 * noise] - noise) / (noise * len(power))))


def notched(layout: Layout, samples: np.ndarray) -> np.ndarray:
    """`samples` (antennas, count), with each peak of their spectrum S turned into a notch by the gain median(S) / S.

    The gain is real and smooth, so it delays nothing.
    """
    count, edge = samples.shape[1], min(layout.fft_len // 2, samples.shape[1] // 2)
    taper = np.ones(count, np.float32)
    taper[:edge] = taper[: -edge - 1 : -1] = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge) ** 2
    spectrum = fft.fft(samples * taper, size := fft.next_fast_len(count))
    power = (np.square(spectrum.real, dtype=float) + np.square(spectrum.imag, dtype=float)).sum(axis=0)
    power = ndimage.uniform_filter1d(power, max(size // (4 * layout.fft_len), 8), mode="wrap")
    level = np.median(power[:: size // 512 + 1])
    if not 0 < NOTCH * level < power.max() < np.inf:
        return samples
    gain = 1 / np.maximum(power / (2 * level), 1)
    return fft.ifft(spectrum * gain.astype(np.float32))[:, :count]


def without_tones(samples: np.ndarray, quiet: int) -> np.ndarray:
    """`samples` (antennas, count) without the steady tones that their first `quiet` samples show.

    A tone's frequency is the peak of the periodogram of all samples, refined by Newton's method. Its amplitudes are
    then a least-squares fit. It must have the same ones in the quiet samples, which a chirp or a user does not.
    """
    count = samples.shape[1]
    time = np.arange(count) - (count - 1) / 2
    for _ in range(MAX_TONES):
        power = _periodogram(samples[:, :quiet])
        if not 0 < LINE * np.median(power) < power.max() < np.inf:
            break
        size = fft.next_fast_len(4 * count)
        near = np.round((power.argmax() + np.linspace(-1, 1, 2 * size // quiet + 1)) * size / quiet).astype(int)
        step = 2 * np.pi / size * near[(abs(fft.fft(samples, size).take(near, 1, mode="wrap")) ** 2).sum(0).argmax()]
        for _ in range(3):
            rotated = samples * np.exp(-1j * step * time)
            gain = rotated.mean(axis=1)
            step += np.vdot(gain, rotated @ time).imag / (np.vdot(gain, gain).real * (time @ time) + 1e-300)
        tone = np.exp(1j * step * time)
        gain, early = samples @ tone.conj() / count, samples[:, :quiet] @ tone[:quiet].conj() / quiet
        if np.linalg.norm(gain - early) > np.linalg.norm(early) / 2:
            break
        samples = (samples - np.outer(gain, tone)).astype(np.complex64)
    return samples


def reach(layout: Layout) -> int:
    """How many samples `without_neighbours` needs before and after those that are demodulated."""
    return 3 * layout.fft_len // 4


def without_neighbours(layout: Layout, samples: np.ndarray, offset_hz: float) -> np.ndarray:
    """`samples` (antennas, count) behind a band-pass around the frame's subcarriers, if others would leak into them.

    A signal d subcarriers away leaks about 1 / (2 N² sin²(π d / N)) of its power into each one, for an FFT of size N.
    The filter also cuts the users' own sidelobes, which distorts them. So it is as wide as the neighbours allow.
    """
    size, half = layout.fft_len, (len(layout.tile) - 1) / 2
    centre = layout.tile.mean() + offset_hz / layout.spacing_hz
    pieces = samples[:, : samples.shape[1] // size * size].reshape(-1, size)
    power, distance = _periodogram(pieces), abs((np.arange(size) - centre + size / 2) % size - size / 2) - half
    transition = (STOP_DB - 8) / (2.285 * 2 * reach(layout)) * size / (2 * np.pi)  # Kaiser's formula, in subcarriers.
    far = distance > transition + 3
    leak = power[far] / (2 * (size * np.sin(np.pi * distance[far] / size)) ** 2)
    if not max(np.median(power) / 4, 1e-3 * power[distance < 0.5].mean()) < leak.sum() < np.inf:
        return samples
    cutoff = half + distance[far][leak > leak.max() / 100].min() - 1 - transition / 2
    lags = np.arange(-reach(layout), reach(layout) + 1)
    taps = np.sinc(2 * cutoff / size * lags) * np.kaiser(len(lags), 0.1102 * (STOP_DB - 8.7))
    taps = taps / taps.sum() * phasors(2 * np.pi * centre / size * lags)
    length = fft.next_fast_len(samples.shape[1] + len(lags))
    filtered = fft.ifft(fft.fft(samples, length) * fft.fft(taps, length))
    return filtered[:, reach(layout) :][:, : samples.shape[1]].astype(np.complex64)


def _periodogram(rows: np.ndarray) -> np.ndarray:
    """The power spectrum with a Hann window, summed over the `rows`."""
    spectrum = fft.fft(rows * np.hanning(rows.shape[1] + 2)[1:-1].astype(np.float32))
    return (np.square(spectrum.real, dtype=float) + np.square(spectrum.imag, dtype=float)).sum(axis=0)
