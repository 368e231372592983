"""The convolutional codes, of constraint length 7, and their soft decoder."""

from typing import NamedTuple

import numpy as np

from .. import _kernels

TAIL = 6
"""Zeros that return the encoder to state 0."""


class Convolutional(NamedTuple):
    """A terminated code.

    Attributes:
        generators: the lowest bit of each taps the newest input, as in GNU Radio's `fec.cc_encoder`.
        sent: which outputs are sent, in turn and repeating; the others are punctured.
    """

    generators: tuple[int, ...]
    sent: tuple[int, ...] = (1,)

    def kept(self, bits: int) -> np.ndarray:
        """Where in the codeword of a message of `bits` bits the outputs that are sent lie."""
        return np.flatnonzero(np.resize(self.sent, (bits + TAIL) * len(self.generators)))

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """(words, bits) uint8 to codewords (words, outputs), before puncturing."""
        return _kernels.encode(bits, self.generators)

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the LLRs (words, outputs) of codewords, their max-log posterior LLRs and those of the messages."""
        count = len(self.generators)
        outputs, inputs = _kernels.bcjr(llr.reshape(len(llr), llr.shape[1] // count, count), self.generators)
        return outputs.reshape(llr.shape), inputs[:, :-TAIL]


class Uncoded:
    """The same interface, for a message that is sent as it is."""

    def kept(self, bits: int) -> np.ndarray:
        return np.arange(bits)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return bits

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return llr, llr


# In octal and with the newest input first, the generators are 133, 171 and 165. The puncturing is IEEE 802.11's.
CODES: dict[str, Convolutional | Uncoded] = {
    "crc": Uncoded(),
    "3/4": Convolutional((109, 79), (1, 1, 1, 0, 0, 1)),
    "1/2": Convolutional((109, 79)),
    "1/3": Convolutional((109, 79, 87)),
}


def is_convolutional(code: str | None) -> bool:
    """Whether a format with this `code` can correct errors. The CRC alone only detects them."""
    return code is not None and isinstance(CODES[code], Convolutional)
