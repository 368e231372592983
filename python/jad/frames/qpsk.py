"""QPSK. Its two bits are independent and its points have equal power, so it has shortcuts for nearly everything."""

import numpy as np

from .. import _kernels
from .constellation import Constellation, Posterior

AMPLITUDE = 0.5**0.5
"""B, the size of a symbol's real and imaginary parts."""

LLR_OF_EXTRINSIC = 4 * AMPLITUDE
"""A bit's log-likelihood ratio, over its part of the symbol's observation divided by the noise power."""


class Qpsk(Constellation):
    """The imaginary part carries the first bit. No method needs the precision."""

    def __init__(self) -> None:
        super().__init__(AMPLITUDE * np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j]), symmetry=4)
        self.joint_llr = self._joint_llr

    def _joint_llr(self, extrinsic: np.ndarray, precision: np.ndarray, phasors: np.ndarray) -> np.ndarray:
        return self.llr(_kernels.detect_group(precision, extrinsic, phasors))

    def values(self, soft: np.ndarray) -> np.ndarray:
        signs = _signs(soft)
        return (signs | signs >> 7).astype(np.uint8).reshape(soft.shape)

    def soft_bits(self, soft: np.ndarray) -> np.ndarray:
        return np.stack([soft.imag, soft.real], axis=-1).reshape(len(soft), 2 * soft.shape[1])

    def to_bits(self, soft: np.ndarray) -> np.ndarray:
        return _signs(soft).byteswap().view(bool)  # The imaginary part's bit comes first.

    def variance(self, soft: np.ndarray) -> np.ndarray:
        return 1 - _kernels.row_energy(soft) / soft.shape[1]

    def llr(self, extrinsic: np.ndarray, precision: np.ndarray | None = None) -> np.ndarray:
        return _kernels.swap_parts(extrinsic, LLR_OF_EXTRINSIC).view(np.float32)

    def denoise(self, extrinsic: np.ndarray, precision: np.ndarray) -> Posterior:
        return _kernels.soft_symbols(extrinsic)

    def combine(self, extrinsic: np.ndarray, precision: np.ndarray, own: np.ndarray, total: np.ndarray) -> Posterior:
        return _kernels.soft_symbols(_kernels.swap_parts(total.view(np.complex64), 1 / LLR_OF_EXTRINSIC))

    def phase_harmonic(self, extrinsic: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """With a = |extrinsic|, |q| tends to a⁴/12 for a small a and to about a/4 for a large one."""
        return _kernels.qpsk_harmonic(extrinsic)


def _signs(soft: np.ndarray) -> np.ndarray:
    """A uint16 for each symbol. Bit 0 is set if its real part is positive, and bit 8 if its imaginary part is."""
    is_positive = np.ascontiguousarray(soft, np.complex64).view(np.float32) > 0
    return is_positive.view("<u2")


QPSK = Qpsk()
