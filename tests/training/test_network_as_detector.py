"""Any network is a detector, in Python, in sweeps and in flowgraphs."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from gnuradio import jad
from support import EASY, EASY_FIELD, SMALL, SMALL_FLAGS, cli, errors, frames_of, python

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SOURCE = """
import torch
from gnuradio import jad

class Deaf(jad.DuJadNetwork):
    def log_odds(self, estimate):
        return super().log_odds(estimate) - self.bias

def factory(fmt, bias=0.0):
    network = Deaf(fmt)
    network.bias = torch.nn.Parameter(torch.tensor(float(bias)))
    return network
"""
SWEEP = {"format": SMALL, "area_m": 100, "frames": 6}


def factory(fmt, bias=0.0):
    names = {"__name__": "a_notebook"}
    exec(SOURCE, names)
    return names["factory"](fmt, bias)


@pytest.mark.parametrize(
    "scenario", [EASY, replace(EASY, interferers=1), replace(EASY_FIELD, interferers=1), replace(EASY, activity=0)]
)
@pytest.mark.parametrize(("noise_power", "gain"), [(1, 1), (None, 1e-4)])
def test_our_own_network_gives_the_detection_of_du_jad(scenario, noise_power, gain):
    fmt = scenario.format
    ours = jad.make_detector("du-jad", fmt, noise_power, early_exit=False)
    network = jad.make_detector(jad.DuJadNetwork(SMALL), fmt, noise_power)
    for frame in frames_of(scenario, 3):
        expected, found = ours(gain * frame.received), network(gain * frame.received)
        assert (found.packets, found.interferers, found.fits) == (expected.packets, expected.interferers, expected.fits)
        assert found.stop_reason == expected.stop_reason
        np.testing.assert_allclose(found.soft, expected.soft, atol=5e-3)
        np.testing.assert_allclose(found.channel, expected.channel, atol=5e-3 * abs(expected.channel).max())
        np.testing.assert_allclose(found.noise_power, expected.noise_power, rtol=1e-2)


def test_a_subclass_decides_and_takes_the_keywords_of_du_jad():
    frame = EASY.frame(7)
    assert not jad.make_detector(factory(SMALL, 1e6), SMALL)(frame.received).active.any()
    found = jad.make_detector(factory(SMALL), SMALL, threshold=0.3, history=True)(frame.received)
    assert (found.payloads, len(found.history)) == (frame.payloads, 10)
    assert not jad.make_detector(factory(SMALL), SMALL, threshold=1)(frame.received).active.any()
    with pytest.raises(ValueError, match="rounds"):
        jad.make_detector(factory(SMALL), SMALL, rounds=3)


def test_an_overridden_forward_runs_with_dropout_off_and_the_mode_is_restored():
    class Quantised(jad.DuJadNetwork):
        def forward(self, received):
            return super().forward(
                self.dropout(received.real).sign() + 1j * received.imag.sign() if self.coarse else received
            )

    network = Quantised(SMALL)
    network.dropout, network.coarse = torch.nn.Dropout(0.5), False
    detector, frames = jad.make_detector(network, SMALL, None), frames_of(EASY, 3)
    assert errors(detector, frames).packet_loss.errors == 0
    network.coarse = True
    assert errors(detector, frames).packet_loss.errors > 0
    np.testing.assert_array_equal(detector(frames[0].received).soft, detector(frames[0].received).soft)
    assert network.training and network.dropout.training


def test_a_network_that_gives_nan_is_named():
    network = jad.DuJadNetwork(SMALL)
    network.layers.data[3, 0] = np.nan
    with pytest.raises(RuntimeError, match="DuJadNetwork gave NaN"):
        jad.make_detector(network, SMALL)(EASY.frame(7).received)


def test_a_detector_can_be_pickled_for_a_worker_with_its_threshold():
    detector = jad.make_detector(factory(SMALL), SMALL)
    detector.set_threshold(1)
    assert not pickle.loads(pickle.dumps(detector))(EASY.frame(7).received).active.any()


def test_a_sweep_varies_sizes_and_keywords_and_says_that_interference_was_suppressed():
    vary = {"aps": [3, 4], "noise_power": [1, None]}
    records = jad.sweep([factory(SMALL), "du-jad"], vary, **SWEEP, interferers=1).records()
    by_line = {name: [each for each in records if each["detector"] == name] for name in ("Deaf", "du-jad")}
    assert [each["packet_loss"] for each in by_line["Deaf"]] == [each["packet_loss"] for each in by_line["du-jad"]]
    assert [each["suppress_interference"] for each in records] == [True] * 8


def test_a_network_from_a_factory_takes_swept_keywords_that_the_factory_does_not_name():
    vary = {"threshold": [0.5, 1], "step": [1, 10], "bias": [0]}
    records = jad.sweep([factory, "du-jad"], vary, **SWEEP).records()
    mine, ours = ([each["nmse"] for each in records if each["detector"] == name] for name in ("factory", "du-jad"))
    assert mine == pytest.approx(ours, rel=1e-3) and len(set(mine)) == 3


def test_a_forward_hook_is_part_of_the_detector_and_cannot_be_saved(tmp_path):
    network = jad.DuJadNetwork(SMALL)
    network.register_forward_pre_hook(lambda _, arguments: 0 * arguments[0])
    assert not jad.make_detector(network, SMALL)(EASY.frame(7).received).active.any()
    with pytest.raises(ValueError, match="forward hooks"):
        network.save(tmp_path / "m.json")


def test_a_sweep_on_workers_runs_a_class_of_the_main_program(tmp_path):
    code = f"""{SOURCE}
