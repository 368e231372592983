"""DU-JAD: the deep-unfolded detector of Sun, Wang, Xu and Studer (2024)."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._kernels import link_energy
from ..._support.checks import flag
from ..._support.files import PathLike
from ...frames.compact_channel import CompactChannel
from ...frames.compact_rows import CompactRows, stored
from ...frames.format import FrameFormat, sizes
from ...frames.frame import Detection, changed
from ..algorithm import ProbabilityAlgorithm
from ..stages.blind_noise import with_noise
from ..stages.capacity import is_full
from ..stages.fitted_model import FittedModel
from ..stages.observation import Observation
from ..stages.phase_tracking import with_offsets
from ..stages.prior import probability
from .aids import decoder_for, ramps_for
from .layers import Estimate, run_layers
from .model import Model, load_model
from .start import STARTS, AmpStart, Start


class DuJad(ProbabilityAlgorithm):
    """The paper's network: an initialisation, the layers, and the activity module.

    Args:
        model: a file from `jad train`; None for the shipped model; "paper" for the one behind the paper's own start.
        threshold: the probability above which a user is declared active.
        max_offset_hz, max_delay_s: as for turbo.
        history: whether a detection holds one for each layer, with the activity module applied to it.
        early_exit: whether a frame that has converged skips to the last layer. The paper always runs all layers.
            The default is true unless a `model` is given.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        *,
        model: PathLike | Model | None = None,
        threshold: float | None = ProbabilityAlgorithm.THRESHOLD,
        max_offset_hz: float | None = None,
        max_delay_s: float | None = None,
        history: bool = False,
        early_exit: bool | None = None,
    ) -> None:
        super().__init__(fmt, threshold)
        self._model = model if isinstance(model, Model) else load_model(model)
        self._start = STARTS[self._model.start](fmt)
        self._decoder = decoder_for(fmt, self._model)
        self.ramps = ramps_for(fmt, self._model, max_offset_hz, max_delay_s)
        self._keep_history(history, len(self._model.layers))
        self._early_exit = model is None if early_exit is None else flag("early_exit", early_exit)
        self.skips_empty = not history and isinstance(self._start, AmpStart)
        if mismatches := self._model.mismatches(fmt):
            flags = " ".join(f"--{name.replace('_', '-')} {size}" for name, size in sizes(fmt).items())
            warnings.warn(
                f"the DU-JAD model was not made for {', '.join(mismatches)}; train one with"
                f" `jad train {flags} --output model.json` and pass it as model",
                stacklevel=3,
            )

    def __call__(self, samples: np.ndarray) -> Detection:
        return self.fit(Observation(samples)).found

    def fit(self, frame: Observation) -> FittedModel:
        start = self._start(frame, self.ramps)
        model = self._run(start)
        if model.interference.rank > start.frame.interference.rank and not self._is_complete(model):
            # The layers add no users, so AMP gets a second chance beside the interferer that it had not found.
            start = self._start(frame._replace(interference=model.interference), self.ramps)
            model = self._run(start)
        return with_noise(self.format, model, start.scale**2) if frame.blind else model.rescaled(start.scale)

    def _is_complete(self, model: FittedModel) -> bool:
        """Whether there are users, and all have passed their CRC, or without a code have converged."""
        users = np.count_nonzero(model.active)
        return users > 0 and (len(model.payloads) == users if self.format.code else model.converged())

    def empty_detection(self) -> Detection:
        found = super().empty_detection()
        return changed(found, equalised=stored(found, "soft"))

    def _layers(self, start: Start) -> Iterator[Estimate]:
        """The output of the last layer, or of each if a history is kept.

        A weak user's decisions can be stable under a wrong ramp. If its CRC shows that, all layers are run again.
        """
        estimates = list(run_layers(self._model, start, self._decoder, self.history, self._early_exit))
        last = estimates[-1]
        if last.exited_early and last.decoder:
            active = start.kept[last.log_odds > 0]
            if not last.decoder.known(active).all():
                return run_layers(self._model, start, self._decoder, self.history)
        return iter(estimates)

    def _run(self, start: Start) -> FittedModel:
        """Apply the layers. The result has the units of `start`."""
        estimates = list(self._layers(start))
        steps = tuple(self._detection(start, each) for each in estimates)
        estimate = estimates[-1]
        found = changed(steps[-1], history=steps if self.history else ())
        decoder = estimate.decoder
        payloads = {n: data for n, data in sorted(decoder.payloads.items()) if found.active[n]} if decoder else None
        model = self._model_of(estimate.whitened, found, estimate.ramps, payloads, estimate.cancelled)
        return model._replace(interference=estimate.interference.scaled(start.scale))

    def _detection(self, start: Start, estimate: Estimate) -> Detection:
        fmt, kept = self.format, start.kept
        channel, ramps, decoder = estimate.channel, estimate.ramps, estimate.decoder
        posterior = np.zeros(fmt.users, np.float32)
        known = decoder.known(kept) if decoder else False
        posterior[kept] = probability(np.where(known, np.inf, estimate.log_odds))
        compact: dict[str, Any] = {
            "soft": CompactRows(estimate.soft, kept, fmt.users),
            "channel": CompactChannel(channel, kept[None], fmt.users),
            "equalised": CompactRows(estimate.equalised, kept, fmt.users),
        }
        found = Detection(
            probability=posterior,
            active=posterior > self.THRESHOLD,
            **compact,
            overloaded=is_full(fmt, len(kept)),
            stop_reason="max_iterations",
        )
        return with_offsets(found, ramps, kept, link_energy(channel, fmt.antennas_per_ap)) if ramps else found
