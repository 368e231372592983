"""The detectors by name."""

import inspect
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._support.checks import instance, switch
from ..frames.format import FrameFormat
from .algorithm import Algorithm
from .baselines.amp_zf import AmpZf
from .baselines.box_fbs import BoxFbs
from .baselines.covariance_zf import CovarianceZf
from .baselines.fbs_zf import FbsZf
from .baselines.joint_fbs import JointFbs
from .detector import Detector
from .du_jad.network import DuJad
from .own_algorithm import Factory, own_algorithm
from .own_loading import OwnFactory
from .stages.interference.estimator import InterferenceEstimator
from .turbo.algorithm import CONFIG, Turbo

BASELINES: dict[str, type[Algorithm]] = {
    "fbs-zf": FbsZf,
    "amp-zf": AmpZf,
    "joint-fbs": JointFbs,
    "box-fbs": BoxFbs,
    "covariance-zf": CovarianceZf,
}
ALGORITHMS: dict[str, type[Algorithm]] = {"du-jad": DuJad, "turbo": Turbo, **BASELINES}
SUPPRESS = "suppress_interference"
"""The keyword that every detector has."""


def make_detector(
    name: str | Factory, fmt: FrameFormat, noise_power: ArrayLike | None = 1.0, **options: Any
) -> Detector:
    """Make a detector. Call it on a frame's samples, of shape (antennas, frame_len), to get a `Detection`.

    Args:
        name: "du-jad" is the paper's trained network, and "turbo" is our own iterative detector. The paper's baselines
            are "fbs-zf", "amp-zf", "joint-fbs" and "box-fbs", and "covariance-zf" is one more. Your own detector
            is "FILE.py:FUNCTION", "MODULE:FUNCTION" or that function itself, which gets `fmt` and the `options`.
            A `DuJadNetwork` is a detector too, with the keywords of DU-JAD except `model` and `early_exit`.
        fmt: The `FrameFormat` of the frames.
        noise_power: One number, or one for each antenna. With None, it is estimated from each frame.
        options: The detector's own keywords, which follow.
        threshold: A user is declared active above this. It is a probability, 0.5 by default. For the baselines, it is
            a channel energy divided by the noise power, and by default it adapts to the frame.
        model: For DU-JAD, a file from `jad train`, or "paper" for the model with the paper's initialisation.
        early_exit: For DU-JAD, whether a frame that has converged skips to the last layer. With False, all layers
            run, as in the paper. The default is True for the default model, and False if a `model` is given.
        iterations: For the baselines, the largest number of iterations. The default is 200.
        known_gains: For "amp-zf" and "covariance-zf", whether they are told the large-scale fading, as many papers
            assume. Call such a detector with `frame.gains` as its second argument.
        rounds: For turbo, the largest number of passes over channels, activity and symbols. The default is 12.
        max_offset_hz, max_delay_s: For turbo and DU-JAD, the largest carrier offset and timing error to be tracked.
        time_limit_s: For turbo, the time after which it returns its best estimate so far.
        suppress_interference: For any detector, whether foreign signals and a DC offset are suppressed. The default is
            True. With False, a baseline or your own detector gets the samples as they are, scaled to unit noise.
        history: For any of our detectors, whether a detection also holds one for each layer, iteration or round.
    """
    return build_detector(name, fmt, noise_power, options)


def build_detector(
    name: str | Factory, fmt: FrameFormat, noise_power: ArrayLike | None, options: dict[str, Any]
) -> Detector:
    """`make_detector`, for `options` of any names."""
    instance("fmt", fmt, FrameFormat)
    suppress = switch(SUPPRESS, options.get(SUPPRESS, True))
    algorithm = _algorithm(name, fmt, options)
    turbo = _turbo_beside(algorithm)
    estimator = InterferenceEstimator(fmt, turbo.ramps, CONFIG.interference) if suppress else None
    return Detector(algorithm, noise_power, turbo, estimator)


def _algorithm(name: str | Factory, fmt: FrameFormat, options: dict[str, Any]) -> Algorithm:
    if (not isinstance(name, str) and callable(name)) or is_own(name):
        return own_algorithm(fmt, name, for_the_factory(OwnFactory(name), options))
    known = keywords_of(name)
    for key, value in options.items():
        if key not in known:
            raise ValueError(f"{name} takes no {key} (given {value!r}); its keywords are {', '.join(known)}")
    return ALGORITHMS[str(name)](fmt, **{key: value for key, value in options.items() if key != SUPPRESS})


def for_the_factory(factory: OwnFactory, options: dict[str, Any]) -> dict[str, Any]:
    """The options that a user's factory gets. The pipeline's own keyword is among them only if the factory names it."""
    return {key: value for key, value in options.items() if key != SUPPRESS or key in factory.keywords()}


def _turbo_beside(algorithm: Algorithm) -> Algorithm:
    """The turbo that checks the algorithm's failures. It tracks the radios' offsets as far as the algorithm does.

    Offsets that one of our algorithms does not track thus count against a frame. A user's own may track them.
    """
    fmt = algorithm.format
    if isinstance(algorithm, Turbo):
        return algorithm
    if algorithm.ramps:
        max_offset_hz, max_delay_s = algorithm.ramps.model.bounds.tolist()
        return Turbo(fmt, max_offset_hz=max_offset_hz, max_delay_s=max_delay_s)
    if algorithm.may_track:
        return Turbo(fmt)
    return Turbo(replace(fmt, waveform=None, feedback=False))


def is_own(name: object) -> bool:
    """Whether `name` is the text that names a user's detector."""
    return isinstance(name, str) and ":" in name


def keywords_of(name: object) -> list[str]:
    """The keywords of one of our detectors."""
    if not isinstance(name, str) or name not in ALGORITHMS:
        raise ValueError(f"name is {name!r}; it must be one of {', '.join(ALGORITHMS)}, or FILE.py:FUNCTION")
    parameters = inspect.signature(ALGORITHMS[name]).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY] + [SUPPRESS]
