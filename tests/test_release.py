"""Programs, flowgraphs and files of earlier releases keep working. The fixtures hold each release's own output."""

import json
import re
import sys

import numpy as np
import pmt
import pytest
from gnuradio import jad
from gnuradio.jad.air.layout import Layout
from gnuradio.jad.blocks._base.fronthaul import from_message
from gnuradio.jad.blocks._compat import companion
from support import FIXTURES, TOP, cli, json_lines, run
from surface import surface

OLD = FIXTURES / "release_0.1"


@pytest.mark.parametrize("release", ["release_0.1", "release_0.2"])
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


def test_a_model_of_that_release_gives_the_same_estimates():
    fmt, released = jad.FrameFormat(aps=20), np.load(OLD / "du_jad.npz")
    found = jad.make_detector("du-jad", fmt, model=FIXTURES / "model_v1.json")(jad.Scenario(fmt).frame(7).received)
    np.testing.assert_allclose(found.soft[:, :10], released["soft"], atol=5e-3)
    np.testing.assert_allclose(found.probability, released["probability"], atol=5e-3)


def test_detect_prints_the_same_packets_with_the_same_keys():
    printed = json_lines(cli("detect", TOP / "examples" / "capture.sigmf", "--json").stdout)
    assert printed == json_lines((OLD / "packets.jsonl").read_text())


def test_a_flowgraph_of_that_release_compiles_and_runs(tmp_path):
    run(*companion.command("grcc", "-o", str(tmp_path), str(OLD / "blocks.grc")), env=companion.environment())
    printed = run(sys.executable, tmp_path / "released.py", cwd=tmp_path).stdout
    assert sorted(re.findall(r"(\w+): 5 frames", printed)) == ["baseline", "du_jad", "turbo"]
    assert "(user . " in printed


def test_an_access_points_message_of_release_0_2_is_read():
    message = pmt.deserialize_str((FIXTURES / "release_0.2" / "fronthaul.pmt").read_bytes())
    ap, frame = from_message(Layout(jad.FrameFormat(8, 4, 1, 2, 1, waveform=jad.Waveform())), message)
    assert (ap, frame.number, frame.symbols.tolist()) == (3, 9, [[1, 1j, -2]])
