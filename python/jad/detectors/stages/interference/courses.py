"""What a null leaves of an interferer has known time courses, and so can be fitted like a user's symbols.

Let s be the null's reference. Its direction was not exact, so the other antennas still hold multiples of s. If the
interferer's channel varies within the frame, they also hold s times polynomials in time and frequency. A DC offset
needs no null, because its course is known from the start. For orthogonal courses C of unit power, the least-squares
coefficients in a residual E are E Cᴴ / R.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...._kernels import product
from ....frames.format import FrameFormat
from ....frames.waveform import ramp_axes
from .nulling import Null

BURST = 4.0
"""A sample belongs to a burst if it has this multiple of the quiet samples' mean power. Few of those reach it."""


class Courses(NamedTuple):
    """Time courses of which the samples hold unknown multiples.

    Attributes:
        rows: (count, R) orthogonal and of unit power. The constant comes first, then the references, and then their
            products with `polynomials`.
        in_pilots: (count, R) the references whose interferers showed in the pilots.
        directions: (J, MP) along which each null has added a little to every user's channel.
    """

    rows: np.ndarray
    in_pilots: np.ndarray
    directions: np.ndarray

    @classmethod
    def of(cls, fmt: FrameFormat, references: np.ndarray, in_pilots: np.ndarray, nulls: Sequence[Null]) -> "Courses":
        """From the `references` (J, R), and (J,) which of them are `in_pilots`."""
        # Between its bursts, a reference holds only the users, whom its courses must not cancel.
        references = np.array([each * bursts(each) for each in references]).reshape(references.shape)
        rows = np.linalg.qr(np.vstack([np.ones(fmt.frame_len), varied(fmt, references)]).T)[0].T * fmt.frame_len**0.5
        early = references[in_pilots] - references[in_pilots].mean(axis=1, keepdims=True)
        early /= np.linalg.norm(early, axis=1, keepdims=True) + 1e-300
        directions = np.array([null.mirror for null in nulls]).reshape(len(nulls), fmt.antennas)
        directions[:, [null.antenna for null in nulls]] = 0
        return cls(np.ascontiguousarray(rows, np.complex64), early.astype(np.complex64), directions)


def bursts(course: np.ndarray) -> np.ndarray:
    """(R,) bool: where `course` is on. That is everywhere, unless it comes in bursts."""
    power = abs(course) ** 2
    background = np.quantile(power, 0.25) / -np.log(0.75)  # The mean, if the quiet samples are Gaussian.
    return power > BURST * background if power.mean() > BURST * background else np.ones(len(course), bool)


def varied(fmt: FrameFormat, references: np.ndarray) -> np.ndarray:
    """The `references` (J, R) times each of `polynomials`, as far as they take up an eighth of the R dimensions."""
    rows = (polynomials(fmt)[:, None] * references).reshape(-1, fmt.frame_len)
    return rows[: max(fmt.frame_len // 8, len(references))]


@lru_cache(maxsize=8)
def polynomials(fmt: FrameFormat) -> np.ndarray:
    """(count, R) orthonormal polynomials in time and frequency, of the degrees 0 to 2. Without a waveform, just 1."""
    time, frequency = (
        ramp_axes(fmt.waveform, fmt.pilot_len, fmt.frame_len) if fmt.waveform else np.zeros((2, fmt.frame_len))
    )
    time, frequency = (axis / (np.ptp(axis) or 1) for axis in (time, frequency))
    basis, size = np.linalg.qr(np.array([time**0, frequency, time, frequency**2, frequency * time, time**2]).T)
    return basis.T[: len(size)][abs(size.diagonal()) > 1e-6]


def without_courses(samples: np.ndarray, courses: np.ndarray, rest: np.ndarray, chance: float = 1.5) -> np.ndarray:
    """`samples` (MP, R) without the multiples of the `courses` that `rest` (MP, R) holds.

    Any signal correlates with a course by chance, and loses that much of itself. So each course's coefficients are
    shrunk as by James and Stein, to nothing if their power is less than `chance` times that of such a correlation.
    """
    length = samples.shape[1]
    found = product(rest, courses, right_adjoint=True).astype(complex) / length
    left = np.square((rest - found @ courses).view(float)).sum(axis=1)
    excess = (abs(found) ** 2 * length**2 / (left[:, None] + 1e-300)).sum(axis=0) / max(np.count_nonzero(left), 1)
    return (samples - found * np.maximum(1 - chance / (excess + 1e-30), 0) @ courses).astype(np.complex64)