fmt = jad.FrameFormat(32, 4, 4, 16, 48)
lines = {{"deaf": factory(fmt, 1e6), "same": factory(fmt), "by its factory": factory}}
records = jad.sweep(lines, frames=4, format=fmt, area_m=100, workers=1).records()
print([each["packet_loss"] for each in records])
"""
    assert python(code, cwd=tmp_path).stdout == "[1.0, 0.0, 0.0]\n"


@pytest.mark.filterwarnings("ignore:.*already holds counts")
def test_a_sweep_resumes_with_the_same_network_and_refuses_other_weights(tmp_path):
    network = factory(SMALL)
    jad.sweep({"mine": network}, **SWEEP | {"frames": 2}, output=tmp_path / "s.json")
    (record,) = jad.sweep({"mine": factory(SMALL)}, **SWEEP, output=tmp_path / "s.json").records()
    assert (record["frames"], jad.SweepResults.load(tmp_path / "s.json").records()[0]["suppress_interference"]) == (
        6,
        True,
    )
    network.bias.data += 1
    with pytest.raises(ValueError, match="the source of mine"):
        jad.sweep({"mine": network}, **SWEEP, output=tmp_path / "s.json")


def test_the_commands_take_a_factory_that_returns_a_network(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    lines = ["--detector", "mine.py:factory,bias=1e6", "--detector", "mine.py:factory,noise_power=none"]
    done = cli(
        "sweep",
        *SMALL_FLAGS,
        "--set",
        "area_m=100",
        *lines,
        "--frames",
        4,
        "--workers",
        1,
        "--json",
        "-o",
        "s.json",
        cwd=tmp_path,
    )
    results = json.loads((tmp_path / "s.json").read_text())["results"]
    assert [each["counts"]["packet_loss"]["errors"] > 0 for each in results] == [True, False], done.stderr


@pytest.mark.parametrize("workers", [None, 1])
def test_the_custom_detector_block_runs_a_network_from_a_file(tmp_path, workers):
    from gnuradio import gr  # scripts/floors runs the other tests of this file without GNU Radio.

    (tmp_path / "mine.py").write_text(SOURCE)
    graph, source = gr.top_block(), jad.cell_free_source(EASY, frames=5)
    detector = jad.custom_detector(SMALL, f"{tmp_path}/mine.py:factory", None, options={"bias": 1}, workers=workers)
    sink = jad.error_rate_sink(SMALL, "mine")
    graph.connect(source, detector)
    for port, output in enumerate([(source, 1), (source, 2), (detector, 0), (detector, 1)]):
        graph.connect(output, (sink, port))
    graph.run()
    assert (sink.counts().frames, sink.uder(), sink.aser()) == (5, 0, 0)
