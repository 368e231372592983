"""Two stages of training: the layers on the symbols' error, then the activity module on cross-entropy."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from ..coding.convolutional import is_convolutional
from ..detectors.du_jad.aids import decoder_for, ramps_for
from ..detectors.du_jad.model import Activity, Model
from ..detectors.du_jad.network import DuJad
from ..detectors.du_jad.start import STARTS, Start
from ..detectors.stages.decoding import Decoder
from ..detectors.stages.observation import Observation
from ..detectors.stages.scaling import Received, scale_by_guess
from ..metrics import ErrorCounts, as_record, count_errors
from ..runtime.blas import one_blas_thread
from .examples import Examples
from .network import Network, completed, untrained
from .plan import Plan

Track = Callable[[Sequence[int], str], Iterable[int]]
"""Wraps a loop in a progress display with a title."""

POOL_BYTES = 4 * 2**30
ACTIVITY_SHARE = 0.5
"""The cross-entropy's weight in the first stage. The symbols alone would leave the last channel step untrained."""


class Started(NamedTuple):
    """A start, its format's decoder, and its kept users' true activity (kept,) and symbols (kept, data_len)."""

    start: Start
    decoder: Decoder | None
    active: torch.Tensor
    symbols: torch.Tensor


def train(plan: Plan, examples: Examples, first: Model | None = None, track: Track = lambda items, _: items) -> Model:
    """Carries on from `first`, if given. The same arguments give the same model on one machine.

    Half of the frames are initialised without their noise power, so that the model serves both cases. That is not
    done for the network as published.
    """
    origin = untrained(plan.start, plan.layers, "none" if plan.as_published else "capped") if first is None else first
    formats = examples.formats()
    tracks, decodes = any(fmt.waveform for fmt in formats), any(is_convolutional(fmt.code) for fmt in formats)
    if not plan.as_published:
        origin = completed(origin, tracks or not formats, decodes or not formats)
    prepared = lru_cache(64)(lambda fmt: (STARTS[origin.start](fmt), ramps_for(fmt, origin), decoder_for(fmt, origin)))

    def started(indices: range, title: str) -> Iterable[Started]:
        for index in track(indices[: examples.most()], title):
            fmt, received, active, symbols = examples.example(plan.seed, index)
            initialise, ramps, decoder = prepared(fmt)
            if blind := not plan.as_published and np.random.default_rng([plan.seed, index, 2]).random() < 0.5:
                received = scale_by_guess(Received.of(received), fmt.aps).samples
            if len(kept := (start := initialise(Observation(received, blind), ramps)).kept):
                yield Started(start, decoder, torch.from_numpy(active[kept]).float(), torch.from_numpy(symbols[kept]))

    threads, network = torch.get_num_threads(), Network(origin)
    torch.set_num_threads(1)
    try:
        with one_blas_thread():
            train_layers(network, plan, _pool(started(range(plan.frames), "Preparing frames")), track)
            module = train_activity(
                network, plan, started(range(plan.frames, 2 * plan.frames), "Training the activity module")
            )
            model = replace(network.model(), activity=module, sizes=examples.sizes())
            record = {**asdict(plan), "start": model.start, "layers": len(model.layers), **examples.record()}
            record["validation"] = _validate(plan, examples, model, track)
            return replace(model, training=record | ({"from": first.training} if first else {}))
    finally:
        torch.set_num_threads(threads)


def _pool(started: Iterable[Started]) -> list[Started]:
    pool, size = [], 0
    for each in started:
        pool.append(each)
        size += each.start.samples.nbytes + each.start.channel.nbytes + 3 * each.start.symbols.nbytes
        if size > POOL_BYTES:
            break
    if not pool:
        raise ValueError("no user is strong enough in any training frame; raise the activity, the power or the frames")
    return pool


def train_layers(network: Network, plan: Plan, pool: list[Started], track: Track) -> None:
    optimiser = torch.optim.Adam(network.parameters(), plan.learning_rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, plan.steps)
    order = (rng := np.random.default_rng(plan.seed)).integers(len(pool), size=plan.steps)
    losses = np.array([each.symbols.abs().square().sum().item() + 1 for each in pool])
    for step in track(range(plan.steps), "Training the layers"):
        if plan.as_published:
            # Clipping gives every frame the same weight. To minimise the summed loss, as the paper does, each frame is
            # drawn in proportion to its last loss.
            order[step] = rng.choice(len(pool), p=losses / losses.sum())
        example = pool[order[step]]
        estimate = network.last(example.start, example.decoder)
        loss = torch.view_as_real(estimate.symbols - example.symbols).square().sum()
        losses[order[step]] = np.nan_to_num(loss.item(), nan=losses.max(), posinf=losses.max()) + 1
        if not plan.as_published:  # The logarithms keep hard frames from drowning easy ones.
            entropy = cross_entropy(network.log_odds(estimate), example.active, reduction="sum")
            loss = loss.log1p() + ACTIVITY_SHARE * entropy.log1p()
        optimiser.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            optimiser.step()
        schedule.step()


def train_activity(network: Network, plan: Plan, examples: Iterable[Started]) -> Activity:
    """Fit the activity module to the users whose CRC has not held.

    The logarithm keeps the few frames on which the layers fail from deciding it, but the published loss has none.
    A weak prior around the first stage's values keeps the module finite when no frame has an error.
    """
    with torch.no_grad():
        estimates = ((network.last(each.start, each.decoder), each.active) for each in examples)
        pairs = [(each.features().double()[~each.known], active.double()[~each.known]) for each, active in estimates]
    first = network.activity.detach().double()
    weights = first.clone().requires_grad_()
    optimiser = torch.optim.LBFGS([weights], max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        total = (weights - first).square().sum()
        for features, active in pairs:
            entropy = cross_entropy(features @ weights.clamp(-20, 20).sinh(), active, reduction="sum")
            total = total + (entropy if plan.as_published else entropy.log1p())
        total.backward()
        return total

    optimiser.step(loss)
    return Activity(*weights.sinh().tolist())


def _validate(plan: Plan, examples: Examples, model: Model, track: Track) -> dict[str, float | int | None]:
    """The compiled detector's error rates on frames that neither stage saw."""
    detector, counts = lru_cache(64)(lambda fmt: DuJad(fmt, model=model)), ErrorCounts()
    for index in track(range(min(plan.frames // 4 + 1, examples.most(validation=True))), "Validating"):
        fmt, received, active, symbols = examples.example(plan.seed, 2 * plan.frames + index, validation=True)
        found = detector(fmt)(received)
        counts += count_errors(active, symbols, found.active, found.soft, None, fmt.modulation)
    return {name: value for name, value in as_record(counts).items() if name in ("frames", "uder", "aser")}
