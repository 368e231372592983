"""What holds for every detector."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from support import SMALL, errors, frames_of, normal

NAMES = ["du-jad", "turbo", "fbs-zf", "amp-zf", "joint-fbs", "box-fbs", "covariance-zf"]
FMT = jad.FrameFormat(aps=20)
LIGHT = jad.Scenario(FMT, 0.05, tx_power_w=1)
every = pytest.mark.parametrize("name", NAMES)


@every
def test_results_have_the_documented_shapes_and_units(name):
    frame = LIGHT.frame()
    noise = np.geomspace(1e-9, 1e3, 80)
    received = frame.received * noise[:, None] ** 0.5
    found = jad.make_detector(name, FMT, noise)(received)
    assert (found.probability.dtype, found.soft.dtype, found.channel.dtype) == (np.float32, np.complex64, np.complex64)
    assert np.array_equal(found.active, frame.active)
    assert np.array_equal(found.active, found.probability > 0.5)
    assert np.mean(found.symbols != frame.symbols) < 1e-3
    assert np.linalg.norm(found.channel / noise[:, None] ** 0.5 - frame.channel) < 0.25 * np.linalg.norm(frame.channel)


@every
@pytest.mark.parametrize("noise", [1.0, None])
def test_noise_alone_yields_no_users(name, noise):
    options = {} if name in NAMES[:2] else {"iterations": 30}
    frames = frames_of(jad.Scenario(FMT, 0), 3 if options else 40)
    assert errors(jad.make_detector(name, FMT, noise, **options), frames).uder.errors == 0


@every
@pytest.mark.parametrize("noise", [1.0, None])
def test_dead_hardware_and_empty_frames_do_no_harm(name, noise):
    frame, detector = LIGHT.frame(), jad.make_detector(name, FMT, noise)
    frame.received[[1, 8, 9, 10, 11]] = 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = detector(frame.received)
        assert not detector(0 * frame.received).active.any()
    assert np.array_equal(found.active, frame.active)
    assert not found.channel[[1, 8, 9, 10, 11]].any()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_a_damaged_frame_has_no_users_and_says_so(bad):
    received = LIGHT.frame().received.astype(complex)
    received[3, 3] = bad
    with pytest.warns(RuntimeWarning, match="NaN or infinity"):
        found = jad.make_detector("turbo", FMT)(received)
    assert found.damaged
    assert not found.active.any()


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_unknown_noise_and_gains_cost_little(name, scale):
    scenario = jad.Scenario(jad.FrameFormat(aps=40))
    gain = scale * 10 ** (np.random.default_rng(0).uniform(-6, 6, 40).repeat(4) / 20)
    frames = frames_of(scenario, 12)
    scaled = [replace(frame, received=frame.received * gain[:, None]) for frame in frames]
    blind = jad.make_detector(name, scenario.format, None)
    known = errors(jad.make_detector(name, scenario.format), frames)
    assert errors(blind, scaled).symbol_loss.errors <= 2 * known.symbol_loss.errors + 5
    assert np.median(blind(scaled[0].received).noise_power / gain**2) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("noise", [0.01, 30])
@pytest.mark.parametrize("activity", [0, 0.2])
def test_a_plainly_wrong_noise_power_earns_a_warning(noise, activity):
    with pytest.warns(RuntimeWarning, match=r"noise is about (0\.9|1)"):
        jad.make_detector("du-jad", FMT, noise)(jad.Scenario(FMT, activity).frame().received)


@pytest.mark.parametrize("settings", [{}, {"activity": 0.6}, {"tx_power_w": 1e3}, {"tx_power_w": 1e-4}])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_right_noise_power_earns_none(settings):
    assert jad.make_detector("turbo", FMT)(jad.Scenario(FMT, **settings).frame().received).soft.shape == (400, 200)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jad.make_detector("best", SMALL), "'best'; it must be one of du-jad"),
        (lambda: jad.make_detector("turbo", "fmt"), "FrameFormat"),
        (lambda: jad.make_detector("turbo", SMALL, iterations=3), "threshold, rounds"),
        (lambda: jad.make_detector("turbo", SMALL, threshold=2), "threshold is 2"),
        (lambda: jad.make_detector("amp-zf", SMALL, iterations=0), "iterations is 0"),
        (lambda: jad.make_detector("turbo", SMALL, 0), "noise_power is 0"),
        (lambda: jad.make_detector("turbo", SMALL, [1, 2]), "16 of them"),
        (lambda: jad.make_detector("turbo", SMALL)(np.ones((64, 16), complex)), r"\(16, 64\)"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("gains", [[1, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0, 0, 0], [1, 30, 5, 0.1, 1, 1, 9, 1]])
def test_noise_on_few_or_unequal_antennas_is_an_empty_frame(name, gains):
    fmt, rng = jad.FrameFormat(64, 4, 2, 20, 100, waveform=jad.Waveform()), np.random.default_rng(7)
    detector = jad.make_detector(name, fmt, None)
    found = [detector(np.c_[gains] * normal(rng, 8, 120)) for _ in range(200)]
    assert not any(each.overloaded or each.active.any() for each in found)
