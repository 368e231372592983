"""Initialised frames with their truth, and the losses of a network on them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from ..detectors.du_jad.start import Start
from .batch import Batch, Initialiser, padded
from .layer import Estimate
from .linear import row_energy
from .network import Network

ACTIVITY_SHARE = 0.5
"""The cross-entropy's weight in our loss. The symbols alone would leave the last channel step untrained."""


class Started(NamedTuple):
    """A frame's `start`, and the true activity (kept,) and symbols (kept, data_len) of the users that it has kept."""

    initialiser: Initialiser
    start: Start
    active: np.ndarray
    symbols: np.ndarray


class Result(NamedTuple):
    """The last layer's estimate on a batch, and the truth: `active` (batch, K) and `symbols` (batch, K, data_len).

    `places` say which of the given frames the batch holds.
    """

    places: list[int]
    batch: Batch
    estimate: Estimate
    active: torch.Tensor
    symbols: torch.Tensor

    def squared_error(self) -> torch.Tensor:
        """(batch,) ‖X̂_D − X_D‖², the paper's loss for the layers."""
        return row_energy((self.estimate.symbols - self.symbols).flatten(1))[:, 0]

    def cross_entropy(self, network: Network) -> torch.Tensor:
        """(batch,) of the activity, the paper's loss for the activity module."""
        log_odds = network._decided_log_odds(self.batch, self.estimate)
        return binary_cross_entropy_with_logits(log_odds, self.active, reduction="none").sum(dim=1)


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
        yield Result(places, batch, network._last(batch), active, symbols)


class Losses(NamedTuple):
    """For each frame of a batch, the loss that is differentiated, and the score by which networks are compared."""

    loss: torch.Tensor
    score: torch.Tensor


def our_losses(network: Network, result: Result) -> Losses:
    """log(1 + squared error) + ½ log(1 + cross-entropy). The logarithms keep hard frames from drowning easy ones."""
    loss = result.squared_error().log1p() + ACTIVITY_SHARE * result.cross_entropy(network).log1p()
    return Losses(loss, loss.detach())


def published_losses(network: Network, result: Result) -> Losses:
    """The score is the paper's loss. Its logarithm gives every frame a gradient of about the same size."""
    squared_error = result.squared_error()
    return Losses(squared_error.log1p(), squared_error.detach())
