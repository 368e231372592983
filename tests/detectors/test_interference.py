"""Foreign signals, for whole detectors. scripts/interference.py has the long runs."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.diagnosis import likely_cause
from gnuradio.jad.detectors.registry import ALGORITHMS, BASELINES
from gnuradio.jad.detectors.turbo.algorithm import Turbo
from support import EASY, FIELD, SMALL, TOP, errors, frames_of, normal

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FMT = jad.FrameFormat.load(TOP / "examples" / "testbed.json")
TESTBED = jad.Scenario(FMT, 0.06, area_m=100, **FIELD)
PLACE = np.arange(FMT.frame_len)
WAVEFORMS = {
    "tone": lambda rng: np.exp(2j * np.pi * rng.random() * PLACE),
    "chirp": lambda rng: np.exp(2j * np.pi * (rng.random() + 0.003 * PLACE) * PLACE),
    "burst in the data": lambda rng: normal(rng, len(PLACE)) * (abs(PLACE - 130) < 30),
    "burst from the pilots on": lambda rng: normal(rng, len(PLACE)) * (abs(PLACE - 50) < 36),
    "QPSK": lambda rng: 1j ** rng.integers(4, size=len(PLACE)),
}


def typical(frame):
    return np.median((abs(frame.channel[:, frame.active]) ** 2).sum(axis=0))


def busy(scenario, count):
    return [frame for frame in frames_of(scenario, count) if frame.active.any()]


def check(detector, frames, interferers):
    found = [detector(frame.received) for frame in frames]
    lost = sum(len(frame.payloads.items() - each.payloads.items()) for frame, each in zip(frames, found, strict=True))
    assert lost <= 1
    assert sum(each.interferers != interferers or not each.fits for each in found) <= 1


@pytest.mark.parametrize(("count", "level_db"), [(0, 0), (1, 5), (1, 20), (1, 40), (2, 25)])
@pytest.mark.parametrize(("name", "noise"), [("turbo", None), ("turbo", 1), ("du-jad", None)])
def test_the_testbed_keeps_its_packets_and_counts_the_interferers(name, noise, count, level_db):
    frames = frames_of(replace(TESTBED, interferers=count, interferer_db=level_db), 15)
    check(jad.make_detector(name, FMT, noise), frames, count)


@pytest.mark.parametrize("kind", WAVEFORMS)
@pytest.mark.parametrize("antennas", [slice(None), slice(2, 4)], ids=["everywhere", "at one access point"])
def test_any_kind_of_signal_is_suppressed_whatever_the_gains(kind, antennas):
    rng, frames = np.random.default_rng(7), []
    for frame in busy(TESTBED, 10):
        channel, gains = np.zeros(8, complex), 1e-4 * 10 ** (rng.uniform(-10, 10, 4).repeat(2)[:, None] / 20)
        channel[antennas] = np.exp(2j * np.pi * rng.random(8))[antennas]
        foreign = np.outer(channel / np.linalg.norm(channel), WAVEFORMS[kind](rng)) * (1000 * typical(frame)) ** 0.5
        frames.append(replace(frame, received=gains * (frame.received + foreign)))
    check(jad.make_detector("turbo", FMT, None), frames, 1)


def test_eighty_users_on_eighty_antennas_are_decoded_beside_an_interferer():
    fmt = jad.FrameFormat(aps=20, waveform=jad.Waveform(), code="1/2")
    check(
        jad.make_detector("turbo", fmt, None),
        frames_of(jad.Scenario(fmt, interferers=1, interferer_db=40, **FIELD), 4),
        1,
    )


@pytest.mark.parametrize("name", ["fbs-zf", "amp-zf", "joint-fbs", "box-fbs"])
def test_the_baselines_get_the_frame_without_it(name):
    frames = frames_of(replace(EASY, interferers=1, interferer_db=30), 6)
    detector = jad.make_detector(name, SMALL)
    lost, without = (errors(detector, each).packet_loss for each in (frames, frames_of(EASY, 6)))
    assert lost.errors <= without.errors + lost.trials / 10


@pytest.mark.parametrize("fmt", [FMT, replace(FMT, code=None)], ids=["coded", "uncoded"])
def test_a_user_30_db_above_the_rest_is_no_interferer(fmt, monkeypatch):
    # User 0 is alone in escaping power control, and keeps its own impairments.
    monkeypatch.setattr(
        "gnuradio.jad.channel.propagation.power_control", lambda gain, _: gain.min() / gain * np.r_[1000, [1] * 63]
    )
    frames = [frame for frame in frames_of(replace(TESTBED, format=fmt, tx_power_w=1), 300) if frame.active[0]]
    found = [jad.make_detector("turbo", fmt, None)(frame.received) for frame in frames]
    assert len(found) > 7
    assert [(each.interferers, each.active[0]) for each in found] == [(0, True)] * len(found)


@pytest.mark.parametrize("kind", ["tone", "chirp", "burst in the data"])
def test_an_interferer_alone_is_an_empty_frame(kind):
    rng, detector = np.random.default_rng(7), jad.make_detector("turbo", FMT, None)
    for _ in range(8):
        found = detector(normal(rng, 8, 220) + np.outer(100 * normal(rng, 8), WAVEFORMS[kind](rng)))
        assert (found.interferers, found.active.any(), found.fits, found.overloaded) == (1, False, True, False)


@pytest.mark.parametrize("activity", [0.02, 0.05])
def test_users_with_other_pilots_are_a_mismatch_and_not_interference(activity):
    other = replace(FMT, pilots=normal(np.random.default_rng(0), 64, 20))
    found = [jad.make_detector("turbo", other, None)(f.received) for f in busy(replace(TESTBED, activity=activity), 6)]
    assert not any(each.fits for each in found)
    assert sum(each.interferers for each in found) <= 1  # The sum of many users looks like a Gaussian signal.


def test_the_channel_is_reported_for_the_real_antennas_without_the_interferers_direction():
    rng, frame = np.random.default_rng(7), EASY.frame(7)
    direction = normal(rng, 16, 1)
    found = jad.make_detector("turbo", SMALL)(frame.received + 300 * direction @ normal(rng, 1, 64))
    expected = frame.channel - direction @ np.linalg.pinv(direction) @ frame.channel
    assert np.linalg.norm(found.channel - expected) < 0.07 * np.linalg.norm(expected)
    assert found.noise_power == pytest.approx(1)


def test_an_offset_beside_an_interferer_costs_no_further_antenna():
    frames = frames_of(replace(TESTBED, interferers=1), 10)
    frames = [replace(frame, received=frame.received + 30 * np.exp(1j * np.arange(8))[:, None]) for frame in frames]
    check(jad.make_detector("turbo", FMT, None), frames, 1)


def test_more_interferers_than_antennas_to_spare_are_named_as_a_cause():
    received = replace(TESTBED, interferers=7, interferer_db=30).frame(7, 1).received
    assert not jad.make_detector("turbo", FMT, None)(received).fits
    assert "interfere" in likely_cause(FMT, received)


@pytest.mark.parametrize("limit", [1e-9, 1e6])
def test_a_time_limit_still_gives_a_detection(limit):
    frame = replace(TESTBED, interferers=1).frame(7, 1)
    found = jad.make_detector("turbo", FMT, None, time_limit_s=limit)(frame.received)
    assert (found.timed_out, found.interferers) == (limit < 1, 1)


@pytest.mark.parametrize("fault", ["other pilots", "I and Q swapped"])
def test_uncoded_users_that_cannot_be_read_are_not_nulled_until_the_rest_seems_to_fit(fault):
    fmt = replace(SMALL, pilots=normal(np.random.default_rng(0), 32, 16)) if fault == "other pilots" else SMALL
    frames, detector = busy(jad.Scenario(SMALL, area_m=100), 30), jad.make_detector("turbo", fmt, None)
    fitting = sum(detector(frame.received.conj() if fmt is SMALL else frame.received).fits for frame in frames)
    # Most default pilots turn into another user's when they are conjugated, so a few such frames do fit.
    assert fitting <= (len(frames) / 10 if fmt is SMALL else 0)


def test_the_interferers_of_an_uncoded_frame_are_counted():
    scenario = replace(TESTBED, format=replace(FMT, code=None), interferers=2, interferer_db=30)
    found = [jad.make_detector("turbo", scenario.format, None)(frame.received) for frame in busy(scenario, 25)]
    assert sum(each.interferers == 2 for each in found) >= 0.8 * len(found)


@pytest.mark.parametrize(("seed", "index"), [(1, 12), (3, 19)])
def test_users_with_nearly_parallel_channels_are_no_interferer(seed, index):
    fmt = jad.FrameFormat(aps=30, code="1/2", waveform=jad.Waveform())
    frame = jad.Scenario(fmt, channels="munich.npz", offset_hz=190, timing_s=2e-6).frame(seed, index)
    found = jad.make_detector("turbo", fmt, None)(frame.received)
    assert (found.interferers, found.payloads) == (0, frame.payloads)


@pytest.mark.parametrize(("level_db", "resembles"), [(20, "a pilot"), (40, "a pilot"), (30, "QPSK")])
def test_an_interferer_that_resembles_a_user_is_still_suppressed(level_db, resembles):
    rng, frame = np.random.default_rng(7), jad.Scenario(fmt := jad.FrameFormat(aps=20)).frame(7)
    waveform, direction = normal(rng, fmt.frame_len), normal(rng, fmt.antennas, 1)
    if resembles == "QPSK":
        waveform = rng.choice(fmt.constellation, fmt.frame_len)
    else:
        waveform[: fmt.pilot_len] += 0.7 * fmt.pilots[np.flatnonzero(~frame.active)[0]]
    foreign = direction / np.linalg.norm(direction) * waveform * (10 ** (level_db / 10) * typical(frame)) ** 0.5
    found = jad.make_detector("turbo", fmt, None)(frame.received + foreign)
    assert (found.interferers, found.fits) == (1, True)
    assert len(frame.payloads.items() - found.payloads.items()) <= 3


def test_an_interferer_that_reaches_all_access_points_alike_is_counted_once():
    # Its whitening changes the weak links of all users, which their prior does not expect.
    rng, scenario = np.random.default_rng(7), jad.Scenario(fmt := jad.FrameFormat(aps=20))
    for frame in frames_of(scenario, 6):
        foreign = normal(rng, fmt.antennas, 1) * normal(rng, fmt.frame_len) * (1000 * typical(frame) / 80) ** 0.5
        assert jad.make_detector("turbo", fmt, None)(frame.received + foreign).interferers == 1


def test_users_that_an_overloaded_frame_has_not_yet_fitted_are_no_interferers():
    fmt = jad.FrameFormat(aps=10, code="1/2", waveform=jad.Waveform())
    found = [jad.make_detector("turbo", fmt, None)(each.received) for each in frames_of(jad.Scenario(fmt, **FIELD), 5)]
    assert [each.interferers for each in found] == [0] * 5


def test_a_short_burst_spoils_some_uncoded_packets_but_the_frame_fits():
    rng, scenario = np.random.default_rng(7), jad.Scenario(fmt := jad.FrameFormat(aps=20))
    for frame in frames_of(scenario, 4):
        burst = normal(rng, fmt.frame_len) * (abs(np.arange(fmt.frame_len) - 150) < 4)
        foreign = normal(rng, fmt.antennas, 1) * burst * (1000 * typical(frame) / 80) ** 0.5
        found = jad.make_detector("turbo", fmt, None)(frame.received + foreign)
        assert (found.interferers, found.fits) == (1, True)
        assert len(set(frame.packets) & set(found.packets)) > len(frame.packets) / 2


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_algorithm_runs_once_for_a_frame_with_two_interferers_and_an_offset(name, monkeypatch):
    calls = []
    for kind in {ALGORITHMS[name], Turbo}:
        monkeypatch.setattr(kind, "fit", lambda self, frame, fit=kind.fit: calls.append(type(self)) or fit(self, frame))
    frames = busy(jad.Scenario(SMALL, 0.1, area_m=60, interferers=2, interferer_db=30), 4)
    found = [jad.make_detector(name, SMALL, None)(frame.received + 100) for frame in frames]
    assert calls == [ALGORITHMS[name]] * len(frames)
    assert [each.interferers for each in found] == [2] * len(frames)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_without_suppression_no_detector_counts_an_interferer_and_packets_are_lost(name):
    frames = busy(jad.Scenario(SMALL, 0.1, area_m=60, interferers=1, interferer_db=40), 4)
    with_it, without = (jad.make_detector(name, SMALL, suppress_interference=each) for each in (True, False))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert [without(frame.received).interferers for frame in frames] == [0] * len(frames)
        assert errors(without, frames).packet_loss.errors > errors(with_it, frames).packet_loss.errors + 3


@pytest.mark.parametrize("name", BASELINES)
def test_without_suppression_a_baseline_is_the_bare_algorithm_on_the_samples(name):
    received = replace(EASY, interferers=1, interferer_db=10).frame(7).received + np.complex64(3)
    bare = BASELINES[name](SMALL)(received)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = jad.make_detector(name, SMALL, suppress_interference=False)(received)
    np.testing.assert_array_equal(found.active, bare.active)
    np.testing.assert_array_equal(found.soft, bare.soft)


@pytest.mark.parametrize(("suppress", "least", "most"), [(True, 0, 0.01), ("false", 1, 1), (False, 1, 1)])
def test_a_users_detector_is_called_once_with_or_without_the_interferer(suppress, least, most):
    frame, given = replace(EASY, interferers=1, interferer_db=40).frame(7), []

    def factory(fmt):
        return lambda samples: given.append(samples) or SimpleNamespace(active=frame.active, soft=frame.symbols)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        jad.make_detector(factory, SMALL, suppress_interference=suppress)(frame.received)
    (samples,) = given
    assert least <= np.sum(abs(samples) ** 2) / np.sum(abs(frame.received) ** 2) <= most


def test_a_factory_that_names_the_keyword_gets_it_too():
    def factory(fmt, suppress_interference=True):
        return jad.make_detector("amp-zf", fmt, suppress_interference=suppress_interference)

    frame = replace(EASY, interferers=1, interferer_db=40).frame(7)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = jad.make_detector(factory, SMALL, suppress_interference=False)(frame.received)
        expected = factory(SMALL, False)(frame.received)
    np.testing.assert_array_equal(found.soft, expected.soft)


@pytest.mark.parametrize("value", ["no", None, 2])
def test_anything_but_true_or_false_is_refused(value):
    with pytest.raises(ValueError, match=r"suppress_interference is .* True or False"):
        jad.make_detector("turbo", SMALL, suppress_interference=value)


@pytest.mark.parametrize("turns", [0.1, 0.25])
def test_a_carrier_offset_that_is_not_tracked_is_a_mismatch_and_not_interference(turns):
    rotation = np.exp(2j * np.pi * turns * np.arange(SMALL.frame_len) / SMALL.frame_len)
    frames, detector = busy(jad.Scenario(SMALL, 0.1, area_m=100), 20), jad.make_detector("turbo", SMALL, None)
    found = [detector(frame.received * rotation) for frame in frames]
    assert not any(each.fits for each in found)
    assert sum(each.interferers for each in found) <= 1


@pytest.mark.parametrize("name", ["turbo", "du-jad"])
def test_two_interferers_that_hide_the_users_from_amp_cost_few_packets(name):
    scenario = replace(TESTBED, interferers=2, interferer_db=10)
    frames = [scenario.frame(101, index) for index in range(150)]
    assert errors(jad.make_detector(name, FMT), frames).rate("packet_loss").value < 0.02


def test_with_very_short_pilots_a_missed_user_is_no_interferer_but_a_strong_signal_is():
    scenario = jad.Scenario(jad.FrameFormat(24, 4, 2, 6, 100), 0.1, area_m=120)
    detector = jad.make_detector("turbo", scenario.format, None)
    without = jad.make_detector("turbo", scenario.format, None, suppress_interference=False)
    frames = frames_of(scenario, 100)
    assert errors(detector, frames).packet_loss.frames <= errors(without, frames).packet_loss.frames + 2
    assert (
        errors(detector, frames_of(replace(scenario, interferers=1, interferer_db=25), 40)).rate("packet_loss").value
        < 0.1
    )
