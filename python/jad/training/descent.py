"""The first stage of training: Adam on the layers, which keeps the network that validates best."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from .checkpoint import Checkpoint, Parameters
from .losses import Losses, Result, Started, our_losses, published_losses, results
from .network import Network
from .plan import Plan

VALIDATIONS = 6
"""So many times in a run, and before it, the network is tried on the validation's frames."""
VALIDATION_BATCH = 8
WORST_SCORE = 1e30
UNIFORM_SHARE = 0.25
"""With hard frames preferred, this share is still drawn uniformly, because a frame's score grows stale."""
SCORE_LIMITS = (0.3, 300.0)
"""No frame is drawn more than a thousand times as often as another."""


def losses_of(plan: Plan) -> Callable[[Network, Result], Losses]:
    return published_losses if plan.as_published else our_losses


def validation_score(network: Network, plan: Plan, frames: Sequence[Started]) -> float:
    """The mean score of the `frames`. A network that gives NaN gets the WORST_SCORE."""
    total = 0.0
    with torch.no_grad():
        for first in range(0, len(frames), VALIDATION_BATCH):
            for result in results(network, frames[first : first + VALIDATION_BATCH]):
                total += losses_of(plan)(network, result).score.sum().item()
    return float(np.nan_to_num(total / max(len(frames), 1), nan=WORST_SCORE, posinf=WORST_SCORE))


def first_checkpoint(network: Network, settings: dict[str, Any]) -> Checkpoint:
    """That of a run which has not begun."""
    parameters = parameters_of(network)
    return Checkpoint(settings, 0, parameters, {}, [], None, 0, None, parameters)


class Descent:
    """The steps on `network`, from `checkpoint` on.

    Attributes:
        checkpoint: the state after the last whole step. An interruption at any moment leaves it valid.
    """

    def __init__(
        self,
        network: Network,
        plan: Plan,
        pool: Sequence[Started],
        validation: Sequence[Started],
        checkpoint: Checkpoint,
    ) -> None:
        self._network = network
        self._plan = plan
        self._pool = pool
        self._validation = validation
        self._optimiser = torch.optim.Adam(network.parameters(), plan.learning_rate)
        if checkpoint.first_score is None:
            checkpoint = replace(checkpoint, first_score=validation_score(network, plan, validation))
        self.checkpoint = checkpoint

        set_parameters(network, checkpoint.parameters)
        for name, parameter in network.named_parameters():
            for key, values in checkpoint.moments.get(name, {}).items():
                device = "cpu" if key == "step" else parameter.device
                self._optimiser.state[parameter][key] = torch.tensor(values, dtype=torch.float32, device=device)

    def step(self) -> None:
        """One step of Adam, and a validation if that is due. The learning rate follows a cosine decay."""
        network, plan, before = self._network, self._plan, self.checkpoint
        scores = np.array(before.scores or [-1.0] * len(self._pool)) if plan.as_published else np.zeros(0)
        chosen = self._draw(before.step, scores)
        self._optimiser.zero_grad()
        for result in results(network, [self._pool[place] for place in chosen]):
            losses = losses_of(plan)(network, result)
            (losses.loss.sum() / len(chosen)).backward()
            if plan.as_published:
                latest = np.nan_to_num(losses.score.cpu().numpy(), nan=SCORE_LIMITS[1])
                scores[chosen[result.places]] = latest.clip(*SCORE_LIMITS)
        self._optimiser.param_groups[0]["lr"] = (
            plan.learning_rate * (1 + math.cos(math.pi * before.step / plan.steps)) / 2
        )
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            self._optimiser.step()

        step = before.step + 1
        after = replace(
            before, step=step, parameters=parameters_of(network), moments=self._moments(), scores=scores.tolist()
        )
        if step * VALIDATIONS // plan.steps > before.step * VALIDATIONS // plan.steps:
            score = validation_score(network, plan, self._validation)
            if before.best_score is None or score <= before.best_score:
                after = replace(after, best_step=step, best_score=score, best_parameters=after.parameters)
        self.checkpoint = after

    def _draw(self, step: int, scores: np.ndarray) -> np.ndarray:
        """The places in the pool of this step's frames.

        Our loss gives every frame about the same weight. To minimise the total number of errors instead, a frame is
        drawn in proportion to its latest score.
        """
        rng = np.random.default_rng([self._plan.seed, step, 3])
        has_a_score = scores >= 0
        if not has_a_score.any():
            return rng.integers(len(self._pool), size=self._plan.batch)
        weights = np.where(has_a_score, scores, scores[has_a_score].mean())
        chances = (1 - UNIFORM_SHARE) * weights / weights.sum() + UNIFORM_SHARE / len(weights)
        return rng.choice(len(weights), self._plan.batch, p=chances)

    def _moments(self) -> dict[str, Parameters]:
        states = {name: self._optimiser.state[parameter] for name, parameter in self._network.named_parameters()}
        return {name: {key: values.tolist() for key, values in state.items()} for name, state in states.items()}


def parameters_of(network: Network) -> Parameters:
    return {name: values.tolist() for name, values in network.state_dict().items()}


def set_parameters(network: Network, parameters: Parameters) -> None:
    network.load_state_dict({name: torch.tensor(values) for name, values in parameters.items()})
