"""Train DU-JAD as it was published, and then without each of its parts. docs/paper.md has the tables.

Every network is trained for one number of access points, on the same frames. The tests pool seeds 1 to 3.
"""

import argparse
from dataclasses import replace

import numpy as np
import torch
from gnuradio import jad
from gnuradio.jad.detectors.baselines.box_fbs import BoxFbs
from gnuradio.jad.detectors.baselines.joint_fbs import JointFbs
from gnuradio.jad.detectors.du_jad.start import BaselineStart
from gnuradio.jad.detectors.stages.observation import Observation
from gnuradio.jad.frames.constellation import Constellation
from gnuradio.jad.runtime.blas import one_blas_thread
from gnuradio.jad.training.examples import SEED_OFFSET
from gnuradio.jad.training.network import Estimate, Network, untrained
from gnuradio.jad.training.plan import Plan
from gnuradio.jad.training.train import Started, train_activity, train_layers

PLAN = Plan(start="fbs-zf", steps=700, frames=120, as_published=True)
LEARNING_RATES = (0.01, 0.02, 0.05)
"""Constant steps work best at the edge of stability, so the result varies severalfold from one run to another."""


class WithoutMomentum(Network):
    def _values(self) -> torch.Tensor:
        return super()._values() * torch.tensor([1, 1, 0, 0, 1, 1, 1, 1])


class WithoutPosteriorMean(Network):
    """The symbols are clipped to the box, as in baseline 4."""

    def posterior_mean(
        self, equalised: torch.Tensor, error: torch.Tensor, prior: torch.Tensor | None, constellation: Constellation
    ) -> torch.Tensor:
        bound = constellation.box.real
        return torch.view_as_complex(torch.view_as_real(equalised).clamp(-bound, bound))


VARIANTS = {
    "as published": (Network, "none"),
    "without momentum": (WithoutMomentum, "none"),
    "without the posterior mean": (WithoutPosteriorMean, "none"),
    "with our scalings": (Network, "capped"),
}


def started(initialise: BaselineStart, frame: jad.Frame) -> Started:
    return Started(
        initialise(Observation(frame.received)),
        None,
        torch.from_numpy(frame.active).float(),
        torch.from_numpy(frame.symbols),
    )


def energy(estimate: Estimate) -> np.ndarray:
    return estimate.features()[:, 0].numpy()


def best_threshold(network: Network, pool: list[Started]) -> float:
    """The threshold on the channel energy that makes the fewest wrong decisions, in place of the activity module."""
    energies = np.concatenate([energy(network.last(each.start, None)) for each in pool])
    order, active = np.argsort(energies), np.concatenate([each.active for each in pool])
    errors = (2 * active[order] - 1).cumsum()
    return float(energies[order][errors.argmin() :][:2].mean())


def squared_error(network: Network, pool: list[Started]) -> float:
    with torch.no_grad():
        errors = [(network.last(each.start, None).symbols - each.symbols).abs().square().sum().item() for each in pool]
    return float(np.nan_to_num(np.sum(errors), nan=np.inf))


def trained(variant: str, pool: list[Started]) -> Network:
    """The best of several runs, judged on the half of the `pool` that the layers were not trained on."""
    (kind, scaling), training, held_out = VARIANTS[variant], pool[: PLAN.frames], pool[PLAN.frames :]
    networks = [kind(untrained(PLAN.start, PLAN.layers, scaling)) for _ in LEARNING_RATES]
    for network, rate in zip(networks, LEARNING_RATES, strict=True):
        train_layers(network, replace(PLAN, learning_rate=rate), training, lambda steps, _: steps)
    errors = [squared_error(network, held_out) for network in networks]
    print(f"{variant}: squared errors of the runs:", *(f"{each:.0f}" for each in errors), flush=True)
    best = networks[int(np.argmin(errors))]
    return kind(replace(best.model(), activity=train_activity(best, PLAN, held_out)))


def measure(aps: int, variants: list[str], frames: int) -> dict[str, list[jad.ErrorCounts]]:
    scenario = jad.Scenario(fmt := jad.FrameFormat(aps=aps))
    initialise, counts = BaselineStart(fmt), dict[str, list[jad.ErrorCounts]]()
    pool = [started(initialise, scenario.frame(SEED_OFFSET, index)) for index in range(2 * PLAN.frames)]
    networks = {variant: trained(variant, pool) for variant in variants}
    baselines = {"baseline 3": JointFbs(fmt, iterations=10), "baseline 4": BoxFbs(fmt, iterations=10)}
    with torch.no_grad():
        threshold = best_threshold(networks["as published"], pool[PLAN.frames :])
        for frame in (scenario.frame(seed, index) for seed in (1, 2, 3) for index in range(frames)):
            start = initialise(Observation(frame.received))
            channel = start.channel * np.float32(start.level)
            found = {name: each.refine(frame.received, channel, start.symbols) for name, each in baselines.items()}
            for variant, network in networks.items():
                chance = network.log_odds(estimate := network.last(start, None)).sigmoid().numpy()
                found[variant] = jad.Detection(chance, chance > 0.5, estimate.symbols.numpy(), channel)
                if variant == "as published":
                    found["without the activity module"] = replace(found[variant], active=energy(estimate) > threshold)
            for name, each in found.items():
                counts.setdefault(name, []).append(jad.ErrorCounts.of(frame, each))
    return counts


def report(name: str, frames: list[jad.ErrorCounts]) -> None:
    """The layers have diverged on a frame if more than half of its symbols are wrong."""
    stable = [each for each in frames if each.rate("aser").value <= 0.5]
    totals = (sum(each, jad.ErrorCounts()) for each in (frames, stable))
    cells = (
        f"ASER {each.rate('aser').value:.1e} ({each.aser.errors}), {each.uder.errors} activity errors"
        for each in totals
    )
    print(f"{name:<28}", f"; without {len(frames) - len(stable)} diverged frame(s): ".join(cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aps", type=int, help="The number of access points.")
    parser.add_argument("--parts", action="store_true", help="Also train and test the network without each part.")
    parser.add_argument("--frames", type=int, default=100, help="The test frames of each seed.")
    options = parser.parse_args()
    torch.set_num_threads(1)
    with one_blas_thread():
        counts = measure(options.aps, list(VARIANTS)[: None if options.parts else 1], options.frames)
    for name, frames in counts.items():
        report(name, frames)


if __name__ == "__main__":
    main()
