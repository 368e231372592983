"""The paper's two training stages: the layers on the symbols' error, then the activity module on cross-entropy."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import torch

from .._support.blas import one_blas_thread
from ..detectors.du_jad.model import Activity, Layer, Model
from ..detectors.du_jad.network import DuJad
from ..detectors.du_jad.start import STARTS, Start
from ..frames.format import FrameFormat
from ..metrics import ErrorCounts, as_record
from .network import Network, activity_features
from .plan import Plan

Track = Callable[[Sequence[int], str], Iterable[int]]
"""Wraps a loop in a progress display with a title."""

UNTRAINED = Layer(step_h=0.8, step_x=0.8, inertia_h=0.3, inertia_x=0.3, penalty=5.0, scale=1.3, offset=0.15, error=0.6)
POOL_BYTES = 4 * 2**30
LOSS_FLOOR = 1.0
"""The loss is the logarithm of this plus a frame's squared error, so that hard frames don't drown easy ones."""
RIDGE = 1e-3
"""Keeps the activity module finite when no frame has an error."""


class _Example(NamedTuple):
    """A start, with the truth about its kept users: activity (kept,) and symbols (kept, data_len)."""

    start: Start
    active: torch.Tensor
    symbols: torch.Tensor


def train(plan: Plan, track: Track = lambda items, _: items) -> Model:
    """The same plan gives the same model on one machine."""
    starter = cache(lambda fmt: STARTS[plan.start](fmt))

    def example(index: int) -> _Example:
        fmt, frame = plan.frame(index)
        start = starter(fmt)(frame.received)
        return _Example(start, torch.from_numpy(frame.active[start.kept]), torch.from_numpy(frame.symbols[start.kept]))

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with one_blas_thread():
            pool = [example(index) for index in track(range(_pool_size(plan)), "Preparing frames")]
            network = _train_layers(plan, [each for each in pool if len(each.start.kept)], track)
            fresh = (
                example(plan.frames + index)
                for index in track(range(plan.frames // 2 + 1), "Training the activity module")
            )
            module = _train_activity(network, fresh)
            model = Model(plan.start, network.layers(), module, plan.sizes(), plan.record())
            return replace(model, training={**model.training, "validation": _validate(plan, model, track)})
    finally:
        torch.set_num_threads(threads)


def _pool_size(plan: Plan) -> int:
    def bytes_of(fmt: FrameFormat) -> int:
        return 8 * (fmt.antennas * (fmt.frame_len + fmt.users) + 2 * fmt.users * fmt.frame_len)

    return min(plan.frames, POOL_BYTES // max(bytes_of(scenario.format) for scenario in plan.scenarios))


def _train_layers(plan: Plan, pool: list[_Example], track: Track) -> Network:
    if not pool:
        raise ValueError("no user can be heard in any training frame; raise the activity, the power or the frames")
    network = Network((UNTRAINED,) * plan.layers, plan.scenarios[0].format.antennas_per_ap)
    optimiser = torch.optim.Adam(network.parameters(), plan.learning_rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, plan.steps)
    order = np.random.default_rng(plan.seed).integers(len(pool), size=plan.steps)
    for step in track(range(plan.steps), "Training the layers"):
        example = pool[order[step]]
        _, symbols = network(example.start)
        loss = torch.log(LOSS_FLOOR + torch.view_as_real(symbols - example.symbols).square().sum())
        optimiser.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            optimiser.step()
        schedule.step()
    return network


def _train_activity(network: Network, examples: Iterable[_Example]) -> Activity:
    with torch.no_grad():
        pairs = [(activity_features(*network(example.start)), example.active) for example in examples]
    features, active = (torch.cat(part).double() for part in zip(*pairs, strict=True))
    # A start that keeps only plausible users may never show a silent one; an empty estimate is certainly one.
    features = torch.cat([features, torch.tensor([[0.0, 0.0, -1.0]] * 100)])
    active = torch.cat([active, torch.zeros(100)])
    weights = torch.zeros(3, dtype=torch.float64, requires_grad=True)
    optimiser = torch.optim.LBFGS([weights], max_iter=500, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        total = torch.nn.functional.binary_cross_entropy_with_logits(features @ weights, active, reduction="sum")
        total = total + RIDGE * weights.square().sum()
        total.backward()
        return total

    optimiser.step(loss)
    return Activity(*weights.tolist())


def _validate(plan: Plan, model: Model, track: Track) -> dict[str, float | int | None]:
    """The compiled detector's error rates on frames that neither stage saw."""
    detector = cache(lambda fmt: DuJad(fmt, model=model))
    counts = ErrorCounts()
    for index in track(range(plan.frames // 4 + 1), "Validating"):
        fmt, frame = plan.frame(2 * plan.frames + index, louder=False)
        counts += ErrorCounts.of(frame, detector(fmt)(frame.received))
    return {name: value for name, value in as_record(counts).items() if name in ("frames", "uder", "aser")}
