"""The state of a training run between two steps, and its JSON file."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import real, whole
from .._support.files import PathLike, read_versioned, reading, write_json
from ..study.study import differences

FORMAT_VERSION = 1
KIND = "du-jad checkpoint"
Parameters = dict[str, Any]
"""Each of a network's tensors by name, as nested lists."""


@dataclass(frozen=True)
class Checkpoint:
    """All that a run needs to go on as if it had not been interrupted.

    Attributes:
        settings: whatever decides the run's frames and steps.
        step: the number of steps that are done.
        parameters: the network's, after those steps.
        moments: Adam's state for each parameter.
        scores: each training frame's latest score, or −1 if it has none. It is empty if the frames are drawn uniformly.
        first_score: the validation's score before the first step.
        best_step, best_score, best_parameters: of the best validation since then. The step is 0 if there was none.
    """

    settings: dict[str, Any]
    step: int
    parameters: Parameters
    moments: dict[str, Parameters]
    scores: list[float]
    first_score: float | None
    best_step: int
    best_score: float | None
    best_parameters: Parameters

    def save(self, path: PathLike) -> None:
        write_json(path, {"format_version": FORMAT_VERSION, "kind": KIND, **asdict(self)})


def checkpoint_path(output: Path) -> Path:
    """Where the run that writes the model `output` keeps its checkpoint."""
    return output.with_name(f"{output.name}.checkpoint")


def load_checkpoint(path: PathLike, first: Checkpoint) -> Checkpoint:
    """The checkpoint in `path`, if it is that of the run which begins with `first`."""
    settings = first.settings
    with reading("checkpoint", path) as file:
        document = read_versioned(file, KIND, FORMAT_VERSION)
        del document["format_version"], document["kind"]
        checkpoint = Checkpoint(**document)
        changed = differences(settings, checkpoint.settings)
        if changed and checkpoint.step == 0:  # That run has nothing to lose.
            return first
        if changed:
            raise ValueError(
                f"it belongs to another run: {'; '.join(changed)}. Use that run's options, delete this file, or give"
                " another output"
            )
        whole("step", checkpoint.step, 0, settings["steps"])
        _check_numbers(checkpoint, first.parameters)
        return checkpoint


def _check_numbers(checkpoint: Checkpoint, like: Parameters) -> None:
    for name, values in like.items():
        moments = [each for key, each in checkpoint.moments.get(name, {}).items() if key != "step"]
        for saved in (checkpoint.parameters[name], checkpoint.best_parameters[name], *moments):
            if np.array(saved, float).shape != np.shape(values):
                raise ValueError(f"its values for {name} must have the shape {np.shape(values)}")
    for score in (checkpoint.first_score, checkpoint.best_score):
        real("a score", score or 0, 0)
    if checkpoint.scores and not checkpoint.settings["as_published"]:
        raise ValueError("it must have scores only for the network as published")
