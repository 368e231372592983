"""All that the transmitters and the receiver's stages know about the modulation."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc, logsumexp

from .. import _kernels

Posterior = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The symbols' posterior means (K, R_D), and each user's summed variance (K,) and summed entropy (K,) in nats."""
JointLlr = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""The exact LLRs of a few users, from their extrinsic, their precision (K, K), and their points' phasors."""


class Constellation:
    """A constellation of unit mean power.

    The stages describe an observation y = x + noise of precision ρ (the inverse of the noise power) by ρ and by the
    `extrinsic` z = ρy. The log-likelihood of a point x is then 2 Re(z x*) − ρ|x|². Symbols have the shape (K, R_D),
    precisions (K,), and log-likelihood ratios (LLRs) (K, `bits` R_D). An LLR is positive for a 1. The first bit of a
    symbol is the highest bit of its value.

    Attributes:
        points: (2^bits,) complex64, indexed by the value of their bits.
        bits: in each symbol.
        symmetry: the number of rotations that map the constellation onto itself.
        spacing: the squared distance between neighbouring points, over that of QPSK. A symbol error costs this much
            more variance, so every threshold on a variance is multiplied by it.
        weakest: the smallest magnitude of a point. It is 1 for all but 16-QAM.
        box: the largest real part and the largest imaginary part of a point, as one complex number.
        is_real: whether all points are real.
        joint_llr: for the group search. Only QPSK has it, because it removed no errors of the other constellations.
    """

    joint_llr: JointLlr | None = None

    def __init__(self, points: ArrayLike, symmetry: int) -> None:
        self.points, self.symmetry = np.array(points, np.complex64), symmetry
        self.points.flags.writeable = False
        self.bits = len(self.points).bit_length() - 1
        self.spacing = round(float(abs(self.points[1:] - self.points[0]).min()) ** 2 / 2, 6)
        self.weakest = round(float(abs(self.points).min()), 6)
        self.box = complex(self.points.real.max(), self.points.imag.max())
        self.is_real = not self.box.imag
        self._labels = (np.arange(len(self.points))[:, None] >> np.arange(self.bits)[::-1] & 1).astype(np.uint8)

    @property
    def nats(self) -> float:
        """The entropy of one unknown symbol."""
        return float(np.log(len(self.points)))

    def error_rate(self, precision: np.ndarray) -> np.ndarray:
        """The symbol error rate, about erfc(d √ρ / 2) for points with two neighbours at the distance d."""
        return erfc((precision * (self.spacing / 2)) ** 0.5)

    def from_bits(self, bits: np.ndarray) -> np.ndarray:
        """(K, `bits` R_D) uint8 to symbols."""
        values = bits[:, :: self.bits]
        for place in range(1, self.bits):
            values = 2 * values + bits[:, place :: self.bits]
        return self.points.take(values)

    def to_bits(self, soft: np.ndarray) -> np.ndarray:
        """(K, `bits` R_D) the bits of the point nearest to each soft symbol."""
        return self._labels[self.values(soft)].reshape(len(soft), self.bits * soft.shape[1])

    def values(self, soft: np.ndarray) -> np.ndarray:
        """uint8: the index of the point nearest to each soft symbol."""
        values, best = np.zeros(soft.shape, np.uint8), np.full(soft.shape, -np.inf, soft.real.dtype)
        for value, point in enumerate(self.points):
            score = soft.real * point.real + soft.imag * point.imag - np.float32(round(abs(point) ** 2 / 2, 6))
            values[score > best], best = value, np.maximum(best, score)
        return values

    def soft_bits(self, soft: np.ndarray) -> np.ndarray:
        """Multiples of the max-log LLRs of symbols whose noise power is unknown. The decoder needs no more."""
        precision = np.full(len(soft), 100, np.float32)
        return self.llr(np.ascontiguousarray(100 * soft, np.complex64), precision)

    def clip(self, symbols: np.ndarray) -> np.ndarray:
        """The nearest values within the `box`."""
        limit = np.tile(np.array([self.box.real, self.box.imag], np.float32), symbols.shape[1])
        return np.minimum(np.maximum(symbols.view(np.float32), -limit), limit).view(np.complex64)

    def variance(self, soft: np.ndarray) -> np.ndarray:
        """(K,) the mean variance of each user's symbols, as far as their posterior means `soft` show it.

        A mean at the distance δ from one of two points that lie d apart has the variance δ (d − δ).
        """
        distance = abs(soft - self.points[self.values(soft)])
        return (distance * np.maximum((2 * self.spacing) ** 0.5 - distance, 0)).mean(axis=1)

    def llr(self, extrinsic: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """The exact LLRs of the symbols' bits, if all points are equally likely."""
        return _kernels.point_llrs(self.points, extrinsic, precision.astype(np.float32))

    def denoise(self, extrinsic: np.ndarray, precision: np.ndarray) -> Posterior:
        """The posterior if all points are equally likely."""
        return _kernels.point_posterior(self.points, extrinsic, precision.astype(np.float32), None)

    def combine(self, extrinsic: np.ndarray, precision: np.ndarray, own: np.ndarray, total: np.ndarray) -> Posterior:
        """The posterior if a prior on the bits has turned the observation's `own` LLRs into `total`."""
        return _kernels.point_posterior(self.points, extrinsic, precision.astype(np.float32), total - own)

    def phase_harmonic(self, extrinsic: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """The first harmonic q of a symbol's log-likelihood of a rotation φ: it is about Re(q exp(−j symmetry φ)).

        Its size is half the change of the log-likelihood over half a period. That depends only on |z| and ρ, so it is
        tabulated for each user.
        """
        size, rows, steps = abs(extrinsic) + np.float32(1e-20), np.arange(len(extrinsic))[:, None], 64
        largest = np.minimum(size.max(axis=1), 2 * precision + 3 * precision**0.5)[:, None]
        reference = np.exp(1j * np.angle(self.points[0]))
        rotated = (self.points.conj() * reference * [[1], [np.exp(1j * np.pi / self.symmetry)]]).real
        sizes = (largest * np.linspace(0, 1, steps + 1))[..., None, None]
        likelihood = logsumexp(2 * sizes * rotated - precision[:, None, None, None] * abs(self.points) ** 2, axis=-1)
        table = ((likelihood[..., 0] - likelihood[..., 1]) / (2 * reference**self.symmetry)).astype(np.complex64)
        places = np.minimum(size / (largest + 1e-30) * steps + 0.5, steps).astype(int)
        return table[rows, places] * (extrinsic / size) ** self.symmetry
