"""The channel code inside turbo's loop: its decoder is EP's denoiser, and a user whose CRC holds is known."""

import numpy as np
from scipy.special import expit

from ...frames import qpsk
from ...frames.format import FrameFormat
from ...frames.payloads import packet_code

EXTRINSIC_SCALE = 0.6
"""The max-log approximation overrates what the code adds. Chosen on weak users and on overloaded frames."""
KNOWN_LLR = 60.0
"""Of a bit that is beyond doubt."""
HOPEFUL = 6.0
"""The CRC is tried only if the decoder expects fewer wrong bits than this, or twice as many before a list.
Each try is a chance of a wrong packet."""


class Decoder:
    """What the code has shown of one frame.

    Attributes:
        passed: (users,) those whose CRC has held.
        symbols: (users, data_len) what they sent.
        searches: (users,) how often each was list-decoded.
    """

    def __init__(self, fmt: FrameFormat, code: str) -> None:
        self._code = packet_code(code, fmt.data_len)
        self.passed = np.zeros(fmt.users, bool)
        self.searches = np.zeros(fmt.users, int)
        self.symbols = np.zeros((fmt.users, fmt.data_len), np.complex64)

    def decode(self, users: np.ndarray, extrinsic: np.ndarray) -> np.ndarray:
        """Add to each symbol's `extrinsic` (users, data_len) what the rest of its codeword says. Tries the CRC."""
        unknown = ~self.passed[users]
        tried, llr = users[unknown], qpsk.llr(extrinsic[unknown])
        decoded = self._code.decode(tried, llr)
        hopeful = _expected_errors(decoded.message) < HOPEFUL
        self._accept(self._code.check(tried[hopeful], decoded.message[hopeful]))

        posterior, known = np.empty_like(extrinsic), self.passed[users]
        llr += EXTRINSIC_SCALE * (decoded.posterior - llr)
        posterior[unknown] = qpsk.per_axis(llr.clip(-KNOWN_LLR, KNOWN_LLR))
        posterior[known] = self.symbols[users[known]] * (KNOWN_LLR / qpsk.AMPLITUDE)
        return posterior / np.float32(qpsk.LLR_OF_EXTRINSIC)

    def search(self, user: int, versions: np.ndarray) -> int | None:
        """List-decode the likeliest of a user's extrinsics (versions, data_len). Returns its row if the CRC holds."""
        llr = qpsk.llr(versions)
        decoded = self._code.decode(np.full(len(llr), user), llr)
        best = int((llr * np.sign(decoded.posterior)).sum(axis=1).argmax())
        if _expected_errors(decoded.message[best]) < 2 * HOPEFUL:
            self.searches[user] += 1
            self._accept(self._code.list_decode(user, llr[best]))
        return best if self.passed[user] else None

    def _accept(self, payloads: dict[int, bytes]) -> None:
        if payloads:
            self.passed[list(payloads)] = True
            self.symbols[list(payloads)] = qpsk.from_bits(self._code.encode(payloads))


def _expected_errors(llr: np.ndarray) -> np.ndarray:
    return expit(-abs(llr)).sum(axis=-1)
