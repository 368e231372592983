"""The steps of a layer that run in NumPy, one frame at a time: tracking, decoding, and estimating interference.

They call the same functions as the compiled detector. An uncoded frame with ideal radios needs none of them.
"""

from collections.abc import Iterator

import numpy as np
import torch

from ..detectors.du_jad.aids import acquired, full_step, is_interference_due, update_interference
from ..detectors.stages.decoding import Decoder
from ..detectors.stages.ramps import Ramps
from .batch import Batch, padded, plain
from .layer import Layer
from .linear import for_each_antenna


class Aids:
    """What a batch's frames have learnt so far about their ramps, their packets and their interference.

    A ramp is a tensor, so that the gradient reaches the layers' steps on it. The estimates towards which it steps are
    constants.

    Attributes:
        whitened: (batch, MP, R) the frames without their interference.
        known: (batch, K) whose CRC has held.
        decoders, interference: one for each frame.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._rows = batch.users.shape[1]
        self._constellation = batch.starts[0].constellation
        self.whitened = batch.samples
        self.known = torch.zeros_like(batch.users, dtype=torch.bool)
        self.decoders = [batch.decoder] * len(batch.starts)
        self.interference = [start.frame.interference for start in batch.starts]
        first = [start.ramps for start in batch.starts if start.ramps]
        self.tracks = bool(first)
        if first:
            self._axes = torch.from_numpy(first[0].model.axes)
            self._users = self._of_kept_users(first)
            self._aps = torch.from_numpy(np.array([ramps.aps for ramps in first]))

    def ramps(self, frame: int) -> Ramps | None:
        """The present ramps of one frame."""
        start = self._batch.starts[frame]
        if not start.ramps:
            return None
        users = self._users[frame, : len(start.kept)].detach().numpy()
        return start.ramps.moved(start.kept, users)._replace(aps=self._aps[frame].detach().numpy())

    def samples(self) -> torch.Tensor:
        """(batch, MP, R) the Y of the equations, which lacks the access points' phasors."""
        return self.whitened * self._on_antennas(-self._aps @ self._axes) if self.tracks else self.whitened

    def rotated(self, symbols: torch.Tensor, first: int = 0, sign: int = 1) -> torch.Tensor:
        """`symbols` (batch, K, count) from the place `first` on, with the users' phasors applied or removed."""
        if not self.tracks:
            return symbols
        return symbols * self._phasors(sign * self._users @ self._axes[:, first : first + symbols.shape[2]])

    def at_pilots(self, channel: torch.Tensor) -> torch.Tensor:
        """`channel` (batch, MP, K) with the phases that the radios have at the centre of the pilots."""
        if not self.tracks:
            return channel
        return channel * self._on_antennas(self._aps[..., 2:] + self._users[:, None, :, 2])

    def track(self, layer: Layer, step_users: torch.Tensor, step_aps: torch.Tensor) -> None:
        """Move the ramps by these shares of a Gauss-Newton step on the layer's residual."""
        weighted = layer.channel.detach() * layer.precision.detach()
        matched = plain(weighted.mH @ layer.residual.detach())
        strength = plain((weighted.conj() * layer.channel.detach()).sum(dim=1)).real
        sent, samples, residual = plain(layer.sent), plain(layer.samples), plain(layer.residual)
        targets = []
        for frame, kept, ramps in self._tracked_frames():
            own = slice(len(kept))
            users = matched[frame, own], strength[frame, own], sent[frame, own]
            targets.append(full_step(ramps, kept, *users, samples[frame], residual[frame]))
        target_aps = torch.from_numpy(np.array([target.aps for target in targets]))
        self._users = self._users + step_users.cpu() * (self._of_kept_users(targets) - self._users)
        self._aps = self._aps + step_aps.cpu() * (target_aps - self._aps)

    def acquire(self, equalised: torch.Tensor, error: torch.Tensor) -> None:
        """Search the users' ramps, given X̂ (batch, K, R_D) and N_e. A ramp that stays keeps its gradient."""
        symbols = plain(equalised)
        targets = [
            acquired(ramps, kept, symbols[frame, : len(kept)], error.item(), self.decoders[frame], self._constellation)
            for frame, kept, ramps in self._tracked_frames()
        ]
        users = self._of_kept_users(targets)
        self._users = torch.where(users == self._users, self._users, users)

    def decode(self, equalised: torch.Tensor, error: torch.Tensor, weight: torch.Tensor) -> torch.Tensor:
        """(batch, K, R_D, bits) the LLRs that the code adds, times the `weight`. A known user's have the weight 1."""
        error = error.expand(*equalised.shape[:2], 1)
        precisions = (1 / error[..., 0]).detach().to("cpu", torch.float32).numpy()
        extrinsics = plain(equalised) * precisions[..., None]
        added, known = [], []
        for frame, start in enumerate(self._batch.starts):
            decoder = self.decoders[frame]
            assert isinstance(decoder, Decoder)
            own = slice(len(start.kept))
            llr = self._constellation.llr(extrinsics[frame, own], precisions[frame, own])
            decoded, decoder = decoder.apply(start.kept, llr)
            self.decoders[frame] = decoder
            added.append(decoded - llr)
            known.append(decoder.known(start.kept))
        self.known = torch.from_numpy(padded(known, self._rows)).to(equalised.device)
        llrs = torch.from_numpy(padded(added, self._rows)).to(error.device, error.dtype)
        # The max-log decoder's output is proportional to its input, and so follows N_e too.
        factor = torch.where(self.known[..., None], 1, weight) * (error.detach() / error)
        return (factor * llrs).reshape(*equalised.shape, self._constellation.bits)

    def update_interference(
        self, number: int, channel: torch.Tensor, sent: torch.Tensor, residual: torch.Tensor
    ) -> torch.Tensor | None:
        """Estimate the interference before layer `number`, if that is due. Returns the channel if anything changed.

        Only a detector suppresses interference, and its batch is one frame.
        """
        start, before = self._batch.starts[0], self.interference[0]
        if not is_interference_due(start, before, number):
            return None
        own = slice(len(start.kept))
        arrays = plain(channel[0, :, own]), plain(sent[0, own]), plain(residual[0])
        updated = update_interference(start, before, *arrays, self.ramps(0))
        if updated is before:
            return None
        self.interference = [updated]
        self.whitened = torch.from_numpy(updated.whiten(start.frame.samples)[None]).to(channel)
        if updated.rank > before.rank:
            return torch.from_numpy(updated.outside(plain(channel[0]))[None]).to(channel)
        return channel

    def _tracked_frames(self) -> Iterator[tuple[int, np.ndarray, Ramps]]:
        for frame, start in enumerate(self._batch.starts):
            ramps = self.ramps(frame)
            assert ramps
            yield frame, start.kept, ramps

    def _of_kept_users(self, ramps: list[Ramps]) -> torch.Tensor:
        rows = [each.users[start.kept] for each, start in zip(ramps, self._batch.starts, strict=True)]
        return torch.from_numpy(padded(rows, self._rows))

    def _on_antennas(self, phase: torch.Tensor) -> torch.Tensor:
        return for_each_antenna(self._phasors(phase), self._batch.starts[0].antennas_per_ap)

    def _phasors(self, phase: torch.Tensor) -> torch.Tensor:
        phase = phase.to(self._batch.level)
        return torch.complex(phase.cos(), phase.sin())
