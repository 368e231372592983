"""DU-JAD's trained parameters, and their JSON file."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from itertools import zip_longest
from typing import Any

from ..._support.checks import one_of, real, whole
from ..._support.files import DATA, PathLike, read_versioned, reading, write_json
from ..._support.locating import locate
from ...frames.format import FrameFormat, sizes
from .scaling import SCALINGS
from .start import STARTS

FORMAT_VERSION = 3
KIND = "du-jad model"
MAX_LAYERS = 100
SHIPPED = {"default": DATA / "du_jad.json", "paper": DATA / "du_jad_paper.json"}


@dataclass(frozen=True)
class Layer:
    """One unfolded iteration.

    Attributes:
        step_h, step_x: τ_h and τ_x, in the units that the model's scaling gives.
        inertia_h, inertia_x: η_h and η_x.
        penalty: μ_h, likewise.
        scale, offset: λ, and ν per data symbol.
        error: N_e.
    """

    step_h: float
    step_x: float
    inertia_h: float
    inertia_x: float
    penalty: float
    scale: float
    offset: float
    error: float

    def __post_init__(self) -> None:
        _check_ranges(self)


@dataclass(frozen=True)
class Tracking:
    """One layer's steps on the users' and the access points' phase ramps, as multiples of the Gauss-Newton step."""

    step_users: float
    step_aps: float

    def __post_init__(self) -> None:
        _check_ranges(self)


@dataclass(frozen=True)
class Decoding:
    """The decoder in one layer.

    Attributes:
        error: N_e for coded symbols.
        weight: w, by which the decoder's extrinsic LLRs are multiplied.
    """

    error: float
    weight: float

    def __post_init__(self) -> None:
        _check_ranges(self)


SIGNED = ("inertia_h", "inertia_x", "offset")


def _check_ranges(parameters: Layer | Tracking | Decoding) -> None:
    for field in fields(parameters):
        real(field.name, getattr(parameters, field.name), -1e6 if field.name in SIGNED else 1e-12, 1e6)


@dataclass(frozen=True)
class Activity:
    """The soft activity module: ω_h in the scaling's units, ω_x per data symbol, and T."""

    channel_weight: float
    symbol_weight: float
    bias: float

    def __post_init__(self) -> None:
        for field in fields(self):
            real(field.name, getattr(self, field.name), -1e9, 1e9)


@dataclass(frozen=True)
class Model:
    """A trained network.

    Attributes:
        start: the name of the start that the layers were trained behind.
        sizes: for each size of a format, the least and the most that it was trained on; None for any size.
        training: how it was trained: scenarios, seed, steps and validation score.
        scaling: one of SCALINGS.
        tracking: one entry for each layer, or none if the model does not track.
        decoding: one entry for each of the last layers, which run the decoder.
    """

    start: str
    layers: tuple[Layer, ...]
    activity: Activity
    sizes: dict[str, list[int]] | None
    training: dict[str, Any]
    scaling: str
    tracking: tuple[Tracking, ...] = ()
    decoding: tuple[Decoding, ...] = ()

    def __post_init__(self) -> None:
        one_of("start", self.start, STARTS)
        whole("the number of layers", len(self.layers), 1, MAX_LAYERS)
        one_of("scaling", self.scaling, SCALINGS)
        if len(self.tracking) not in (0, len(self.layers)):
            raise ValueError(f"tracking has {len(self.tracking)} entries; it must have none, or one for each layer")
        whole("the number of decoding layers", len(self.decoding), 0, len(self.layers))
        for name in sizes(FrameFormat) if self.sizes is not None else ():
            low, high = (self.sizes or {})[name]
            whole(f"sizes.{name}", high, whole(f"sizes.{name}", low, 1))

    def steps(self) -> Iterator[tuple[Layer, Tracking | None, Decoding | None]]:
        """The parameters of each layer in turn."""
        early = (None,) * (len(self.layers) - len(self.decoding))
        return zip_longest(self.layers, self.tracking, (*early, *self.decoding))  # type: ignore[return-value]

    def mismatches(self, fmt: FrameFormat) -> list[str]:
        """A description of each size of `fmt` that lies outside what the model was trained on."""
        if self.sizes is None:
            return []
        spans = {name: (value, *self.sizes[name]) for name, value in sizes(fmt).items()}
        return [
            f"{name}={value} (trained on {low if low == high else f'{low} to {high}'})"
            for name, (value, low, high) in spans.items()
            if not low <= value <= high
        ]

    def save(self, path: PathLike) -> None:
        write_json(path, {"format_version": FORMAT_VERSION, "kind": KIND, **asdict(self)})


def load_model(model: PathLike | None) -> Model:
    """The model in a file, or a shipped one: None or "default", or "paper"."""
    path = SHIPPED["default"] if model is None else SHIPPED.get(model, model) if isinstance(model, str) else model
    with reading("model", locate(path)) as file:
        document = read_versioned(file, KIND, FORMAT_VERSION)
        if document["format_version"] == 1:
            document = _from_version_1(document)
        if document["format_version"] < 3:  # These models neither track nor decode.
            document |= {"tracking": [], "decoding": []}
        return Model(
            document["start"],
            tuple(Layer(**entry) for entry in document["layers"]),
            Activity(**document["activity"]),
            document["sizes"],
            document["training"],
            document["scaling"],
            tuple(Tracking(**entry) for entry in document["tracking"]),
            tuple(Decoding(**entry) for entry in document["decoding"]),
        )


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """A model of format 1 was trained with the "level" scaling, and after an AMP that takes no shortcuts."""
    return document | {"scaling": "level", "start": "full-amp" if document["start"] == "amp" else document["start"]}
