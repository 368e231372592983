"""All that the receiver's stages know about the modulation."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import erfc

from .. import _kernels
from . import qpsk

Posterior = tuple[np.ndarray, np.ndarray, np.ndarray]


class Constellation(ABC):
    """A constellation of unit mean power.

    The stages describe an observation z = x + noise of precision ρ (the inverse of the noise power) by ρ and by the
    `extrinsic` ρz. The log-likelihood of a point x is then 2 Re(ρz x*) − ρ|x|². Symbols have the shape (K, R_D),
    precisions (K,), and log-likelihood ratios (LLRs) (K, `bits` R_D). An LLR is positive for a 1.

    Attributes:
        points: (2^bits,) complex64, indexed by the value of their bits.
        bits: in each symbol.
        symmetry: the number of rotations that map the constellation onto itself.
    """

    points: np.ndarray
    bits: int
    symmetry: int

    @property
    def nats(self) -> float:
        """The entropy of one unknown symbol."""
        return float(np.log(len(self.points)))

    def error_rate(self, precision: np.ndarray) -> np.ndarray:
        """The symbol error rate, about erfc(d √ρ / 2) for points with two neighbours at the distance d."""
        return erfc(precision**0.5 * (abs(self.points[1:] - self.points[0]).min() / 2))

    @abstractmethod
    def values(self, soft: np.ndarray) -> np.ndarray:
        """The index of the point nearest to each soft symbol."""

    @abstractmethod
    def variance(self, soft: np.ndarray) -> np.ndarray:
        """(K,) the mean variance of each user's symbols, as far as their posterior means `soft` show it."""

    @abstractmethod
    def llr(self, extrinsic: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """The LLRs of the symbols' bits."""

    @abstractmethod
    def posterior(self, llr: np.ndarray) -> Posterior:
        """The symbols' posterior means, and each user's summed variance (K,) and summed entropy (K,) in nats."""

    @abstractmethod
    def denoise(self, extrinsic: np.ndarray, precision: np.ndarray) -> Posterior:
        """The same straight from the observation, if all points are equally likely."""

    @abstractmethod
    def joint_llr(self, extrinsic: np.ndarray, precision: np.ndarray, phasors: np.ndarray) -> np.ndarray:
        """The exact LLRs of a few users whose `precision` is a matrix (K, K), and whose points `phasors` rotate."""

    @abstractmethod
    def phase_harmonic(self, extrinsic: np.ndarray) -> np.ndarray:
        """The first harmonic q of a symbol's log-likelihood of a rotation φ: it is about Re(q exp(−j symmetry φ))."""


class Qpsk(Constellation):
    """QPSK. Its points have equal power, so its LLRs do not depend on the precision."""

    points, bits, symmetry = qpsk.POINTS, 2, 4

    def values(self, soft: np.ndarray) -> np.ndarray:
        return qpsk.values(soft)

    def variance(self, soft: np.ndarray) -> np.ndarray:
        return 1 - _kernels.row_energy(soft) / soft.shape[1]

    def llr(self, extrinsic: np.ndarray, precision: np.ndarray | None = None) -> np.ndarray:
        return _swapped(extrinsic, qpsk.LLR_OF_EXTRINSIC).view(np.float32)

    def posterior(self, llr: np.ndarray) -> Posterior:
        return _kernels.soft_symbols(self.extrinsic(llr))

    def extrinsic(self, llr: np.ndarray) -> np.ndarray:
        """The observation that has these LLRs."""
        return _swapped(llr.view(np.complex64), 1 / qpsk.LLR_OF_EXTRINSIC)

    def denoise(self, extrinsic: np.ndarray, precision: np.ndarray) -> Posterior:
        return _kernels.soft_symbols(extrinsic)

    def joint_llr(self, extrinsic: np.ndarray, precision: np.ndarray, phasors: np.ndarray) -> np.ndarray:
        return self.llr(_kernels.detect_group(precision, extrinsic, phasors))

    def phase_harmonic(self, extrinsic: np.ndarray) -> np.ndarray:
        """With a = |extrinsic|, |q| tends to a⁴/12 for a small a and to about a/4 for a large one."""
        size, square = abs(extrinsic), extrinsic * extrinsic
        return square * (square * (-1 / (12 + size * size * (5 + 4 * size))))


def _swapped(values: np.ndarray, scale: float) -> np.ndarray:
    """`values` times `scale`, with real and imaginary parts exchanged: the imaginary part carries the first bit."""
    result = values.conj()
    result *= np.complex64(1j * scale)
    return result


QPSK = Qpsk()
