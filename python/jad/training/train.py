"""A training run: first the layers, then the activity module, and at last the error rates of the result."""

import hashlib
import json
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from .._support.files import parse_json
from ..coding.convolutional import is_convolutional
from ..detectors.du_jad.model import Model
from ..detectors.du_jad.network import DuJad
from ..frames.format import described
from ..frames.payloads import Coding
from ..metrics import ErrorCounts, Truth, as_record, count_errors
from ..runtime.blas import one_blas_thread
from .checkpoint import Checkpoint, load_checkpoint
from .descent import Descent, first_checkpoint, parameters_of, set_parameters, validation_score
from .examples import Examples
from .losses import Started, results
from .network import Network
from .plan import Plan
from .pool import Frames, Track
from .untrained import completed, untrained

SAVE_SECONDS = 30.0
"""A run that is killed without a chance to save loses at most this much."""
ROUNDING = 1e-4
"""A score that has grown by less than this share has not changed."""


class Trained(NamedTuple):
    """The best `model`, and the validation's scores before training and after it.

    If training has made the network worse, the model has the parameters from which it began.
    """

    model: Model
    first_score: float
    score: float

    @property
    def is_worse(self) -> bool:
        return self.score > self.first_score * (1 + ROUNDING)


def train(
    plan: Plan,
    examples: Examples,
    first: Model | None,
    checkpoint_file: Path,
    device: str,
    track: Track,
    say: Callable[[str], None],
) -> Trained:
    """Train from the model `first`, or from nothing. The same arguments give the same model on one machine.

    The run goes on from `checkpoint_file` if that exists. It keeps the file up to date, and does not remove it.
    """
    origin = _origin(plan, examples, first)
    network = Network(origin).to(checked_device(device))
    untouched = parameters_of(network)
    settings = _settings(plan, examples, origin)
    checkpoint = first_checkpoint(network, settings)
    if checkpoint_file.exists():
        checkpoint = load_checkpoint(checkpoint_file, checkpoint)
    if checkpoint.step:
        say(f"Going on from step {checkpoint.step} of {checkpoint_file}")
    frames = Frames(plan, examples, origin, track)

    with _one_thread():
        try:
            pool = frames.pool(plan.training_frames, "Preparing frames")
            validation = frames.pool(plan.validation_frames, "Preparing the validation", validation=True)
            descent = Descent(network, plan, pool, validation, checkpoint)
        except KeyboardInterrupt:
            checkpoint.save(checkpoint_file)
            raise
        checkpoint = _descend(descent, plan, checkpoint_file, track)
        assert checkpoint.first_score is not None and checkpoint.best_score is not None

        set_parameters(network, checkpoint.best_parameters)
        fit_activity(network, plan, frames.started(plan.activity_frames, "Training the activity module"))
        score = validation_score(network, plan, validation)
        if not plan.as_published and checkpoint.best_score < score:  # The first stage's own module was better.
            set_parameters(network, checkpoint.best_parameters)
            score = checkpoint.best_score
        trained = Trained(origin, checkpoint.first_score, score)
        if trained.is_worse:
            set_parameters(network, untouched)

        model = replace(network.model(), sizes=origin.sizes if trained.is_worse and first else examples.sizes())
        record = {**asdict(plan), "start": model.start, "layers": len(model.layers), **examples.record()}
        record["best_step"] = 0 if trained.is_worse else checkpoint.best_step
        record["validation"] = _error_rates(plan, examples, model, track)
        if first:
            record["from"] = first.training
        return trained._replace(model=replace(model, training=record))


def checked_device(name: str) -> torch.device:
    """The device of this name, if this PyTorch can compute on it."""
    try:
        torch.ones(1, dtype=torch.complex64, device=name).cpu()
    except Exception as error:  # PyTorch has another type of exception for each kind of device.
        raise ValueError(f"device is {name!r}, which PyTorch cannot use here: {str(error).splitlines()[0]}") from error
    return torch.device(name)


