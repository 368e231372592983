"""The channel code as a prior on the bits. A user whose CRC holds is known from then on.

The max-log BCJR algorithm turns the LLRs L of a codeword's bits into posterior LLRs L'. The CRC is tried on its
message when the expected number of wrong bits, Σ_i 1 / (1 + exp |L'_i|), is small.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...coding.packet import CRC_BITS, MAX_LLR, PacketCode


@dataclass(frozen=True)
class DecoderConfig:
    """Every try of a CRC of b bits is a chance of 2⁻ᵇ of a wrong packet, so the first three constants bound the tries.

    Attributes:
        max_errors: the CRC is tried if fewer wrong bits are expected than this. A list is tried up to twice as many.
        max_lists: the most lists that are tried for one user. The LLRs change from round to round, so six lists lose
            about 4% fewer weak users than two.
        list_sizes: the codewords in a list, for a CRC of 16, 24 and 32 bits.
        extrinsic_scale: the max-log approximation overrates what the code adds, L' − L, so that is scaled down.
    """

    max_errors: float = 6.0
    max_lists: int = 6
    list_sizes: tuple[int, int, int] = (64, 256, 512)
    extrinsic_scale: float = 0.6


@dataclass(frozen=True)
class BitPrior:
    """What is known about the users' bits besides the samples. This base class stands for uniform bits.

    Attributes:
        payloads: of the users whose CRC has held.
        codewords: the bits that those users sent, as LLRs beyond doubt.
        repeats: the rows of a pool that have decoded another row's packet again.
    """

    payloads: dict[int, bytes] = field(default_factory=dict, kw_only=True)
    codewords: dict[int, np.ndarray] = field(default_factory=dict, kw_only=True)
    repeats: frozenset[int] = field(default=frozenset(), kw_only=True)

    def apply(self, users: np.ndarray, llr: np.ndarray) -> tuple[np.ndarray, "BitPrior"]:
        """The posterior LLRs for the `llr` (users, bits) from the samples, and the prior with what it has learnt."""
        return llr, self

    def known(self, users: np.ndarray) -> np.ndarray:
        """(users,) bool: whose CRC has held."""
        if not self.payloads:
            return np.zeros(len(users), bool)
        return np.fromiter(map(self.payloads.__contains__, users.tolist()), bool, len(users))

    def known_llr(self, users: np.ndarray) -> np.ndarray:
        """(users, bits) the codewords of known users."""
        return np.array([self.codewords[user] for user in users.tolist()])


@dataclass(frozen=True)
class Decoder(BitPrior):
    """The prior of coded packets. `listed` names a user once for each list that was tried for it.

    With a pool, two rows can hold one packet. The second to decode it joins the `repeats`, and does not become known.
    """

    code: PacketCode
    config: DecoderConfig
    listed: tuple[int, ...] = ()

    def apply(self, users: np.ndarray, llr: np.ndarray) -> tuple[np.ndarray, "Decoder"]:
        unknown = ~self.known(users)
        tried = users[unknown]
        decoded = self.code.decode(tried, llr if unknown.all() else llr[unknown], self.config.extrinsic_scale)
        hopeful = _expected_errors(decoded.message) < self.config.max_errors
        after = self._with(self.code.check(tried[hopeful], decoded.message[hopeful]))
        posterior = decoded.posterior
        if not unknown.all():
            posterior = np.empty_like(llr)
            posterior[unknown] = decoded.posterior
        known = after.known(users)
        if known.any():
            posterior[known] = after.known_llr(users[known])
        return posterior, after

    def try_list(self, user: int, versions: np.ndarray) -> tuple[int, "Decoder"]:
        """List-decode the most likely of several `versions` (versions, bits) of a user's LLRs. Also returns its row."""
        decoded = self.code.decode(np.full(len(versions), user), versions)
        best = int((versions * np.sign(decoded.posterior)).sum(axis=1).argmax())
        if _expected_errors(decoded.message[best]) >= 2 * self.config.max_errors:
            return best, self
        size = self.config.list_sizes[CRC_BITS.index(self.code.crc_bits)]
        return best, replace(self, listed=(*self.listed, user))._with(self.code.list_decode(user, versions[best], size))

    def _with(self, payloads: dict[int, bytes]) -> "Decoder":
        if not payloads:
            return self
        new, repeats = payloads, self.repeats
        if self.code.pool:
            first = {payload: row for row, payload in reversed((self.payloads | payloads).items())}
            new = {row: payload for row, payload in payloads.items() if first[payload] == row}
            repeats = repeats | (payloads.keys() - new.keys())
        codewords = zip(new, np.array([-MAX_LLR, MAX_LLR], "f4").take(self.code.encode(new)), strict=True)
        return replace(self, payloads=self.payloads | new, codewords=self.codewords | dict(codewords), repeats=repeats)


def _expected_errors(llr: np.ndarray) -> np.ndarray:
    odds = np.exp(-np.minimum(abs(llr), 40))  # This is far quicker than SciPy's expit.
    return (odds / (1 + odds)).sum(axis=-1)
