"""The estimate of what the users transmitted."""

from typing import NamedTuple

import numpy as np

from ..._kernels import rotate
from ...frames.constellation import Constellation
from ...frames.format import FrameFormat
from .decoding import BitPrior
from .linear import with_rows
from .ramps import Ramps
from .rows import pilots_of

FEW = 0.04
"""So few uncertain users do not disturb the others' channel estimates."""


class Symbols(NamedTuple):
    """The posterior of the data symbols of K users.

    Attributes:
        mean: (K, R_D).
        llr: (K, bits) what the samples say about each bit, without its prior or its code.
        equalised: (K, R_D) the unbiased output of the equaliser, and `precision` (K,) its inverse noise power.
        entropy: (K,) in nats, summed over a user's symbols.
        covariance: (K, K) V, the covariance of the symbols' errors, summed over the frame. With sparse links, it is
            only the diagonal (K,).
    """

    mean: np.ndarray
    llr: np.ndarray
    equalised: np.ndarray
    precision: np.ndarray
    entropy: np.ndarray
    covariance: np.ndarray

    @classmethod
    def unknown(cls, count: int, length: int, constellation: Constellation, joint: bool = True) -> "Symbols":
        """The prior of `count` users with `length` symbols each. V is whole if they are `joint`."""
        mean, llr = np.zeros((count, length), "c8"), np.zeros((count, constellation.bits * length), "f4")
        entropy = np.full(count, length * constellation.nats, np.float32)
        covariance = np.eye(count, dtype="c8") * length if joint else np.full(count, length, np.float32)
        return cls(mean, llr, np.zeros_like(mean), np.zeros(count, "f4"), entropy, covariance)

    @property
    def joint(self) -> bool:
        return self.covariance.ndim == 2

    def variance(self) -> np.ndarray:
        """(K,) the mean variance of each user's symbols: 0 if they are certain, and 1 if nothing is known."""
        return (self.covariance.diagonal().real if self.joint else self.covariance) / self.mean.shape[1]

    def mean_variance(self) -> float:
        return float(self.variance().sum()) / max(len(self.mean), 1)

    def take(self, places: np.ndarray) -> "Symbols":
        covariance = self.covariance[places][:, places] if self.joint else self.covariance[places]
        return Symbols(*(part[places] for part in self[:-1]), covariance)  # type: ignore[call-arg]

    def put(self, places: np.ndarray, part: "Symbols") -> None:
        """Overwrite the users at `places`, in place. Only the stage that made these arrays may do that."""
        for whole, rows in zip(self[:-1], part[:-1], strict=True):
            whole[places] = rows
        if self.joint:
            self.covariance[places] = self.covariance[:, places] = 0
            self.covariance[places[:, None], places] = part.covariance
        else:
            self.covariance[places] = part.variance() * self.mean.shape[1]

    def copy(self) -> "Symbols":
        return Symbols(*(part.copy() for part in self))


class Signals(NamedTuple):
    """The rows `users` (K,) being worked on, their symbols, their ramps if there is a waveform, and their prior.

    `linear_error_rate` is the share of the symbols that an LMMSE equaliser is expected to get wrong, or 1 if unknown.
    """

    users: np.ndarray
    symbols: Symbols
    ramps: Ramps | None
    prior: BitPrior
    linear_error_rate: float = 1.0

    @property
    def payloads(self) -> dict[int, bytes]:
        """Those whose CRC has held, by user."""
        return self.prior.payloads

    def known(self) -> np.ndarray:
        """(K,) bool: whose CRC has held."""
        return self.prior.known(self.users)

    def are_nearly_all_known(self) -> bool:
        """Whether there are users, and the CRC holds for all but the share FEW of them."""
        return bool(np.count_nonzero(self.known()) > (1 - FEW) * len(self.users))

    def data(self, places: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(places, R_D) the soft data symbols, as they leave the users' radios."""
        mean = self.symbols.mean[places]
        return rotate(mean, self.ramps.users[self.users[places]], self.ramps.model.data_axes) if self.ramps else mean

    def sent(self, fmt: FrameFormat) -> np.ndarray:
        """X (K, R): the same for the whole frame, with the pilots in front."""
        sent = np.concatenate([pilots_of(fmt, self.users), self.symbols.mean], axis=1)
        return rotate(sent, self.ramps.users[self.users], self.ramps.model.axes) if self.ramps else sent

    def with_users(self, users: np.ndarray, constellation: Constellation) -> "Signals":
        """The signals of other `users`, in rising order. Those who stay keep their symbols."""
        symbols = Symbols.unknown(len(users), self.symbols.mean.shape[1], constellation, self.symbols.joint)
        _, new, old = np.intersect1d(users, self.users, assume_unique=True, return_indices=True)
        symbols.put(new, self.symbols.take(old))
        return self._replace(users=users, symbols=symbols)

    def with_codewords(self, constellation: Constellation) -> "Signals":
        """The signals with every known user's symbols set to its codeword."""
        symbols, places = self.symbols, (self.known() & (self.symbols.entropy > 0)).nonzero()[0]
        if not len(places):
            return self
        bits = (self.prior.known_llr(self.users[places]) > 0).view(np.uint8)
        mean = with_rows(symbols.mean, places, constellation.from_bits(bits))
        covariance, entropy = with_rows(symbols.covariance, places, 0), with_rows(symbols.entropy, places, 0)
        covariance[..., places] = 0
        return self._replace(symbols=symbols._replace(mean=mean, entropy=entropy, covariance=covariance))
