"""The PyTorch network and the compiled detector are two copies of one algorithm. They must agree in every layer."""

from dataclasses import replace
from functools import cache

import pytest
import torch
from gnuradio import jad
from gnuradio.jad.training import network as layers
from gnuradio.jad.training.aids import Aids
from support import FIELD, FIXTURES, frames_of

pytestmark = pytest.mark.filterwarnings("ignore:the DU-JAD model was not made", "ignore:noise_power is")
LAB = jad.FrameFormat(64, 4, 2, 20, 100)
RADIOS = replace(LAB, pilots=None, waveform=jad.Waveform())
OWN_CLOCKS = FIELD | {"ap_offset_hz": 80, "ap_timing_s": 2e-6}
HARD = {
    "uncoded": (jad.Scenario(LAB, active_users=8, area_m=200), None, 1.0),
    "unknown noise": (jad.Scenario(LAB, active_users=8, area_m=200), None, None),
    "coded, with offsets": (
        jad.Scenario(replace(RADIOS, code="1/2"), active_users=12, area_m=200, **OWN_CLOCKS),
        None,
        1.0,
    ),
    "16-QAM, coded": (
        jad.Scenario(replace(LAB, code="1/2", modulation="16qam"), active_users=10, area_m=250),
        None,
        1.0,
    ),
    "8-PSK, with offsets": (
        jad.Scenario(replace(RADIOS, modulation="8psk"), active_users=5, area_m=150, **FIELD),
        None,
        None,
    ),
    "BPSK": (jad.Scenario(replace(LAB, modulation="bpsk"), active_users=10, area_m=200), None, 1.0),
    "the paper's initialisation": (jad.Scenario(LAB, active_users=8, area_m=200), "paper", 1.0),
    "model 1": (jad.Scenario(LAB, active_users=8, area_m=200), FIXTURES / "model_v1.json", 1.0),
    "model 2": (jad.Scenario(LAB, active_users=8, area_m=200), FIXTURES / "model_v2.json", None),
}
TOLERANCE = 5e-3


@cache
def compiled(case):
    scenario, model, noise_power = HARD[case]
    options = {"model": model, "history": True, "suppress_interference": False, "early_exit": False}
    detector = jad.make_detector("du-jad", scenario.format, noise_power, **options)
    return [(frame, detector(frame.received)) for frame in frames_of(scenario, 4)]


def largest_difference(case):
    """Over all frames of one batch, all layers and all users. A channel's is relative to the frame's largest."""
    scenario, model, noise_power = HARD[case]
    with torch.no_grad():
        batch = [frame.received for frame, _ in compiled(case)]
        outputs = jad.DuJadNetwork(scenario.format, model)(batch, noise_power, every_layer=True)
    differences = []
    for index, (_, found) in enumerate(compiled(case)):
        for expected, output in zip(found.history, outputs, strict=True):
            differences += [
                abs(expected.soft - output.soft[index].numpy()).max(),
                abs(expected.probability - output.probability[index].numpy()).max(),
                abs(expected.channel - output.channel[index].numpy()).max() / abs(expected.channel).max(),
            ]
    return max(differences)


@pytest.mark.parametrize("case", HARD)
def test_every_layer_agrees_for_every_user_on_hard_frames(case):
    halfway = [(frame, found.history[4]) for frame, found in compiled(case)]
    assert any((found.symbols != frame.symbols)[frame.active].any() for frame, found in halfway)
    assert largest_difference(case) < TOLERANCE


def with_arguments(owner, name, change):
    method = getattr(owner, name)
    return owner, name, lambda *arguments: method(*change(*arguments))


def with_layer(name, **factors):
    def change(network, layer, *rest):
        return network, replace(layer, **{key: factor * getattr(layer, key) for key, factor in factors.items()}), *rest

    return with_arguments(layers.Network, name, change)


ERRORS = {
    "the decoder's weight ignored": with_arguments(Aids, "decode", lambda self, x, error, w: (self, x, error, w**0)),
    "the decoder's weight halved": with_arguments(Aids, "decode", lambda self, x, error, w: (self, x, error, w / 2)),
    "the access points' step halved": with_arguments(
        Aids, "track", lambda self, x, users, aps: (self, x, users, aps / 2)
    ),
    "the users' step halved": with_arguments(Aids, "track", lambda self, x, users, aps: (self, x, users / 2, aps)),
    "no search for ramps": (Aids, "acquire", lambda *_: None),
    "5% on the channels' momentum": with_layer("channel_step", inertia_h=1.05),
    "5% on the shrinkage": with_layer("shrink", penalty=1.05),
    "5% on the symbols' step": with_layer("symbol_step", step_x=1.05),
    "5% on a scaling": (
        layers,
        "units",
        lambda *a, units=layers.units: (u := units(*a))._replace(channel_weight=1.05 * u.channel_weight),
    ),
}


@pytest.mark.parametrize("error", ERRORS)
def test_a_deliberate_error_in_the_network_fails_that_test(error, monkeypatch):
    monkeypatch.setattr(*ERRORS[error])
    assert largest_difference("coded, with offsets") > 2 * TOLERANCE
