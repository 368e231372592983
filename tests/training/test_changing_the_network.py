"""Subclasses, gradients and devices."""

import numpy as np
import pytest
import torch
from gnuradio import jad
from support import EASY, EASY_FIELD, SMALL, frames_of, normal

EQUATIONS = ["channel_step", "shrink", "symbol_step", "posterior_mean", "log_odds"]
BATCH = np.array([frame.received for frame in frames_of(jad.Scenario(SMALL, area_m=250), 3)])


def with_a_gain_on(method):
    class Mine(jad.DuJadNetwork):
        def __init__(self, fmt, model=None):
            super().__init__(fmt, model)
            self.gain = torch.nn.Parameter(torch.tensor(0.8))

    def changed(self, *arguments):
        return self.gain * getattr(jad.DuJadNetwork, method)(self, *arguments)

    setattr(Mine, method, changed)
    return Mine


def total(output):
    return torch.view_as_real(output.soft).square().sum() + output.probability.sum()


@pytest.mark.parametrize("method", EQUATIONS)
def test_an_overridden_equation_changes_the_result_and_its_parameter_is_trained(method):
    network = with_a_gain_on(method).untrained(SMALL, layers=3)
    result = total(network(BATCH))
    assert result.item() != pytest.approx(total(jad.DuJadNetwork.untrained(SMALL, layers=3)(BATCH)).item(), rel=1e-5)
    result.backward()
    assert network.gain.grad.isfinite() and network.gain.grad != 0


@pytest.mark.parametrize("method", [*EQUATIONS, "forward"])
def test_save_refuses_what_a_model_file_cannot_hold_and_torch_save_keeps_it(method, tmp_path):
    network, again = with_a_gain_on(method)(SMALL), with_a_gain_on(method)(SMALL)
    with pytest.raises(ValueError, match=rf"{method}, gain.*torch\.save"):
        network.save(tmp_path / "m.json")
    assert not list(tmp_path.iterdir())
    network.gain.data += 0.1
    torch.save(network.state_dict(), tmp_path / "m.pt")
    again.load_state_dict(torch.load(tmp_path / "m.pt"))
    assert again.gain.item() == pytest.approx(0.9)


def test_save_accepts_a_subclass_that_changes_nothing_and_refuses_a_patched_network(tmp_path):
    class WithALoss(jad.DuJadNetwork):
        def loss(self, received):
            return total(self(received))

    network = WithALoss(SMALL)
    network.save(tmp_path / "m.json")
    network.shrink = lambda layer, channel: channel
    with pytest.raises(ValueError, match="own shrink"):
        network.save(tmp_path / "m.json")


def test_a_frames_result_does_not_depend_on_its_batch_even_if_a_step_has_a_bias():
    class Biased(jad.DuJadNetwork):
        def shrink(self, layer, channel):
            return super().shrink(layer, channel) + 0.05

        def symbol_step(self, layer, channel):
            return super().symbol_step(layer, channel) + 0.3 + 0.1 * channel.abs().sum(dim=(1, 2), keepdim=True) / 16

    network = Biased.untrained(SMALL, layers=4)
    batch = [*BATCH, 0 * BATCH[0]]
    together = network(batch)
    assert len({int((each > -40).sum()) for each in together.log_odds}) > 2  # The frames keep different users.
    for index, received in enumerate(batch):
        for alone, in_the_batch in zip(network([received]), together, strict=True):
            assert torch.allclose(alone[0], in_the_batch[index], atol=1e-3, rtol=1e-3)


def test_the_layers_know_their_index_and_share_a_memory_that_starts_empty():
    seen = []

    class Remembering(jad.DuJadNetwork):
        def channel_step(self, layer):
            seen.append((self.layer_index, layer.memory.get("last")))
            layer.memory["last"] = self.layer_index
            return super().channel_step(layer)

        def log_odds(self, estimate):
            seen.append(self.layer_index)
            return super().log_odds(estimate)

    network = Remembering.untrained(SMALL, layers=3)
    network(BATCH), network(BATCH)
    assert seen == [(0, None), (1, 0), (2, 1), 2] * 2


@pytest.mark.parametrize("method", EQUATIONS)
def test_a_result_of_the_wrong_shape_names_its_method(method):
    network = jad.DuJadNetwork(SMALL)
    setattr(network, method, lambda *arguments: getattr(jad.DuJadNetwork, method)(network, *arguments)[0])
    with pytest.raises(ValueError, match=rf"{method} returned .* of shape \(3, "):
        network(BATCH)


