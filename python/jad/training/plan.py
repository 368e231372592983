"""How long to train, and from where."""

from dataclasses import dataclass

from .._support.checks import one_of, real, whole
from ..detectors.du_jad.model import MAX_LAYERS
from ..detectors.du_jad.start import STARTS
from .examples import SEED_OFFSET


@dataclass(frozen=True)
class Plan:
    """A training run.

    Attributes:
        start, layers: of a network that is trained from nothing.
        steps: of the first stage, one frame each.
        frames: the pool that the steps draw from. The second stage gets as many more, and the validation a quarter.
        as_published: whether the parameters are constants, and the losses are those of the paper.
    """

    start: str = "amp"
    layers: int = 10
    steps: int = 2000
    frames: int = 600
    learning_rate: float = 0.03
    seed: int = 0
    as_published: bool = False

    def __post_init__(self) -> None:
        one_of("start", self.start, STARTS)
        whole("layers", self.layers, 1, MAX_LAYERS)
        whole("steps", self.steps, 1)
        whole("frames", self.frames, 1, 100_000)
        real("learning_rate", self.learning_rate, 0, 1, above=True)
        whole("seed", self.seed, 0, SEED_OFFSET)
