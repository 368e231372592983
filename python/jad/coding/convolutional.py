"""The convolutional codes, of constraint length 7, and their soft and list decoders."""

import math
from typing import NamedTuple

import numpy as np

from .. import _kernels

TAIL = 6
"""The encoder's memory. So many zeros return it to state 0."""
WRAP = 30
"""The decoder of a tail-biting code runs this many steps around the circle, to forget where it began."""
MAX_LISTED_BITS, MAX_CIRCULAR_STEPS = 2**24, 2**12
"""The list decoder's limits on memory. A longer packet gets a shorter list, and a longer tail-biting one gets none."""


class Convolutional(NamedTuple):
    """A code that ends in a tail of zeros, or a tail-biting one, whose encoder starts with the message's last bits.

    Attributes:
        generators: the lowest bit of each taps the newest input, as in GNU Radio's `fec.cc_encoder`.
        sent: which outputs are sent, in turn and repeating; the others are punctured.
    """

    generators: tuple[int, ...]
    sent: tuple[int, ...] = (1,)
    tail_biting: bool = False

    def for_a_pool(self) -> "Convolutional":
        return self._replace(tail_biting=True)

    def outputs(self, bits: int) -> int:
        """The length of the codeword of a message of `bits` bits, before puncturing."""
        return (bits if self.tail_biting else bits + TAIL) * len(self.generators)

    def kept(self, bits: int) -> np.ndarray:
        """Where in that codeword the outputs that are sent lie."""
        return np.flatnonzero(np.resize(self.sent, self.outputs(bits)))

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """(words, bits) uint8 to codewords (words, outputs), before puncturing."""
        if not self.tail_biting:
            return _kernels.encode(bits, self.generators)
        edge = TAIL * len(self.generators)
        return _kernels.encode(np.hstack([bits[:, -TAIL:], bits]), self.generators)[:, edge:-edge]

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the LLRs (words, outputs) of codewords, their max-log posterior LLRs and those of the messages."""
        count = len(self.generators)
        steps = llr.shape[1] // count
        by_step = llr.reshape(len(llr), steps, count)
        if not self.tail_biting:
            outputs, inputs = _kernels.bcjr(by_step, self.generators)
            return outputs.reshape(llr.shape), inputs[:, :-TAIL]
        # Steps without any information, at both ends, lead from the kernel's state 0 to every state.
        edge = TAIL + WRAP
        wrapped = by_step.take(np.arange(-edge, steps + edge), axis=1, mode="wrap")
        wrapped[:, :TAIL] = 0
        wrapped[:, -TAIL:] = 0
        outputs, inputs = _kernels.bcjr(wrapped, self.generators)
        return outputs[:, edge:-edge].reshape(llr.shape), inputs[:, edge:-edge]

    def likeliest(self, llr: np.ndarray, count: int) -> np.ndarray:
        """(listed, bits) uint8, the messages of up to `count` codewords for `llr` (outputs,), from the likeliest on."""
        by_step = llr.reshape(-1, len(self.generators))
        if self.tail_biting and len(by_step) > MAX_CIRCULAR_STEPS:
            return (self.decode(llr[None])[1] > 0).view(np.uint8)
        count = min(count, MAX_LISTED_BITS // len(by_step))
        inputs = _kernels.list_viterbi(by_step, self.generators, self.tail_biting, count)
        return inputs if self.tail_biting else inputs[:, :-TAIL]


class Uncoded:
    """The same interface, for a message that is sent as it is."""

    def for_a_pool(self) -> "Uncoded":
        return self

    def outputs(self, bits: int) -> int:
        return bits

    def kept(self, bits: int) -> np.ndarray:
        return np.arange(bits)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return bits

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return llr, llr

    def likeliest(self, llr: np.ndarray, count: int) -> np.ndarray:
        """The decisions with one or two of the least reliable bits flipped."""
        doubtful = np.argsort(abs(llr), kind="stable")[: math.isqrt(2 * count)]
        flips = np.zeros((len(doubtful) + 1, len(llr)), bool)
        flips[1 + np.arange(len(doubtful)), doubtful] = True
        first, second = np.triu_indices(len(flips), 1)
        return ((llr > 0) ^ flips[first] ^ flips[second]).view(np.uint8)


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
