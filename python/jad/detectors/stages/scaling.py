"""Scaling each antenna's samples to unit noise, and scaling the result back."""

from typing import NamedTuple

import numpy as np

from ..._kernels import row_energy, scale_rows
from .fitted_model import FittedModel
from .interference.estimator import InterferenceEstimator
from .interference.model import NO_INTERFERENCE
from .linear import is_white
from .noise import MAX_SNR, unpredictable_power
from .observation import Observation

FIRST_NOISE_SHARE = 1 / 64
"""An unknown noise power is first taken to be this share of the received power. Too low a guess is corrected by the
first iteration of AMP, but too high a guess would hide weak users."""


class Received(NamedTuple):
    """A frame's `samples` (MP, R) in their own units, and each antenna's `power` (MP,) as float64."""

    samples: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, samples: np.ndarray) -> "Received":
        energy = row_energy(samples).astype(float)
        if not 1e-25 < energy.min() <= energy.max() < 1e35:  # The squares may have overflowed or underflowed.
            energy = np.square(samples.view(np.float32), dtype=float).sum(axis=1)
        return cls(samples, energy / samples.shape[1])

    def live(self) -> np.ndarray:
        """(MP,) false for a dead antenna, whose power single precision cannot hold beside the strongest one's."""
        return self.power > np.finfo(np.float32).tiny * self.power.max()


class Scaled(NamedTuple):
    """`samples` (MP, R) in unit noise, and the `noise` power (MP,) that was divided out. A dead antenna's is 0."""

    samples: np.ndarray
    noise: np.ndarray


def scale_to_unit_noise(received: Received, noise: np.ndarray, dead_power: float | np.ndarray = 1) -> Scaled:
    """Divide row a of Y by √noise_a. A dead antenna gets artificial noise, so that no algorithm needs to know of it."""
    live = received.live()
    noise = np.where(live, np.maximum(noise, np.maximum(received.power / MAX_SNR, 1e-70)), 0)
    scaled = scale_rows(received.samples, np.where(live, noise, 1) ** -0.5)
    if not live.all():
        phase = np.random.default_rng(0).random((np.count_nonzero(~live), scaled.shape[1]))
        scaled[~live] = np.broadcast_to(dead_power, live.shape)[~live, None] ** 0.5 * np.exp(2j * np.pi * phase)
    return Scaled(scaled, noise)


def scale_by_guess(received: Received, aps: int) -> Scaled:
    """Scale by a first guess at the noise power, which is the same for all antennas of an access point.

    If the antennas share no signal, any difference in their power is one of gain. Each then gets its own guess.
    """
    samples, power = received.samples, received.power
    live = received.live()
    if is_white(scale_rows(samples if live.all() else samples[live], power[live] ** -0.5)):
        return scale_to_unit_noise(received, FIRST_NOISE_SHARE * power, dead_power=1 / FIRST_NOISE_SHARE)
    mean = power.reshape(aps, -1).sum(axis=1) / np.maximum(live.reshape(aps, -1).sum(axis=1), 1)
    guess = FIRST_NOISE_SHARE * mean.repeat(len(power) // aps)
    if live.all():
        return scale_to_unit_noise(received, guess)
    # AMP takes an access point's antennas to be equally noisy, and would invent users if a dead one were far quieter.
    level = unpredictable_power(samples * live[:, None], aps) / (guess + 1e-300)
    return scale_to_unit_noise(received, guess, np.clip(level, 1, 1 / FIRST_NOISE_SHARE))


def observe(
    received: Received, aps: int, noise_power: np.ndarray | None, estimator: InterferenceEstimator | None
) -> tuple[Observation, np.ndarray]:
    """The frame as an algorithm gets it, with a first estimate of its interference, and the noise (MP,) divided out."""
    blind = noise_power is None
    samples, unit = scale_by_guess(received, aps) if noise_power is None else scale_to_unit_noise(received, noise_power)
    interference = estimator.initial(samples) if estimator else NO_INTERFERENCE
    frame = Observation(samples, blind, interference, estimator)
    if blind and interference.is_present:
        return _guess_noise_again(frame, unit, aps)
    return frame, unit


def _guess_noise_again(frame: Observation, noise: np.ndarray, aps: int) -> tuple[Observation, np.ndarray]:
    """The first guess at the `noise` (MP,) has followed the interferers' power, so it is made again without them."""
    live = noise > 0
    users = Received.of(frame.interference.null(frame.samples) * live[:, None])
    again = scale_by_guess(users, aps) if users.power.any() else Scaled(frame.samples, np.zeros_like(noise))
    least = Received.of(frame.samples).power / MAX_SNR
    change = np.where(live, np.maximum(again.noise, least), 1)
    frame = frame.scaled(change**-0.5)
    frame.samples[~live] = again.samples[~live]  # A dead antenna's artificial noise follows the new guess.
    return frame, noise * change


def unscale(model: FittedModel, noise: np.ndarray, blind: bool) -> FittedModel:
    """The result in the units of the received samples. If it is `blind`, its own noise estimate is reported."""
    reported = noise * model.found.noise_power if blind else noise
    return model.rescaled(noise**0.5).reporting(noise_power=reported)
