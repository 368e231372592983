"""The block definitions and the examples, through GRC's own machinery."""

import inspect
import re
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from canvas import DEFINITIONS, ON_THE_AIR, complaints, placed
from gnuradio import gr, jad
from gnuradio.jad.blocks._compat import companion
from streams import compiled
from support import FIXTURES, SMALL, TOP, normal, run, until

each_block = pytest.mark.parametrize("name", sorted(DEFINITIONS))
GRC_ONLY = {"reset", "gui_hint", "format_file"}


def figures(text, rate):
    return [0 if value == "none" else float(value) for value in re.findall(rf"{rate} +(\S+)", text)]


@pytest.mark.parametrize(
    ("name", "frames", "asers"),
    [("paper", 100, [5e-4]), ("munich", 100, [3e-2]), ("compare", 100, [6e-4, 2.5e-2]), ("per_ap", 200, [1e-2])],
)
def test_an_example_runs_and_prints_good_figures(tmp_path, name, frames, asers):
    printed = run(sys.executable, compiled(name, tmp_path), cwd=tmp_path).stdout
    assert printed.count(f": {frames} frames") == len(asers)
    assert all(measured <= limit for measured, limit in zip(sorted(figures(printed, "ASER")), asers, strict=True))
    assert max(figures(printed, "UDER")) < 3e-3
    assert "buffer" not in printed


def test_the_pool_example_counts_every_devices_packet(tmp_path):
    printed = run(sys.executable, compiled("pool", tmp_path), cwd=tmp_path).stdout
    assert "Turbo: 50 frames" in printed
    assert figures(printed, "packet loss")[0] < 2e-3
    assert figures(printed, "wrong packets") == [0]


def test_the_replay_example_prints_the_recorded_packets(tmp_path):
    printed = run(sys.executable, compiled("replay", tmp_path), cwd=tmp_path).stdout
    recording = jad.Recording("capture.sigmf")
    users = [user for index in range(len(recording)) for user in np.flatnonzero(recording.truth(index).active)]
    assert [int(user) for user in re.findall(r'"user": (\d+)\D', printed)] == users


