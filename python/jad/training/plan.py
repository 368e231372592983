"""How long to train, and from where."""

from dataclasses import dataclass

from .._support.checks import one_of, real, whole
from ..detectors.du_jad.model import MAX_LAYERS
from ..detectors.du_jad.start import STARTS
from .examples import SEED_OFFSET

MOST_FOR_THE_ACTIVITY, MOST_FOR_THE_VALIDATION = 600, 300
"""More frames would only cost time, since the first fit three parameters, and the others compare ten networks."""


@dataclass(frozen=True)
class Plan:
    """A training run.

    Attributes:
        start, layers: of a network that is trained from nothing.
        steps, batch: the steps of the first stage, and the frames in each.
        frames: the pool that the steps draw from. The second stage and the validation get further ones.
        as_published: whether the parameters are constants, as in the paper.
    """

    start: str = "amp"
    layers: int = 10
    steps: int = 2000
    frames: int = 600
    learning_rate: float = 0.03
    seed: int = 0
    as_published: bool = False
    batch: int = 1

    def __post_init__(self) -> None:
        one_of("start", self.start, STARTS)
        whole("layers", self.layers, 1, MAX_LAYERS)
        whole("steps", self.steps, 1)
        whole("frames", self.frames, 1, 100_000)
        real("learning_rate", self.learning_rate, 0, 1, above=True)
        whole("seed", self.seed, 0, SEED_OFFSET)
        whole("batch", self.batch, 1, 1024)

    @property
    def training_frames(self) -> range:
        """The numbers of the frames for the first stage."""
        return range(self.frames)

    @property
    def activity_frames(self) -> range:
        """Those for the second stage."""
        return range(self.frames, self.frames + min(self.frames, MOST_FOR_THE_ACTIVITY))

    @property
    def validation_frames(self) -> range:
        """Those for the validation."""
        return range(2 * self.frames, 2 * self.frames + min(self.frames // 4 + 1, MOST_FOR_THE_VALIDATION))
