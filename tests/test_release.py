"""Programs, flowgraphs and files of earlier releases keep working. The fixtures hold each release's own output."""

import json
import re
import shutil
import sys

import numpy as np
import pmt
import pytest
from canvas import platform
from gnuradio import jad
from gnuradio.jad.air.layout import Layout
from gnuradio.jad.blocks._base.fronthaul import from_message
from gnuradio.jad.blocks._compat import companion
from support import FIXTURES, SMALL, TOP, cli, json_lines, run
from surface import surface

OLD = FIXTURES / "release_0.1"
THIRD = FIXTURES / "release_0.3"


@pytest.mark.parametrize("release", ["release_0.1", "release_0.2", "release_0.3"])
def test_every_name_argument_option_parameter_and_port_is_still_there(release):
    now, released = surface(TOP / "grc"), json.loads((FIXTURES / release / "surface.json").read_text())
    assert {name: now.get(name) for name in released} == released


@pytest.mark.parametrize(
    ("name", "settings"), [("model", {}), ("deployment", {"deployment": 3}), ("bank", {"channels": "munich.npz"})]
)
def test_a_seed_gives_the_same_frame(name, settings):
    frame = jad.Scenario(jad.FrameFormat(8, 2, 4, 4, 6), 0.5, **settings).frame(5, 2)
    # Another BLAS may round the one matrix product differently.
    np.testing.assert_allclose(frame.received, np.load(OLD / "frames.npz")[name], rtol=0, atol=2e-6)


@pytest.mark.parametrize(("release", "model"), [(OLD, "model_v1.json"), (THIRD, "model_v3.json")])
def test_a_model_of_that_release_gives_the_same_estimates(release, model):
    fmt, released = jad.FrameFormat(aps=20), np.load(release / "du_jad.npz")
    found = jad.make_detector("du-jad", fmt, model=FIXTURES / model)(jad.Scenario(fmt).frame(7).received)
    np.testing.assert_allclose(found.soft[:, :10], released["soft"], atol=5e-3)
    np.testing.assert_allclose(found.probability, released["probability"], atol=5e-3)


def test_detect_prints_the_same_packets_with_the_same_keys():
    printed = json_lines(cli("detect", TOP / "examples" / "capture.sigmf", "--json").stdout)
    released = json_lines((OLD / "packets.jsonl").read_text())
    # The SNR is an estimate, which is rounded to a tenth of a decibel.
    assert printed == [each | {"snr_db": pytest.approx(each["snr_db"], abs=0.15)} for each in released]


def test_a_flowgraph_of_that_release_compiles_and_runs(tmp_path):
    run(*companion.command("grcc", "-o", str(tmp_path), str(OLD / "blocks.grc")), env=companion.environment())
    printed = run(sys.executable, tmp_path / "released.py", cwd=tmp_path).stdout
    assert sorted(re.findall(r"(\w+): 5 frames", printed)) == ["baseline", "du_jad", "turbo"]
    assert "(user . " in printed


def test_an_access_points_message_of_release_0_2_is_read():
    message = pmt.deserialize_str((FIXTURES / "release_0.2" / "fronthaul.pmt").read_bytes())
    ap, frame = from_message(Layout(jad.FrameFormat(8, 4, 1, 2, 1, waveform=jad.Waveform())), message)
    assert (ap, frame.number, frame.symbols.tolist()) == (3, 9, [[1, 1j, -2]])


@pytest.mark.parametrize("name", ["frames.mat", "frames.npz"])
def test_the_arrays_of_release_0_3_give_their_format_and_their_packets(name):
    recording = jad.Recording(THIRD / name)
    assert recording.format == jad.FrameFormat(8, 2, 4, 8, 24, code="crc", modulation="8psk")
    stored = np.load(THIRD / "frames.npz")
    sent = [{user: bytes(stored["payloads"][at, user]) for user in stored["active"][at].nonzero()[0]} for at in (0, 1)]
    assert [jad.make_detector("turbo", recording.format)(frame).payloads for frame in recording] == sent


def test_a_sweep_of_release_0_3_is_extended_with_a_warning(tmp_path):
    path = shutil.copy(THIRD / "sweep.json", tmp_path)
    before = jad.SweepResults.load(path).records()
    with pytest.warns(UserWarning, match="made by gr-jad 0.3.0.*errors are counted"):
        after = jad.sweep(["amp-zf", "du-jad"], {"snr_db": [10, 20]}, 3, format=SMALL, output=path).records()
    assert [each["frames"] for each in before + after] == [2] * 4 + [3] * 4


@pytest.mark.parametrize("path", sorted(THIRD.glob("*.grc")), ids=lambda path: path.stem)
def test_an_example_of_release_0_3_has_no_error_in_grc(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FIXTURES / "key_v1.json", "jad.key")
    graph = platform().make_flow_graph(str(path))
    graph.rewrite()
    graph.validate()
    assert graph.get_error_messages() == []
    assert any(block.key.startswith("jad_") for block in graph.blocks)
