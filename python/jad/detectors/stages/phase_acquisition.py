"""Finding a user's phase ramp from its equalised data symbols, before they can be decided.

This is the M-th power method of carrier recovery, in time and frequency at once. Let S be the constellation's symmetry,
4 for QPSK, and q_r the `phase_harmonic` of symbol r. The log-likelihood of a ramp with phases φ_r is about
Re Σ_r q_r exp(−j S φ_r). Its maximum over the constant phase is a periodogram of q, which one FFT for each axis gives.
The log-likelihood from the pilots is added to it.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..._kernels import link_energy, phasors, rotate
from ...frames.constellation import Constellation
from ...frames.waveform import symbol_s
from .ramps import RampModel, Ramps, grid


def acquire_ramps(
    ramps: Ramps, users: np.ndarray, extrinsic: np.ndarray, precision: np.ndarray, constellation: Constellation
) -> Ramps:
    """Move each user whose `extrinsic` (users, R_D) is more likely under a ramp of the grid than under its own.

    `precision` is (users,). If nobody moves, `ramps` itself is returned.
    """
    config, order, axes = ramps.model.config, constellation.symmetry, ramps.model.data_axes
    derotated = rotate(extrinsic, -ramps.users.take(users, axis=0), axes)
    harmonic = constellation.phase_harmonic(derotated, precision)
    present = harmonic.real.sum(axis=1)
    rows = (present < config.locked * np.sqrt(link_energy(harmonic, 1)).sum(axis=1)).nonzero()[0]
    if not len(rows):
        return ramps
    seen, offsets = ramps.from_pilots[users[rows]], ramps.users[users[rows], :2]
    mean, precision = seen[:, :2], seen[:, 2:]
    # A ramp of the grid has a free phase, for which it pays one nat, as in Akaike's criterion.
    to_beat = present[rows] + config.anchor + 1 + (precision * offsets * (mean - offsets / 2)).sum(axis=1)

    candidates, score = _periodogram(ramps.model, rotate(harmonic[rows], order * ramps.users[users[rows]], axes), order)
    score += config.anchor
    likelihood = abs(score) + (precision * mean) @ candidates.T - precision @ candidates.T**2 / 2
    better = (likelihood.max(axis=1) > to_beat).nonzero()[0]
    if not len(better):
        return ramps
    best = likelihood[better].argmax(axis=1)
    return ramps.moved(users[rows[better]], np.column_stack([candidates[best], np.angle(score[better, best]) / order]))


def _periodogram(model: RampModel, harmonic: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The grid (ramps, 2), and Σ_r q_r exp(−j S φ_r) (rows, ramps) for each row of `harmonic` and each ramp."""
    fmt, (tile, sizes, bins, candidates, recentre) = model.format, _search_grid(model, order)
    spectrum = np.zeros((len(harmonic), tile[0] * tile[1]), np.complex64)
    spectrum[:, fmt.pilot_len : fmt.frame_len] = harmonic
    spectrum = spectrum.reshape(-1, *tile)
    for axis in (1, 2):
        spectrum = fft.fft(spectrum, sizes[axis - 1], axis).take(bins[axis - 1], axis, mode="wrap")
    return candidates, spectrum.reshape(len(harmonic), len(candidates)) * recentre


@lru_cache(maxsize=8)
def _search_grid(model: RampModel, order: int) -> tuple[list[int], list[int], list[np.ndarray], np.ndarray, np.ndarray]:
    """The tile's shape, the FFTs' sizes, their bins within the bounds, those bins' ramps, and their first phasors.

    The FFTs are oversampled by 1 / `fine_error`, which leaves at most π / 2S of that error at the frame's ends.
    """
    wave, width = model.waveform, min(model.waveform.subcarriers, model.format.frame_len)
    tile = [-(-model.format.frame_len // width), width]
    sizes = [fft.next_fast_len(int(count / model.config.fine_error)) for count in tile]
    steps = 1 / (order * np.array([symbol_s(wave), -wave.spacing_hz]) * sizes)
    reach = np.round(model.bounds / abs(steps)).astype(int) * (np.array(tile) > 1)
    bins = [np.arange(-most, most + 1) for most in reach]
    candidates = grid(*bins) * steps
    return tile, sizes, bins, candidates, phasors(-order * candidates @ model.axes[:2, 0])
