"""What every detector does around its algorithm: check the samples, and scale them to unit noise and back."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import row_energy, scale_rows
from .._support.blas import one_blas_thread
from .._support.heap import keep_heap
from ..frames.frame import Detection
from .algorithm import MAX_SNR, Algorithm, NoiseEstimator

FIRST_GUESS = 1 / 64
"""With the noise unknown, it is first taken to be this share of an access point's power."""
WRONG_NOISE_DB = 6.0
DEAD = 1e-30
"""An antenna with less than this share of the strongest one's power is dead."""


class DamagedFrameWarning(RuntimeWarning):
    """A frame held NaN or infinity, and came out with no users."""


class Detector:
    """A detector for one format, as `make_detector` returns it. Call it on a frame; threads may share it."""

    def __init__(self, algorithm: Algorithm, noise_power: ArrayLike | None, estimator: NoiseEstimator) -> None:
        self.format = algorithm.format
        self._algorithm, self._estimator = algorithm, estimator
        self._noise_power = None if noise_power is None else _checked_noise(noise_power, self.format.antennas)
        self._noise_checked = False

    def set_threshold(self, threshold: float | None) -> None:
        """Use another threshold from the next frame on."""
        self._algorithm.set_threshold(threshold)

    def __call__(self, received: ArrayLike) -> Detection:
        """Detect the users in `received`, (antennas, frame_len) complex."""
        keep_heap()
        samples = self._checked(received)
        power = _power(samples)
        if not np.isfinite(power).all():
            warnings.warn(
                "a frame holds NaN or infinity, and comes out with no users", DamagedFrameWarning, stacklevel=2
            )
            return replace(self._nobody(), damaged=True)
        if not power.any():
            return self._nobody()

        with one_blas_thread():
            if self._noise_power is None:
                found = self._blind(samples, power)
                if self._estimator is self._algorithm:
                    return found
                return self._run(samples, power, np.asarray(found.noise_power))
            if not self._noise_checked:
                self._noise_checked = True
                self._check_noise(samples, power, self._noise_power)
            return self._run(samples, power, np.maximum(self._noise_power, power / MAX_SNR))

    def _checked(self, received: ArrayLike) -> np.ndarray:
        samples, shape = np.asarray(received), (self.format.antennas, self.format.frame_len)
        if samples.shape != shape or samples.dtype.kind not in "iufc":
            raise ValueError(
                f"received is {samples.dtype} of shape {samples.shape}; it must be complex numbers of shape {shape},"
                " (aps × antennas_per_ap, pilot_len + data_len)"
            )
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(samples, np.complex64)

    def _run(self, samples: np.ndarray, power: np.ndarray, noise: np.ndarray, blind: bool = False) -> Detection:
        dead = _dead(power)
        noise = np.where(dead, 1.0, np.maximum(noise, 1e-70))
        scaled = scale_rows(samples, noise**-0.5)
        if dead.any():
            # Every algorithm copes with an antenna that hears only noise, and none need know of dead ones.
            phase = np.random.default_rng(0).random((dead.sum(), scaled.shape[1]))
            scaled[dead] = np.exp(2j * np.pi * phase)
        found = self._estimator.blind(scaled) if blind else self._algorithm(scaled)
        channel = scale_rows(found.channel, np.where(dead, 0, noise**0.5))
        if blind:
            noise = noise * found.noise_power
        return replace(found, channel=channel, noise_power=np.where(dead, 0, noise), code=self.format.code)

    def _blind(self, samples: np.ndarray, power: np.ndarray) -> Detection:
        """The estimator's detection. With more users than antennas, only a fit shows the noise."""
        per_ap = power.reshape(self.format.aps, -1)
        typical = per_ap.sum(axis=1) / np.maximum((~_dead(power)).reshape(per_ap.shape).sum(axis=1), 1)
        return self._run(samples, power, FIRST_GUESS * typical.repeat(per_ap.shape[1]), blind=True)

    def _check_noise(self, samples: np.ndarray, power: np.ndarray, given: np.ndarray) -> None:
        found, live = self._blind(samples, power), ~_dead(power)
        estimate = np.asarray(found.noise_power)
        error_db = float(np.median(10 * np.log10(np.maximum(given, power / MAX_SNR)[live] / estimate[live])))
        # What a poor fit leaves over, as in overload, is more than noise: it can show only that the figure is too high.
        decoded = (row_energy(found.soft[found.active]) > 0.95 * self.format.data_len).all()
        sparse = found.active.sum() < 0.6 * self.format.frame_len
        explained = not found.active.any() or np.median(power[live] / estimate[live]) > 4
        if error_db > WRONG_NOISE_DB or (error_db < -WRONG_NOISE_DB and decoded and sparse and explained):
            warnings.warn(
                f"noise_power is {np.median(given):.3g}, but the first frame's noise is about"
                f" {np.median(estimate[live]):.3g}; correct it, or give None to have it estimated",
                RuntimeWarning,
                stacklevel=3,
            )

    def _nobody(self) -> Detection:
        noise = np.zeros(self.format.antennas) if self._noise_power is None else self._noise_power.copy()
        return replace(self._algorithm.nobody(), noise_power=noise, code=self.format.code)


def _power(samples: np.ndarray) -> np.ndarray:
    """(antennas,) float64. Samples too large or too small to square in single precision take the slow way."""
    energy = row_energy(samples).astype(float)
    if not 1e-25 < energy.min() <= energy.max() < 1e35:
        energy = np.square(samples.view(np.float32), dtype=float).sum(axis=1)
    return energy / samples.shape[1]


def _dead(power: np.ndarray) -> np.ndarray:
    return power <= DEAD * power.max()


def _checked_noise(noise_power: ArrayLike, antennas: int) -> np.ndarray:
    noise = np.asarray(noise_power)
    if (
        noise.dtype.kind not in "iuf"
        or noise.shape not in ((), (antennas,))
        or not ((noise > 0) & (noise < 1e70)).all()
    ):
        given = repr(noise_power) if noise.size < 9 else f"an array of shape {noise.shape}"
        raise ValueError(f"noise_power is {given}; it must be a positive number, {antennas} of them, or None")
    return np.broadcast_to(noise, antennas).astype(float)


def trusting(detector: Detector) -> Detector:
    """The detector, without the check of the noise power on its first frame, which would distort a timing."""
    detector._noise_checked = True
    return detector