def _origin(plan: Plan, examples: Examples, first: Model | None) -> Model:
    """The model from which the steps begin."""
    if plan.as_published:
        return first or untrained(plan.start, plan.layers, "none")
    formats = examples.formats()
    tracks = not formats or any(fmt.waveform for fmt in formats)
    decodes = not formats or any(is_convolutional(fmt.code) for fmt in formats)
    return completed(first or untrained(plan.start, plan.layers), tracks, decodes)


def _settings(plan: Plan, examples: Examples, origin: Model) -> dict[str, Any]:
    """What a checkpoint must have in common with a run, in the form in which it comes back from its file."""
    formats, record = examples.formats(), examples.record()
    scenarios = record.pop("scenarios", [])
    for name in scenarios[0] if scenarios else ():  # A difference is then named by its own keyword.
        values = [scenario[name] for scenario in scenarios]
        record[name] = values if len(set(values)) > 1 else values[0]
    settings = {
        **asdict(plan),
        **record,
        "formats": [described(fmt) for fmt in dict.fromkeys(formats)],
        "the checksum of the pilots": _checksum(b"".join(fmt.pilots.tobytes() for fmt in formats)),
        "the checksum of the first model": _checksum(json.dumps(asdict(origin)).encode()),
    }
    return parse_json(json.dumps(settings))


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@contextmanager
def _one_thread() -> Iterator[None]:
    """More threads gain little on matrices of this size, and would make the result depend on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with one_blas_thread():
            yield
    finally:
        torch.set_num_threads(threads)


def _descend(descent: Descent, plan: Plan, file: Path, track: Track) -> Checkpoint:
    """Take the steps that are left. The checkpoint is saved as they go, and when they end in any way."""
    saved = time.monotonic()
    try:
        for _ in track(range(descent.checkpoint.step, plan.steps), "Training the layers"):
            descent.step()
            if time.monotonic() - saved > SAVE_SECONDS:
                descent.checkpoint.save(file)
                saved = time.monotonic()
    finally:
        descent.checkpoint.save(file)
    return descent.checkpoint


def fit_activity(network: Network, plan: Plan, frames: Iterable[Started]) -> None:
    """Fit the activity module to the users whose CRC has not held.

    The logarithm keeps the few frames on which the layers fail from deciding it, but the published loss has none.
    A weak prior around the first stage's values keeps the module finite when no frame has an error.
    """
    examples = []
    with torch.no_grad():
        for frame in frames:
            (result,) = results(network, [frame])
            estimate = result.estimates[-1]
            features = estimate.features()[~estimate.known].cpu().double()
            if features.isfinite().all():
                examples.append((features, result.active[~estimate.known].cpu().double()))
    first = network.activity.detach().cpu().double()
    weights = first.clone().requires_grad_()
    optimiser = torch.optim.LBFGS([weights], max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        total = (weights - first).square().sum()
        for features, active in examples:
            entropy = cross_entropy(features @ weights.clamp(-20, 20).sinh(), active, reduction="sum")
            total = total + (entropy if plan.as_published else entropy.log1p())
        total.backward()
        return total

    optimiser.step(loss)
    with torch.no_grad():
        network.activity.copy_(weights.clamp(-20, 20))


def _error_rates(plan: Plan, examples: Examples, model: Model, track: Track) -> dict[str, float | int | None]:
    """Those of the compiled detector on the validation's frames."""
    detector = lru_cache(64)(lambda fmt: DuJad(fmt, model=model))
    counts = ErrorCounts()
    for number in track(plan.validation_frames[: examples.most(validation=True)], "Validating"):
        fmt, received, active, symbols = examples.example(plan.seed, number, validation=True)
        found = detector(fmt)(received)
        uncoded = Coding(None, fmt.modulation, fmt.data_len)
        counts += count_errors(Truth(active, symbols), found.active, found.soft, uncoded)
    return {name: value for name, value in as_record(counts).items() if name in ("frames", "uder", "aser")}
