"""DU-JAD with an LMMSE step on the symbols. Run this in the top folder to train it, and to compare it with ours:

    python examples/lmmse_network.py

It saves the weights in lmmse.pt. The commands and the Custom Detector block can then name the factory `trained`:

    jad sweep --aps 20 --detector examples/lmmse_network.py:trained,weights=lmmse.pt --detector du-jad -o lmmse.json
"""

import argparse

import numpy as np
import torch
from gnuradio import jad
from torch.nn.functional import binary_cross_entropy_with_logits


def power(values):
    """The squared magnitudes. They are quicker to differentiate than `values.abs() ** 2`."""
    return values.real.square() + values.imag.square()


class LmmseNetwork(jad.DuJadNetwork):
    def __init__(self, fmt, model=None):
        super().__init__(fmt, model)
        first = torch.tensor([1.0, 0.5, 0.5, 0.7, 1.5, 1.3])
        self.factors = torch.nn.Parameter(first.log().repeat(len(self.layers), 1))

    def symbol_step(self, layer, channel):
        step, damping, on_errors, on_noise, on_variance, on_error = self.factors[self.layer_index].exp()
        residual = layer.samples[..., layer.pilots.shape[2] :] - channel @ layer.symbols

        # V holds each user's symbol variance, which is damped from layer to layer.
        latest = (1 - power(layer.symbols).mean(dim=2)).clamp(min=1e-3)
        earlier = layer.memory.get("variance", torch.full_like(latest, 0.3))
        layer.memory["variance"] = torch.lerp(earlier, latest, damping.clamp(max=1))
        variance = on_variance * layer.memory["variance"]

        # An access point's noise is its residual, without the share that the symbols' errors explain.
        left = power(residual).mean(dim=2) + 1e-9
        from_errors = (power(channel) * layer.memory["variance"][:, None]).sum(dim=2)
        noise = on_noise * left * left / (left + on_errors * from_errors)
        noise = noise.unflatten(1, (-1, layer.antennas_per_ap)).mean(dim=2)
        matched = (channel / noise.repeat_interleave(layer.antennas_per_ap, dim=1)[..., None]).mH

        # With G = Hᴴ W H, the LMMSE filter is (I + G V)⁻¹ Hᴴ W. Dividing by its gain removes its bias.
        gram = matched @ channel
        inverse = torch.linalg.inv(torch.eye(gram.shape[1], device=gram.device) + gram * variance[:, None])
        gain = (inverse * gram.mT).sum(dim=2, keepdim=True).real.clamp(min=1e-2)
        layer.error = on_error * (1 / gain - variance[..., None]).clamp(min=1e-3)
        return step / gain * (inverse @ matched @ residual)


def train(network, scenarios, steps):
    """Each step has two fresh frames. The seeds are far from those of the sweep."""
    optimiser = torch.optim.Adam(network.parameters(), lr=0.04)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for step in range(steps):
        frames = [scenarios[step % len(scenarios)].frame(1000 + step, index) for index in range(2)]
        symbols = torch.from_numpy(np.array([frame.symbols for frame in frames]))
        active = torch.from_numpy(np.array([frame.active for frame in frames])).float()
        output = network([frame.received for frame in frames])
        squared_error = torch.view_as_real(output.soft - symbols).square().sum()
        entropy = binary_cross_entropy_with_logits(output.log_odds, active, reduction="sum")
        optimiser.zero_grad()
        (squared_error.log1p() + 0.1 * entropy.log1p()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()


def trained(fmt, weights="lmmse.pt"):
    """The factory of the trained network."""
    network = LmmseNetwork.untrained(fmt)
    # A format with a waveform or a code has further parameters, which keep their first values.
    network.load_state_dict(network.state_dict() | torch.load(weights))
    return network


def main():
    parser = argparse.ArgumentParser(description="Train DU-JAD with an LMMSE step, and compare it with ours.")
    parser.add_argument("--steps", type=int, default=800, help="The steps of the training.")
    parser.add_argument("--frames", type=int, default=100, help="The frames of the sweep, for each of three seeds.")
    options = parser.parse_args()

    torch.set_num_threads(1)  # These matrices are too small to gain from more.
    fmt = jad.FrameFormat(aps=20)
    network = LmmseNetwork.untrained(fmt)
    # Most errors occur in frames with more users than the mean of 80, so those teach the most.
    train(network, [jad.Scenario(fmt, active_users=count) for count in (90, 96, 102)], options.steps)
    torch.save(network.state_dict(), "lmmse.pt")

    records = []
    for seed in (1, 2, 3):
        records += jad.sweep(
            {"lmmse": network, "du-jad": "du-jad"}, frames=options.frames, seed=seed, format=fmt
        ).records()
    for name in ("du-jad", "lmmse"):
        errors, symbols = (
            sum(each[key] for each in records if each["detector"] == name) for key in ("aser_errors", "aser_trials")
        )
        print(f"{name}: {errors} of {symbols} symbols are wrong, an ASER of {errors / symbols:.1e}")


if __name__ == "__main__":
    main()
