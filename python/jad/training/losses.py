"""Initialised frames with their truth, and the losses of a network on them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from ..detectors.du_jad.start import Start
from .aids import Aids
from .batch import Batch, Initialiser, padded
from .layer import Estimate
from .linear import row_energy
from .network import Network

ACTIVITY_SHARE = 0.5
"""The cross-entropy's weight in our loss. The symbols alone would leave the last channel step untrained."""
SOFTNESS = 0.42
"""The N_e with which wrong bits are counted. A bit at a fifth of its amplitude then counts as a quarter wrong."""
SQUARED_SHARE = 0.01
"""The weight of the squared error beside that count. It keeps silent users at zero, and active ones away from it."""
EARLY_SHARE = 0.2
"""The weight of the earlier layers' errors. If the layers diverge, only these give a useful gradient."""


class Started(NamedTuple):
    """A frame's `start`, and the true activity (kept,) and symbols (kept, data_len) of the users that it has kept."""

    initialiser: Initialiser
    start: Start
    active: np.ndarray
    symbols: np.ndarray


class Result(NamedTuple):
    """Each layer's estimate on a batch, and the truth: `active` (batch, K) and `symbols` (batch, K, data_len).

    `places` say which of the given frames the batch holds.
    """

    places: list[int]
    batch: Batch
    estimates: list[Estimate]
    active: torch.Tensor
    symbols: torch.Tensor

    def squared_error(self, layer: int = -1) -> torch.Tensor:
        """(batch,) ‖X̂_D − X_D‖², the paper's loss for the layers."""
        return row_energy((self.estimates[layer].symbols - self.symbols).flatten(1))[:, 0]

    def cross_entropy(self, network: Network) -> torch.Tensor:
        """(batch,) of the activity, the paper's loss for the activity module."""
        log_odds = network._decided_log_odds(self.batch, self.estimates[-1])
        return binary_cross_entropy_with_logits(log_odds, self.active, reduction="none").sum(dim=1)

    def wrong_bits(self, network: Network) -> torch.Tensor:
        """(batch,) a smooth count of the active users' wrong bits in the last layer's X̂."""
        constellation = self.batch.starts[0].constellation
        error = self.active.new_tensor(SOFTNESS * constellation.spacing)
        mean = Network.posterior_mean(network, self.estimates[-1].equalised, error, None, constellation)
        distance = torch.view_as_real(mean - self.symbols).abs().sum(dim=(2, 3))
        return (distance * self.active).sum(dim=1) / (2 * constellation.spacing) ** 0.5


def results(network: Network, frames: Sequence[Started]) -> Iterator[Result]:
    """Run the network on one batch for each format among the `frames`."""
    by_format = defaultdict(list)
    for place, frame in enumerate(frames):
        by_format[frame.initialiser].append(place)
    for initialiser, places in by_format.items():
        group = [frames[place] for place in places]
        batch = Batch.of([frame.start for frame in group], initialiser.decoder, network.layers)
        rows = batch.users.shape[1]
        active = torch.from_numpy(padded([frame.active for frame in group], rows)).to(network.layers)
        symbols = torch.from_numpy(padded([frame.symbols for frame in group], rows)).to(batch.symbols)
        yield Result(places, batch, list(network._estimates(batch, Aids(batch))), active, symbols)


class Losses(NamedTuple):
    """For each frame of a batch, the loss that is differentiated, and the score by which networks are compared."""

    loss: torch.Tensor
    score: torch.Tensor


def our_losses(network: Network, result: Result) -> Losses:
    """log(1 + squared error) + ½ log(1 + cross-entropy). The logarithms keep hard frames from drowning easy ones."""
    loss = result.squared_error().log1p() + ACTIVITY_SHARE * result.cross_entropy(network).log1p()
    return Losses(loss, loss.detach())


def published_losses(network: Network, result: Result) -> Losses:
    """For constant parameters, which can diverge. The score is about the number of wrong bits."""
    errors = result.wrong_bits(network) + SQUARED_SHARE * result.squared_error()
    early = [result.squared_error(layer).log1p() for layer in range(len(result.estimates) - 1)]
    return Losses(errors.log1p() + EARLY_SHARE * sum(early) / max(len(early), 1), errors.detach())
