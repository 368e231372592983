"""What a slider does to each parameter of each block, and what GRC says of a factory."""

import runpy

import numpy as np
import pytest
import yaml
from canvas import DEFINITIONS, complaints, placed
from gnuradio import blocks, gr, jad
from streams import compiled
from support import SMALL, TOP


@pytest.mark.parametrize("name", sorted(DEFINITIONS))
def test_every_parameter_has_a_callback(name):
    callbacks = "".join(DEFINITIONS[name]["templates"]["callbacks"])
    missing = [each["id"] for each in DEFINITIONS[name]["parameters"] if f"${{{each['id']}}}" not in callbacks]
    assert missing in ([], ["gui_hint"])
    assert "can change at run time" in DEFINITIONS[name]["documentation"]


def flowgraph(folder, variables, source, more=()):
    """The generated class of a flowgraph with these variables, a small format, a source and a null sink."""
    graph = yaml.safe_load((TOP / "examples" / "paper.grc").read_text())
    sizes = {"users": 32, "aps": 4, "pilot_len": 16, "data_len": "data_len"}
    parts = [
        *((name, "variable", {"value": value}) for name, value in ({"data_len": 48} | variables).items()),
        ("fmt", "jad_frame_format", sizes),
        ("source", "jad_cell_free_source", {"frames": 2, **source}),
        ("sink", "blocks_null_sink", {"type": "complex", "vlen": 1024}),
        *more,
    ]
    states = graph["options"]["states"]
    graph["blocks"] = [
        {"name": name, "id": kind, "parameters": {key: str(each) for key, each in values.items()}, "states": states}
        for name, kind, values in parts
    ]
    graph["connections"] = [["source", "0", "sink", "0"]]
    if more:
        graph["connections"] += [["source", "0", "mine", "0"], ["mine", "0", "found", "0"]]
    (folder / "a.grc").write_text(yaml.safe_dump(graph))
    return runpy.run_path(str(compiled("paper", folder, folder / "a.grc")))["paper"]


def test_the_source_follows_its_variables_and_says_what_cannot_change(tmp_path):
    variables = {"snr_db": 0, "active_users": 1, "area_m": 500, "seed": 0, "frames": 2}
    graph, probe = flowgraph(tmp_path, variables, {name: name for name in variables})(), blocks.vector_sink_c(1024)
    graph.connect(graph.source, probe)
    graph.set_snr_db(30)
    graph.set_active_users(5)
    graph.set_area_m(80)
    graph.set_seed(9)
    with pytest.warns(RuntimeWarning, match="cell_free_source: frames cannot change"):
        graph.set_frames(3)
    with pytest.warns(UserWarning, match="the format's data_len cannot change"):
        graph.set_data_len(50)
    graph.run()
    expected = jad.Scenario(SMALL, snr_db=30, active_users=5, area_m=80)
    assert np.array_equal(probe.data(), np.ravel([expected.frame(9, index).received.T for index in range(2)]))


def test_an_own_scenario_follows_the_sources_settings_and_options(tmp_path):
    (tmp_path / "mine.py").write_text((TOP / "examples" / "my_scenario.py").read_text())
    fields = {"factory": "mine.py:Bursty", "options": "{'alarms': 0.5, 'peak': peak}", "ebn0_db": "level"}
    graph = flowgraph(tmp_path, {"peak": 1, "level": 0}, fields | {"path_loss": False})()
    graph.connect(graph.source, probe := blocks.vector_sink_c(1024))
    graph.set_peak(2)
    graph.set_level(5)
    with pytest.raises(ValueError, match="activity is"):
        graph.source.set_parameter("options", {"peak": 9})
    graph.run()
    expected = runpy.run_path(tmp_path / "mine.py")["Bursty"](SMALL, peak=2, alarms=0.5, ebn0_db=5, path_loss=False)
    assert np.array_equal(probe.data(), np.ravel([expected.frame(0, index).received.T for index in range(2)]))


def test_a_wrong_value_is_refused_and_the_source_keeps_its_scenario():
    scenario = jad.Scenario(SMALL)
    source, probe, graph = jad.cell_free_source(scenario, 1), blocks.vector_sink_c(1024), gr.top_block()
    for name, value in {"snr_db": 1000, "active_users": 33, "timing_s": 1e-6, "snr": 3}.items():
        with pytest.raises(ValueError, match=name):
            source.set_parameter(name, value)
    graph.connect(source, probe)
    graph.run()
    assert np.array_equal(probe.data(), scenario.frame().received.T.ravel())


def test_grc_shows_a_factorys_exception_with_its_line(tmp_path):
    (tmp_path / "mine.py").write_text("def make(fmt):\n    return {}['weights']\n")
    said = "\n".join(complaints(placed("custom_detector", factory=f"{tmp_path}/mine.py:make")))
    assert "KeyError: 'weights'" in said
    assert 'mine.py", line 2' in said


def test_a_file_in_a_factorys_options_is_found_beside_the_flowgraph(tmp_path):
    code = "def make(fmt, weights, word):\n    assert (open(weights).read(), word) == ('1', 'fast')\n    return print\n"
    (tmp_path / "mine.py").write_text(code)
    (tmp_path / "w.txt").write_text("1")
    (tmp_path / "fast").mkdir()
    mine = {"factory": "mine.py:make", "options": {"weights": "w.txt", "word": "fast"}}
    more = [("mine", "jad_custom_detector", mine), ("found", "blocks_null_sink", {"type": "byte", "vlen": 32})]
    assert isinstance(flowgraph(tmp_path, {}, {}, more)().mine, jad.custom_detector)
