"""Learn the pilots of a small format by gradient descent through DU-JAD's layers. Run this in the top folder:

    python examples/learn_pilots.py

It saves the result in pilots.npy, which `--pilots` and `FrameFormat` accept.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import torch
from gnuradio import jad


def learn(scenario, steps):
    """(users, pilot_len) better pilots than those of the scenario's format."""
    fmt = scenario.format
    network = jad.DuJadNetwork(fmt).requires_grad_(False)
    first = torch.tensor(fmt.pilots)
    free = torch.nn.Parameter(first.clone())
    optimiser = torch.optim.Adam([free], lr=0.05)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for step in range(steps):
        frames = [scenario.frame(1000 + step, index) for index in range(8)]
        received, channel, symbols = (
            torch.from_numpy(np.array([getattr(frame, name) for frame in frames]))
            for name in ("received", "channel", "symbols")
        )
        # The samples become those that the users would have caused with the present pilots, of unit power.
        pilots = free / free.abs().square().mean(dim=1, keepdim=True).sqrt()
        received = received + torch.nn.functional.pad(channel @ (pilots - first), (0, fmt.data_len))
        output = network(received, pilots=pilots)
        loss = torch.view_as_real(output.soft - symbols).square().sum(dim=(1, 2, 3)).log1p().mean()
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_([free], 1.0)
        optimiser.step()
        schedule.step()
    return free.detach().numpy()


def symbol_loss(scenario, pilots, frames):
    """The share of symbols that DU-JAD loses with these pilots, over the seeds 1 to 3."""
    scenario = replace(scenario, format=replace(scenario.format, pilots=pilots))
    detector = jad.make_detector("du-jad", scenario.format, suppress_interference=False)
    counts = jad.ErrorCounts()
    for frame in (scenario.frame(seed, index) for seed in (1, 2, 3) for index in range(frames)):
        counts += jad.ErrorCounts.of(frame, detector(frame.received))
    return counts.rate("symbol_loss").value


def main():
    parser = argparse.ArgumentParser(description="Learn the pilots of a small format.")
    parser.add_argument("--steps", type=int, default=150, help="The steps of the training.")
    parser.add_argument("--frames", type=int, default=200, help="The test frames of each seed.")
    options = parser.parse_args()

    # With poor pilots, the detector would warn about the load and the noise power.
    warnings.filterwarnings("ignore", "a frame seems to hold more users|noise_power is")
    # These first pilots are poor, because they use little more than two of their eight dimensions.
    rng = np.random.default_rng(0)
    weights, basis, rest = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((32, 2), (2, 8), (32, 8)))
    poor = weights @ basis / 2 + 0.1 * rest
    scenario = jad.Scenario(jad.FrameFormat(32, 4, 4, 8, 16, poor), activity=0.12, area_m=120)
    learnt = learn(scenario, options.steps)
    np.save("pilots.npy", learnt)
    for name, pilots in {"first": poor, "learnt": learnt, "default": None}.items():
        print(f"{name} pilots: a share of {symbol_loss(scenario, pilots, options.frames):.1e} of the symbols is lost")


if __name__ == "__main__":
    main()