def test_sigterm_leaves_whole_frames_in_a_file_and_prints_the_totals(tmp_path):
    graph = yaml.safe_load((TOP / "examples" / "paper.grc").read_text())
    next(block for block in graph["blocks"] if block["name"] == "source")["parameters"]["frames"] = "0"
    sink = {"file": "found.bin", "type": "float", "vlen": "400", "unbuffered": "False", "append": "False"}
    graph["blocks"].append(
        {"name": "file", "id": "blocks_file_sink", "parameters": sink, "states": graph["options"]["states"]}
    )
    graph["connections"].append(["du_jad", "2", "file", "0"])
    (tmp_path / "a.grc").write_text(yaml.safe_dump(graph))
    found = tmp_path / "found.bin"
    with subprocess.Popen(
        [sys.executable, compiled("paper", tmp_path, tmp_path / "a.grc")],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            until(lambda: found.exists() and found.stat().st_size)
            process.send_signal(signal.SIGTERM)
            assert "ASER" in process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert (process.returncode, found.stat().st_size % 1600) == (0, 0)


def test_the_live_example_follows_its_slider_and_closes_cleanly(tmp_path):
    compiled("live", tmp_path)
    done = run(
        "xvfb-run",
        "-a",
        "-s",
        "-screen 0 1400x900x24",
        sys.executable,
        TOP / "tests" / "blocks" / "drive_live.py",
        cwd=tmp_path,
    )
    assert "closed" in done.stdout
    assert "Traceback" not in done.stderr


def test_a_view_without_truth_shows_activity_and_a_slow_screen_drops_no_frame():
    run("xvfb-run", "-a", sys.executable, TOP / "tests" / "blocks" / "drive_view.py")


def constructor_parameters(name):
    makers = {
        "frame_format": [jad.FrameFormat, jad.Waveform],
        "cell_free_source": [jad.Scenario, jad.cell_free_source],
    }.get(name) or [getattr(jad, name)]
    found = {key: each.default for maker in makers for key, each in inspect.signature(maker).parameters.items()}
    return {
        "fmt" if key == "format" else key: default
        for key, default in found.items()
        if key not in ("scenario", "_stated_len")
    }


def made_by(block):
    """What the generated code builds."""
    code = block.templates.render("var_make" if block.is_variable else "make")
    code = code.split(" = ", 2)[2] if block.is_variable else code.partition("\nself.")[0]
    return eval(code.strip(), dict(block.parent_flowgraph.namespace))


@each_block
def test_a_definition_matches_its_constructor(name):
    block, python = placed(name), constructor_parameters(name)
    declared = {each["id"]: each for each in DEFINITIONS[name]["parameters"]}
    assert declared.keys() - GRC_ONLY == python.keys()
    assert complaints(block) == []
    for key, each in declared.items():
        assert f"{each['label']}: " in DEFINITIONS[name]["documentation"]
        if python.get(key, inspect.Parameter.empty) is not inspect.Parameter.empty and key != "label":
            value = block.params[key].get_evaluated()
            unset = python[key] is None and (value is False or value in ("", "none", "None"))
            assert unset or value == python[key], key
    made = made_by(block)
    if not block.is_variable:
        for ports, signature in ((block.sinks, made.input_signature()), (block.sources, made.output_signature())):
            sizes = [
                {"complex": 8, "float": 4, "byte": 1}[port.dtype] * port.vlen
                for port in ports
                if port.domain == "stream"
            ]
            assert sizes == [signature.sizeof_stream_item(number) for number in range(signature.max_streams())]
        for ports, registered in ((block.sinks, made.message_ports_in()), (block.sources, made.message_ports_out())):
            names = {str(port) for port in gr.pmt.to_python(registered)} - {"system"}
            assert {port.key for port in ports if port.domain == "message"} == names
        assert all(
            hasattr(made, callback.partition("(")[0])
            for callback in DEFINITIONS[name]["templates"].get("callbacks", [])
        )


@pytest.mark.parametrize(
    ("name", "format_fields"),
    [(name, {}) for name in sorted(DEFINITIONS)]
    + [(name, {"waveform": "True"}) for name in ("frame_format", "cell_free_source", "turbo_detector")],
)
def test_a_block_turns_red_exactly_when_its_constructor_would_refuse(name, format_fields):
    for each in DEFINITIONS[name]["parameters"]:
        values = {
            "file_open": ["gone.file"],
            "int": ["-1", "0", "1", "10**6"],
            "real": ["-1", "0", "0.5", "40", "1e13"],
            "raw": ["-1", "'a'"],
        }
        for value in values.get(each["dtype"], []) if each["id"] not in GRC_ONLY else []:
            block = placed(name, format_fields, **{each["id"]: value})
            try:
                made_by(block)
            except ValueError:
                assert any(each["id"] in message or each["label"] in message for message in complaints(block)), (
                    each["id"],
                    value,
                )
            else:
                assert complaints(block) == [], (each["id"], value)


@pytest.mark.parametrize("name", sorted(ON_THE_AIR))
def test_a_block_for_the_air_turns_red_without_a_waveform(name):
    assert "with a waveform" in "".join(complaints(placed(name, {"waveform": "False"})))


def test_a_format_file_replaces_the_fields_and_a_bad_one_turns_the_block_red(tmp_path):
    stored = jad.FrameFormat.load(FIXTURES / "format_v1.json")
    block = placed("turbo_detector", {"format_file": str(FIXTURES / "format_v1.json")})
    assert block.sinks[0].vlen == 16 * 64
    assert made_by(block.parent_flowgraph.get_block("fmt")) == stored
    (tmp_path / "a.json").write_text("{")
    assert "not valid JSON" in "".join(complaints(placed("frame_format", format_file=str(tmp_path / "a.json"))))


@pytest.mark.parametrize("code", ["crc", "3/4", "1/2", "1/3"])
def test_the_code_reaches_the_format_and_too_few_symbols_turn_it_red(code):
    block = placed("frame_format", code=code)
    assert made_by(block).code == block.parent_flowgraph.namespace["fmt"].code == code
    assert "needs at least" in "".join(complaints(placed("frame_format", code=code, data_len="19")))


def test_the_source_block_hands_on_a_banks_settings(tmp_path):
    np.save(tmp_path / "a.npy", 1e-5 * normal(np.random.default_rng(0), 240, 500))
    settings = {"plain_gains": True, "bank_range_db": 50, "noise_figure_db": 5}
    fields = {name: str(value) for name, value in settings.items()}
    block = placed("cell_free_source", channels=str(tmp_path / "a.npy"), **fields)
    assert complaints(block) == []
    assert {name: getattr(made_by(block)._scenario, name) for name in settings} == settings


def test_the_source_block_hands_on_every_fault():
    faults = {"offset_hz": 1, "timing_s": 2e-6, "delay_spread_s": 3e-7, "speed_m_s": 4, "linewidth_hz": 5}
    faults |= {"ap_offset_hz": 6, "ap_timing_s": 7e-7, "fronthaul_bits": 8}
    fields = {"waveform": "True", "subcarriers": "3", "prefix_len": "4"}
    block = placed("cell_free_source", fields, **{name: str(value) for name, value in faults.items()})
    assert {name: getattr(made_by(block)._scenario, name) for name in faults} == faults
    assert made_by(block.parent_flowgraph.get_block("fmt")).waveform == jad.Waveform(3, prefix_len=4)


def test_the_radios_example_shows_equalised_symbols_until_the_box_is_cleared(tmp_path):
    compiled("radios", tmp_path)
    done = run("xvfb-run", "-a", sys.executable, TOP / "tests" / "blocks" / "drive_radios.py", cwd=tmp_path)
    assert "closed" in done.stdout


@pytest.mark.parametrize("command", [["printf %s 'a  b'"], ["printf", "%s", "a  b"]], ids=["3.10.5", "3.10.12"])
def test_grcs_run_button_gets_a_terminal_that_keeps_the_output(command):
    code = "from gnuradio import gr; print(gr.prefs().get_string('grc', 'xterm_executable', ''))"
    terminal = run(sys.executable, "-c", code, env=companion.environment()).stdout.strip()
    assert run(terminal, "-e", *command).stdout == "a  b"
    assert companion.press_run() == (True, repr("it ran\n"))


@pytest.mark.parametrize(("key", "name"), [("format_file", "testbed.json"), ("pilots", "own/pilots.npy")])
def test_files_beside_a_flowgraph_are_found_from_another_folder(tmp_path, key, name):
    (lab := tmp_path / "lab").mkdir()
    (lab / "own").mkdir()
    fmt = replace(SMALL, pilots=normal(np.random.default_rng(0), 32, 16))
    fmt.save(lab / "testbed.json")
    np.save(lab / "own" / "pilots.npy", fmt.pilots)
    frame = jad.Scenario(fmt, 0.15, area_m=60).frame(7)
    frame.received.T.tofile(lab / "rx.cf32")
    graph = yaml.safe_load((TOP / "examples" / "replay.grc").read_text())
    parameters = {block["name"]: block["parameters"] for block in graph["blocks"]}
    parameters["fmt"][key], parameters["recording"]["path"] = name, "rx.cf32"
    (lab / "a.grc").write_text(yaml.safe_dump(graph))
    done = run(sys.executable, compiled("replay", lab, lab / "a.grc"), cwd=tmp_path)
    assert [int(user) for user in re.findall(r'"user": (\d+)\D', done.stdout)] == list(frame.payloads) != []
    assert "shipped" not in done.stderr


def test_a_path_from_an_empty_parameter_a_variable_called_users_and_a_skipped_output(tmp_path):
    graph = yaml.safe_load((TOP / "examples" / "replay.grc").read_text())
    next(block for block in graph["blocks"] if block["name"] == "recording")["parameters"]["path"] = "capture"
    more = {
        "capture": ("parameter", {"type": "str", "value": '""'}),
        "users": ("variable", {"value": "fmt.users"}),
        "chances": ("blocks_null_sink", {"type": "float", "vlen": "users"}),
    }
    states = graph["options"]["states"]
    graph["blocks"] += [
        {"name": name, "id": kind, "parameters": p, "states": states} for name, (kind, p) in more.items()
    ]
    graph["connections"].append(["turbo", "2", "chances", "0"])
    (tmp_path / "a.grc").write_text(yaml.safe_dump(graph))
    script = compiled("replay", tmp_path, tmp_path / "a.grc")
    assert '"user": ' in run(sys.executable, script, "--capture", "capture.sigmf", cwd=tmp_path).stdout
    assert "path is empty" in run(sys.executable, script, status=1, cwd=tmp_path).stderr


def test_the_hierarchical_example_works_inside_a_flowgraph(tmp_path, monkeypatch):
    monkeypatch.setenv("GRC_HIER_PATH", str(tmp_path))
    run(*companion.command("grcc", "-u", str(TOP / "examples" / "hier_receiver.grc")), env=companion.environment())
    graph = yaml.safe_load((TOP / "examples" / "replay.grc").read_text())
    graph["blocks"] = [block for block in graph["blocks"] if block["name"] != "unused"]
    next(block for block in graph["blocks"] if block["name"] == "turbo").update(
        id="hier_receiver", parameters={"fmt": "fmt"}
    )
    graph["connections"].remove(["turbo", "0", "unused", "0"])
    (tmp_path / "a.grc").write_text(yaml.safe_dump(graph))
    printed = run(sys.executable, compiled("replay", tmp_path, tmp_path / "a.grc"), cwd=tmp_path).stdout
    recording = jad.Recording("capture.sigmf")
    assert printed.count('"user": ') == sum(recording.truth(index).active.sum() for index in range(len(recording)))
