"""A detection together with the signal model behind it, and the measure by which two such models are compared."""

from typing import Any, NamedTuple

import numpy as np

from ..._kernels import link_energy, row_energy
from ...frames.constellation import Constellation
from ...frames.frame import Detection, changed, compact_channel, throughout
from .links import DENSE, DenseLinks

CONVERGED_VARIANCE = 0.1
"""The mean posterior variance up to which a user's symbols count as converged. Few of them are then wrong."""


class Explanation(NamedTuple):
    """A detection, and its model of the samples: Y = diag(scale) (H X + E).

    Attributes:
        channel: H, in the form of the `links`.
        sent: (K, R) X, the pilots and data as they left the users' radios.
        residual: (MP, R) E.
        scale: (MP,) float64.
        active: (K,) which of these users are declared active.
        variance: (K,) the mean posterior variance of each user's data symbols, over the constellation's `spacing`.
        payloads: those whose CRC holds. It is empty without a code.
    """

    found: Detection
    channel: np.ndarray
    sent: np.ndarray
    residual: np.ndarray
    scale: np.ndarray
    active: np.ndarray
    variance: np.ndarray
    payloads: dict[int, bytes]
    links: DenseLinks = DENSE

    def converged(self) -> bool:
        """Whether the symbols of every active user have converged."""
        return bool((self.variance[self.active] < CONVERGED_VARIANCE).all())

    def decoded(self) -> np.ndarray:
        """(K,) which of these users are active and have a payload."""
        decoded = self.active.copy()
        decoded[decoded] = np.isin(self.found.active.nonzero()[0], list(self.payloads))
        return decoded

    def with_channel_scaled(self, factor: np.ndarray) -> "Explanation":
        """This explanation, with the rows of the reported channel multiplied by `factor` (MP,)."""
        return self._replace(
            found=throughout(self.found, lambda each: changed(each, channel=compact_channel(each).scaled(factor)))
        )

    def but(self, **changes: Any) -> "Explanation":
        """This explanation, with these fields of its detection changed."""
        return self._replace(found=changed(self.found, **changes))


def description_length(explained: Explanation, constellation: Constellation) -> float:
    """The nats that it takes to describe the frame by this model, up to a constant. The shorter one is the better.

        L = R Σ_a log(scale_a² ‖e_a‖²) + Σ_a,k log(1 + R |h_ak|²) + Σ_k n_k log |constellation|

    The three terms pay for the residual, for the channels at the precision that the frame gives, and for the symbols.
    n_k counts user k's data symbols. Zeros that pad a payload are free, apart from the first byte of them.
    """
    found, length = explained.found, explained.residual.shape[1]
    links, channel = explained.links.take(explained.active.nonzero()[0], explained.channel)
    zeros = (constellation.values(found.soft[found.active]) == 0)[:, ::-1].cumprod(axis=1).sum(axis=1)
    residual = length * np.log(row_energy(explained.residual) * explained.scale**2 + 1e-300).sum()
    channels = np.log1p(length * link_energy(links.whole(channel), 1)).sum()
    symbols = (found.soft.shape[1] - np.maximum(zeros - 8 // constellation.bits, 0)).sum()
    return float(residual + channels + constellation.nats * symbols)
