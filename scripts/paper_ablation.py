"""Train DU-JAD as it was published, and then without each of its parts. docs/paper.md has the tables.

Every network is trained for one number of access points, on the same frames. The tests pool seeds 1 to 3.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from gnuradio import jad
from gnuradio.jad.detectors.baselines.box_fbs import BoxFbs
from gnuradio.jad.detectors.baselines.joint_fbs import JointFbs
from gnuradio.jad.detectors.du_jad.model import Model, load_model
from gnuradio.jad.runtime.blas import one_blas_thread
from gnuradio.jad.training.batch import Batch, Initialiser
from gnuradio.jad.training.descent import Descent, first_checkpoint, set_parameters
from gnuradio.jad.training.examples import Emulated
from gnuradio.jad.training.losses import Started, results
from gnuradio.jad.training.network import Network
from gnuradio.jad.training.plan import Plan
from gnuradio.jad.training.pool import Frames
from gnuradio.jad.training.train import fit_activity
from gnuradio.jad.training.untrained import untrained

PLAN = Plan(start="fbs-zf", steps=400, batch=4, frames=300, learning_rate=0.04, as_published=True)
PUBLISHED = "as published"


class WithoutMomentum(Network):
    def channel_step(self, layer: Any) -> torch.Tensor:
        return super().channel_step(replace(layer, inertia_h=0 * layer.inertia_h))

    def symbol_step(self, layer: Any, channel: torch.Tensor) -> torch.Tensor:
        return super().symbol_step(replace(layer, inertia_x=0 * layer.inertia_x), channel)


class WithoutPosteriorMean(Network):
    """The symbols are clipped to the box, as in baseline 4."""

    def posterior_mean(self, equalised: torch.Tensor, error: Any, prior: Any, constellation: Any) -> torch.Tensor:
        bound = constellation.box.real
        return torch.view_as_complex(torch.view_as_real(equalised).clamp(-bound, bound))


VARIANTS = {
    PUBLISHED: (Network, "none"),
    "without momentum": (WithoutMomentum, "none"),
    "without the posterior mean": (WithoutPosteriorMean, "none"),
    "with our scalings": (Network, "capped"),
}


def best_threshold(network: Network, frames: list[Started]) -> float:
    """The threshold on the channel energy that makes the fewest wrong decisions, in place of the activity module."""
    with torch.no_grad():
        estimates = [next(results(network, [frame])).estimates[-1] for frame in frames]
    energies = np.concatenate([estimate.features()[0, :, 0].numpy() for estimate in estimates])
    active = np.concatenate([frame.active for frame in frames])
    order = np.argsort(energies)
    errors = (2 * active[order] - 1).cumsum()
    return float(energies[order][errors.argmin() :][:2].mean())


def trained(scenario: jad.Scenario, variants: list[str]) -> tuple[dict[str, Network], float]:
    """A network for each variant, and the best threshold for the first."""
    frames = Frames(PLAN, Emulated([scenario], 0), untrained(PLAN.start, PLAN.layers, "none"), lambda items, _: items)
    pool = frames.pool(PLAN.training_frames, "")
    validation = frames.pool(PLAN.validation_frames, "", validation=True)
    for_the_activity = list(frames.started(PLAN.activity_frames[:100], ""))
    networks = {}
    for variant in variants:
        kind, scaling = VARIANTS[variant]
        network = kind(untrained(PLAN.start, PLAN.layers, scaling))
        descent = Descent(network, PLAN, pool, validation, first_checkpoint(network, {}))
        for _ in range(PLAN.steps):
            descent.step()
        set_parameters(network, descent.checkpoint.best_parameters)
        fit_activity(network, PLAN, for_the_activity)
        networks[variant] = network
    return networks, best_threshold(networks[PUBLISHED], for_the_activity)


def measure(
    scenario: jad.Scenario, networks: dict[str, Network], threshold: float | None, frames: int
) -> dict[str, list[jad.ErrorCounts]]:
    """Each frame's errors, for the `networks` and for the two baselines. All share one initialisation."""
    fmt = scenario.format
    initialise = Initialiser(fmt, untrained(PLAN.start, 1, "none"))
    baselines = {"baseline 3": JointFbs(fmt, iterations=10), "baseline 4": BoxFbs(fmt, iterations=10)}
    counts = defaultdict(list)
    for frame in (scenario.frame(seed, index) for seed in (1, 2, 3) for index in range(frames)):
        start = initialise(frame.received)
        channel = start.channel * np.float32(start.level)
        found = {name: each.refine(frame.received, channel, start.symbols) for name, each in baselines.items()}
        for variant, network in networks.items():
            with torch.no_grad():
                estimate = network._last(Batch.of([start], None, network.layers))
                probability = network.log_odds(estimate)[0].sigmoid().numpy()
            found[variant] = jad.Detection(probability, probability > 0.5, estimate.symbols[0].numpy(), channel)
            if variant == PUBLISHED and threshold is not None:
                is_active = estimate.features()[0, :, 0].numpy() > threshold
                found["without the activity module"] = replace(found[variant], active=is_active)
        for name, each in found.items():
            counts[name].append(jad.ErrorCounts.of(frame, each))
    return counts


def report(name: str, frames: list[jad.ErrorCounts]) -> None:
    """The layers have diverged on a frame if more than half of its symbols are wrong."""
    total = sum(frames, jad.ErrorCounts())
    diverged = sum(each.rate("aser").value > 0.5 for each in frames)
    worst = max(each.rate("aser").value for each in frames)
    symbols = f"ASER {total.rate('aser').value:.2e} ({total.aser.errors}), at most {worst:.1e} in a frame"
    print(f"{name:<28} {symbols}, {total.uder.errors} activity errors, {diverged} of {len(frames)} frames diverged")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aps", type=int, help="The number of access points.")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--parts", action="store_true", help="Also train and test the network without each part.")
    choice.add_argument("--model", type=load_model, help="Only test this model, from `jad train --as-published`.")
    parser.add_argument("--frames", type=int, default=100, help="The test frames of each seed.")
    options = parser.parse_args()
    scenario = jad.Scenario(jad.FrameFormat(aps=options.aps))
    model: Model | None = options.model
    torch.set_num_threads(1)
    with one_blas_thread():
        if model:
            networks, threshold = {PUBLISHED: Network(model)}, None
        else:
            networks, threshold = trained(scenario, list(VARIANTS) if options.parts else [PUBLISHED])
        counts = measure(scenario, networks, threshold, options.frames)
    for name, frames in counts.items():
        report(name, frames)


if __name__ == "__main__":
    main()
