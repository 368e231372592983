"""A detection together with the signal model behind it, and the measure by which two such models are compared."""

from typing import Any, NamedTuple

import numpy as np

from ..._kernels import link_energy, row_energy
from ...frames.compact_rows import stored
from ...frames.constellation import Constellation
from ...frames.frame import Detection, changed, compact_channel, throughout
from .interference.model import NO_INTERFERENCE, Interference
from .links import DENSE, DenseLinks

CONVERGED_VARIANCE = 0.1
"""The mean posterior variance up to which a user's symbols count as converged. Few of them are then wrong."""


class FittedModel(NamedTuple):
    """A detection, and its model of the whitened samples: W Y = diag(scale) (H X + E).

    Attributes:
        channel: H, in the form of the `links`.
        sent: (K, R) X, the pilots and data as they left the users' radios.
        residual: (MP, R) E.
        scale: (MP,) float64.
        active: (K,) which of these users are declared active.
        variance: (K,) the mean posterior variance of each user's data symbols, over the constellation's `spacing`.
        payloads: those whose CRC holds. It is empty without a code.
        interference: what W suppresses, in the units of the algorithm's `Observation`.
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
    interference: Interference = NO_INTERFERENCE

    def converged(self) -> bool:
        """Whether the symbols of every active user have converged."""
        return bool((self.variance[self.active] < CONVERGED_VARIANCE).all())

    def rescaled(self, factor: np.ndarray) -> "FittedModel":
        """The model of samples whose rows are `factor` (MP,) times as large."""

        def with_scaled_channel(found: Detection) -> Detection:
            return changed(found, channel=compact_channel(found).scaled(factor))

        return self._replace(found=throughout(self.found, with_scaled_channel), scale=self.scale * factor)

    def reporting(self, **changes: Any) -> "FittedModel":
        """This model, with these fields of its detection changed."""
        return self._replace(found=changed(self.found, **changes))


def description_length(model: FittedModel, constellation: Constellation) -> float:
    """The nats that it takes to describe the frame by this model, up to a constant. The shorter one is the better.

        L = R Σ_a log(scale_a² ‖e_a‖²) + R Σ_j log(1 + λ_j) + Σ_a,k log(1 + R |h_ak|²) + Σ_k n_k log |constellation|

    The terms pay for the residual, for the interferers' waveforms, for the channels at the precision that the frame
    gives, and for the symbols. n_k counts user k's data symbols. Zeros that pad a payload are free, apart from the
    first byte of them.
    """
    length = model.residual.shape[1]
    residual = length * np.log(row_energy(model.residual) * model.scale**2 + 1e-300).sum()
    interferers = length * np.log1p(model.interference.power).sum()

    links, channel = model.links.take(np.flatnonzero(model.active), model.channel)
    channels = np.log1p(length * link_energy(links.whole(channel), 1)).sum()

    soft = stored(model.found, "soft")[model.found.active]
    is_zero = constellation.values(soft) == 0
    trailing_zeros = is_zero[:, ::-1].cumprod(axis=1).sum(axis=1)
    free = np.maximum(trailing_zeros - 8 // constellation.bits, 0)
    symbols = constellation.nats * (soft.size - free.sum())
    return float(residual + interferers + channels + symbols)
