import numpy as np
import pytest
import torch
from gnuradio import jad
from support import EASY, FIELD, SMALL, frames_of, python


def test_the_noise_power_sets_the_scale_on_the_papers_frame():
    fmt = jad.FrameFormat(aps=20)
    received = 3 * jad.Scenario(fmt).frame(7).received
    with torch.no_grad():
        output = jad.DuJadNetwork(fmt)(torch.from_numpy(received[None]), noise_power=9)
    found = jad.make_detector("du-jad", fmt, 9)(received)
    assert np.allclose(found.soft, output.soft[0], atol=2e-2)
    assert np.allclose(found.channel, output.channel[0], atol=2e-2)


@pytest.mark.filterwarnings("error")
def test_every_layer_gives_an_output_and_the_saved_model_detects_alike(tmp_path):
    network, frames = jad.DuJadNetwork.untrained(SMALL, layers=3), frames_of(EASY, 2)
    batch = [frames[0].received, np.zeros_like(frames[0].received), frames[1].received]
    outputs = network(batch, every_layer=True)
    assert [output.soft.shape for output in outputs] == [(3, 32, 48)] * 3
    assert torch.equal(outputs[-1].soft, network(batch).soft)
    assert not torch.equal(outputs[0].soft, outputs[1].soft)

    (outputs[-1].log_odds.sum() + outputs[-1].soft.real.sum()).backward()
    assert all(each.grad.isfinite().all() and each.grad.any() for each in network.parameters())
    torch.optim.Adam(network.parameters(), 0.1).step()
    network.save(tmp_path / "m.json")
    found = jad.make_detector("du-jad", SMALL, model=tmp_path / "m.json")(batch[0])
    assert np.allclose(found.soft, network(batch).soft[0].detach(), atol=1e-3)


@pytest.mark.parametrize(
    ("received", "message"),
    [(np.zeros((16, 64)), "one or more frames"), ([], "one or more"), (np.full((1, 16, 64), np.nan), "NaN")],
)
def test_a_bad_batch_is_refused(received, message):
    with pytest.raises(ValueError, match=message):
        jad.DuJadNetwork(SMALL)(received)


def test_torch_is_loaded_only_with_the_network():
    python(
        "import sys; from gnuradio import jad; jad.make_detector('du-jad', jad.FrameFormat())\n"
        "assert 'torch' not in sys.modules; jad.DuJadNetwork; assert 'torch' in sys.modules"
    )


def test_double_precision_gives_the_same_estimates_and_a_gradient():
    received = [EASY.frame(7).received]
    single, network = jad.DuJadNetwork(SMALL)(received), jad.DuJadNetwork(SMALL).double()
    double = network(received)
    assert [each.dtype for each in double] == [torch.complex128, torch.complex128, torch.float64]
    assert torch.allclose(double.soft, single.soft.to(torch.complex128), atol=1e-3)
    double.channel.abs().sum().backward()
    assert network.layers.grad.dtype == torch.float64 and network.layers.grad.any()
    with pytest.raises(ValueError, match="float16"):
        network.half()(received)


def test_with_a_waveform_and_a_code_it_agrees_with_the_detector_and_trains_both_steps(tmp_path):
    fmt = jad.FrameFormat(aps=16, waveform=jad.Waveform(), code="1/2")
    frame = jad.Scenario(fmt, ap_offset_hz=50, **FIELD).frame(7)
    network, found = jad.DuJadNetwork(fmt), jad.make_detector("du-jad", fmt)(frame.received)
    layers = network([frame.received], every_layer=True)
    decoded = list(found.payloads)
    assert len(decoded) > 0.9 * frame.active.sum()
    assert np.allclose(found.soft[decoded], layers[-1].soft[0, decoded].detach(), atol=1e-4)
    assert np.linalg.norm(found.channel - layers[-1].channel[0].detach().numpy()) < 0.05 * np.linalg.norm(found.channel)

    sum((each.soft[0] - torch.from_numpy(frame.symbols)).abs().square().sum() for each in layers).backward()
    assert network.tracking.grad[:3].all() and network.decoding.grad[0].all()
    torch.optim.SGD(network.parameters(), 1e-4).step()
    network.save(tmp_path / "m.json")
    assert torch.allclose(jad.DuJadNetwork(fmt, tmp_path / "m.json").tracking, network.tracking, atol=1e-6)
    assert not torch.equal(jad.DuJadNetwork(fmt).tracking, network.tracking)
    assert jad.DuJadNetwork(SMALL).tracking is jad.DuJadNetwork(SMALL).decoding is None


@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "16qam"])
def test_the_network_follows_the_constellation_with_a_code_and_offsets(modulation):
    fmt = jad.FrameFormat(32, 4, 4, 16, 96, waveform=jad.Waveform(), code="1/2", modulation=modulation)
    received = jad.Scenario(fmt, 0.3, area_m=150, **FIELD).frame(7).received
    output = (network := jad.DuJadNetwork(fmt))([received])
    assert np.allclose(jad.make_detector("du-jad", fmt)(received).soft, output.soft[0].detach(), atol=2e-2)
    output.channel.abs().sum().backward()
    assert network.layers.grad.isfinite().all() and network.layers.grad[0].any()