@pytest.mark.parametrize("model", [None, "paper"])
@pytest.mark.parametrize("what", ["received", "pilots", "layers", "activity"])
def test_in_double_precision_the_gradient_is_the_derivative_of_the_layers(what, model):
    network = jad.DuJadNetwork(SMALL, model).double()
    inputs = {
        "received": torch.tensor(BATCH).to(torch.complex128),
        "pilots": torch.tensor(SMALL.pilots).to(torch.complex128),
    }
    variable = inputs[what].requires_grad_() if what in inputs else getattr(network, what)

    def loss():
        return total(network(inputs["received"], pilots=inputs["pilots"]))

    loss().backward()
    direction = torch.randn(variable.shape, dtype=variable.dtype, generator=torch.Generator().manual_seed(0))
    # The initialisation has single precision, so it does not notice such a small relative step.
    step = 1e-9 * direction
    if what in inputs:
        step = torch.view_as_complex(torch.view_as_real(step) * torch.view_as_real(variable.detach()))
    with torch.no_grad():
        variable += step
        above = loss()
        variable -= 2 * step
        below = loss()
    expected = (variable.grad.conj() * step).sum().real.item()
    assert (above - below).item() / 2 == pytest.approx(expected, rel=2e-2, abs=0)


@pytest.mark.parametrize("scenario", [EASY, EASY_FIELD], ids=["ideal", "with a waveform"])
@pytest.mark.parametrize("noise_power", [1, None])
def test_the_gradient_reaches_a_list_of_frames_and_the_pilots_of_the_active_users(scenario, noise_power):
    frames = frames_of(scenario, 2)
    received = [torch.tensor(frame.received, requires_grad=True) for frame in frames]
    pilots = torch.tensor(scenario.format.pilots, requires_grad=True)
    jad.DuJadNetwork(scenario.format)(received, noise_power, pilots=pilots).channel.abs().sum().backward()
    assert all(each.grad.isfinite().all() and each.grad.all() for each in received)
    assert pilots.grad[frames[0].active | frames[1].active].all()


def test_other_pilots_give_the_result_of_a_format_with_those_pilots():
    other = jad.FrameFormat(32, 4, 4, 16, 48, normal(np.random.default_rng(0), 32, 16))
    received = [jad.Scenario(other, area_m=100).frame(7).received]
    for given, built_in in zip(
        jad.DuJadNetwork(SMALL)(received, pilots=other.pilots), jad.DuJadNetwork(other)(received), strict=True
    ):
        assert torch.allclose(given, built_in, atol=1e-3, rtol=1e-3)


def test_pilots_with_more_power_than_the_data_are_detected():
    frame = EASY.frame(7)
    received = frame.received + np.pad(frame.channel @ SMALL.pilots, ((0, 0), (0, 48)))
    first, *_, last = jad.DuJadNetwork(SMALL)([received], every_layer=True, pilots=2 * SMALL.pilots)
    assert np.allclose(last.soft[0].detach(), frame.symbols, atol=0.2)
    assert np.linalg.norm(first.channel[0].detach() - frame.channel) < 0.3 * np.linalg.norm(frame.channel)


@pytest.mark.parametrize(
    ("pilots", "message"),
    [
        (SMALL.pilots.T, r"must be \(32, 16\)"),
        (0 * SMALL.pilots, "all zero"),
        (np.nan * SMALL.pilots, "not finite"),
        ("a", "complex"),
    ],
)
def test_bad_pilots_are_refused(pilots, message):
    with pytest.raises(ValueError, match=message):
        jad.DuJadNetwork(SMALL)(BATCH, pilots=pilots)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.parametrize("model", [None, "paper"])
def test_no_layer_leaves_the_device(model, modulation):
    """The device "meta" has no data, so any step that copies a tensor to the CPU or to NumPy fails on it."""
    network = jad.DuJadNetwork(jad.FrameFormat(32, 4, 4, 16, 48, modulation=modulation), model).to("meta")
    outputs = network(BATCH, None, every_layer=True, pilots=torch.tensor(SMALL.pilots))
    assert {part.device.type for output in outputs for part in output} == {"meta"}
    total(outputs[-1]).backward()
    assert network.layers.grad.device.type == "meta"
