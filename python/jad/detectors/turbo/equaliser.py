"""QPSK detection by expectation propagation (EP), with one variance a user for the whole frame."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._kernels import product, scale_rows
from ..deadline import LAST_STEP, time_is_up
from .groups import coupled_groups, search_group

# These were chosen on Rayleigh and ray-traced channels together. Users whose channels are nearly parallel
# need the small step: a large one locks in their first, wrong decisions.
STEP_UNSURE = 0.1
STEP_CODED = 0.3
"""A code's posterior rests on many symbols, and can be trusted further."""
SURE = 1e-3
"""A user whose symbols' mean variance is below this takes a full step."""
MAX_SHARPENING = 30
"""A user's posterior precision is held to this multiple of its observation's."""
CERTAIN = 0.3
"""The summed variance of a frame's symbols, about twice its expected errors, below which nothing is left to gain."""
SETTLED = 0.02
PARALLEL = 0.45
"""Users whose errors correlate this much in the first, linear pass are searched jointly even if EP ends up sure:
with one variance a user, it cannot see the rare symbols on which they collide."""
COUPLED = 0.15
"""The same for users who are still in doubt at the end."""
MOSTLY_UNSURE = 0.2
"""With more uncoded users than antennas and a mean variance above this, all disturb all, and no group stands out."""
ACQUIRE_AT = (0, 3)
"""The iterations that search for phase ramps: the linear pass, and one in which the easy users are cancelled."""


class Effort(NamedTuple):
    """EP ends after so many `iterations`, or once the symbols' mean `variance` is this low."""

    iterations: int
    variance: float


FULL, ROUGH = Effort(16, 0.0), Effort(6, 4e-3)
"""The second is for the pilots' rough channel, where more would only polish that channel's errors."""


class Symbols(NamedTuple):
    """The posterior of the data symbols.

    Attributes:
        mean: (kept, data_len).
        extrinsic: (kept, data_len) what EP says of each symbol without its own prior or code: its observation
            over that observation's variance, the natural parameter of the cavity distribution.
        entropy: (kept,) in nats, summed over a user's symbols.
        covariance: (kept, kept) of the symbols' errors, summed over the frame.
        equalised: (kept, data_len) what the denoiser was given, at the symbols' own scale.
    """

    mean: np.ndarray
    extrinsic: np.ndarray
    entropy: np.ndarray
    covariance: np.ndarray
    equalised: np.ndarray

    def mean_variance(self) -> float:
        """Of one symbol: 0 if all are sure, and 1 if nothing is known."""
        return float(self.covariance.trace().real) / max(self.mean.size, 1)


def equalise(
    data: np.ndarray,
    channel: np.ndarray,
    weight: np.ndarray,
    effort: Effort,
    acquire: Callable[[np.ndarray], np.ndarray] | None = None,
    decode: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Symbols:
    """From `data` (antennas, data_len), `channel` (antennas, kept) and each antenna's inverse noise power.

    `acquire` gives the users' phase ramps over the data from their extrinsic. The linear stage then works on the turned
    symbols, and the denoiser turns them back. `decode` adds to their extrinsic what a code says.
    """
    whitened = scale_rows(channel, weight**0.5)
    gram = product(whitened, whitened, left_adjoint=True)
    matched = product(scale_rows(channel, weight), data, left_adjoint=True)
    # The Gaussian that stands in for each user's constellation: its precision, and its mean times that.
    precision, shift = np.ones(len(gram), np.float32), np.zeros_like(matched)
    before, turn, unsure_step = np.inf, None, np.float32(STEP_CODED if decode else STEP_UNSURE)
    for iteration in range(effort.iterations):
        covariance = _kernels.invert_shifted(gram, precision)
        joint = 1 / covariance.diagonal().real
        observed = np.maximum(joint - precision, 1e-6)
        combined = matched + shift
        cavity = product(scale_rows(covariance, joint), combined)
        cavity -= shift
        if acquire and iteration in ACQUIRE_AT:
            turn = acquire(cavity)
        extrinsic = cavity if turn is None else cavity * turn.conj()
        mean, variance, entropy = _kernels.soft_symbols(decode(extrinsic) if decode else extrinsic)
        if iteration == 0:
            first = covariance, variance
        total = float(variance.sum())
        if total < max(CERTAIN, effort.variance * mean.size) or (
            iteration > 1 and abs(total - before) < SETTLED * before
        ):
            break
        if iteration == effort.iterations - 1 or time_is_up(LAST_STEP):
            break
        before = total

        spread = variance / data.shape[1]
        posterior = np.minimum(1 / np.maximum(spread, 1e-4), MAX_SHARPENING * (observed + 1))
        step = np.where(spread < SURE, np.float32(1), unsure_step) * (posterior - observed > 0.1)
        precision += step * (posterior - observed - precision)
        _kernels.blend_rows(shift, mean if turn is None else mean * turn, cavity, 1 - step, step * posterior, -step)

    equalised = scale_rows(extrinsic, 1 / observed)
    hopeless = decode is None and len(gram) > len(data) and total > MOSTLY_UNSURE * mean.size
    passes = [(*first, PARALLEL)] * (iteration > 0) + [(covariance, variance, COUPLED)]
    groups = [] if hopeless else [group for each in passes for group in coupled_groups(*each)]
    for group in groups:
        if time_is_up():
            break
        rows = covariance[group]
        extrinsic[group] = search_group(
            rows.take(group, axis=1),
            product(rows, combined),
            precision[group],
            shift[group],
            None if turn is None else turn[group],
        )
    if groups:
        mean, variance, entropy = _kernels.soft_symbols(decode(extrinsic) if decode else extrinsic)

    # Users that are hard to tell apart err together; the linear stage knows that correlation.
    size = np.sqrt(variance * joint)
    return Symbols(mean, extrinsic, entropy, covariance * np.outer(size, size), equalised)
