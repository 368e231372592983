import json
import os
import re
import signal
import subprocess
import sys
from importlib.util import find_spec

import psutil
import pytest
from click.testing import CliRunner
from gnuradio.jad.blocks._compat import companion
from gnuradio.jad.cli import demo
from support import JAD, TOP, cli, refused, run, until


def test_the_demo_measures_both_scenarios_and_stdout_is_only_json():
    rows = json.loads(cli("demo", "--frames", 5, "--json").stdout)
    assert [(row["scenario"], row["detector"], row["frames"]) for row in rows] == [
        (s, d, 5) for s in ("paper", "Munich") for d in ("du-jad", "turbo")
    ]
    assert max(row["aser"] for row in rows) < 0.05


def test_ctrl_c_ends_an_endless_run_with_its_totals():
    with subprocess.Popen(
        [JAD, "demo", "--frames", "0", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            process.stderr.readline()
            started = psutil.Process(process.pid).cpu_times().user
            until(lambda: psutil.Process(process.pid).cpu_times().user > started + 2)
            process.send_signal(signal.SIGINT)
            rows = json.loads(process.communicate(timeout=60)[0])
            assert [(row["detector"], row["frames"] > 0) for row in rows] == [("du-jad", True), ("turbo", True)]
            assert process.returncode == 0
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "gone.json"], "gone.json: no such file"),
        (["--users", 0], "users is 0"),
        (["--channels", "munich.npz"], "30 access points"),
        (["--users", 3999, "--data-len", 249], "limit of 2 GiB"),
        (["--set", "speed=3"], "'speed'"),
    ],
)
def test_bad_input_is_one_line(flags, message):
    assert message in refused("demo", *flags)


def test_no_display_is_said_plainly():
    headless = {key: value for key, value in os.environ.items() if "DISPLAY" not in key and key != "QT_QPA_PLATFORM"}
    assert "no display" in refused("demo", "--gui", env=headless)
    assert "no display" in refused("grc", env=headless)


def test_link_makes_the_systems_grc_work_and_doctor_sees_it(tmp_path):
    home = {**os.environ, "HOME": str(tmp_path)}

    def doctor():
        return {row["check"]: row for row in json.loads(cli("doctor", "--json", env=home).stdout)}

    before = doctor()
    assert "jad link" in before.pop("GRC")["fix"]
    assert before.pop("training")["status"] == ("ok" if find_spec("torch") else "note")
    assert {row["status"] for row in before.values()} == {"ok"}
    cli("link", env=home)
    assert doctor()["GRC"]["status"] == "ok"
    assert '"user": ' in run("grcc", "-r", "-o", tmp_path, TOP / "examples" / "replay.grc", env=home).stdout
    cli("link", "--remove", env=home)
    assert not [*tmp_path.rglob("*.pth"), *tmp_path.rglob("*.yml")]


def test_link_and_doctor_work_with_the_grc_that_follows_3_10_12(tmp_path, monkeypatch):
    """The stand-ins have that GRC's interface: no `hier_block_lib_dir`, and the generator gives the whole command."""
    (tmp_path / "sitecustomize.py").write_text("""
import subprocess, sys, types
class Config:
    block_paths = ["/blocks"]
    def __init__(self, version, install_prefix): pass
class ExecFlowGraphThread:
    def __init__(self, page, terminal, callback):
        self.process = subprocess.Popen(**page.get_generator().get_exec_args(), stdout=subprocess.PIPE, text=True)
        self.start()
sys.modules["gnuradio.grc.core.Config"] = types.SimpleNamespace(Config=Config)
sys.modules["gnuradio.grc.paths"] = types.SimpleNamespace(get_state_directory=lambda: "/state")
sys.modules["gnuradio.grc.gui.Executor"] = types.SimpleNamespace(ExecFlowGraphThread=ExecFlowGraphThread)
""")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.delenv("GRC_HIER_PATH", raising=False)
    assert companion.setup([sys.executable]).hier_blocks == "/state"
    assert companion.press_run() == (True, repr("it ran\n"))


def test_the_link_demo_shows_control_characters_as_text():
    printed = CliRunner().invoke(demo.command, ["--link", "--say", "\x1b[2J\x9b\u202e°C"]).output
    assert printed.count(r"\x1b[2J\x9b\u202e°C") == 2


def test_doctor_names_a_broken_part_and_its_fix(tmp_path):
    (tmp_path / "threadpoolctl.py").write_text("raise ImportError('broken on purpose')")
    printed = cli("doctor", status=1, env={**os.environ, "PYTHONPATH": str(tmp_path)}).stdout
    assert "FAULT BLAS         broken on purpose\n                   Fix: " in printed


def test_the_first_run_shows_the_detectors_apart_and_says_what_to_try():
    printed = cli("demo", "--frames", 6).stdout
    rows = re.findall(r"^ ?(\S.*?) +\d+ +[\d.]+% +([\d.]+)%", printed, re.MULTILINE)
    assert [name for name, _ in rows] == ["Baseline 3: joint FBS, 10 iterations", "DU-JAD", "Turbo"]
    baseline, du_jad, turbo = (float(lost) for _, lost in rows)
    assert baseline > 2 * max(du_jad, turbo)
    assert "jad demo --gui" in printed
    assert "Baseline" not in cli("demo", "--frames", 1, "--detector", "turbo").stdout


def test_the_help_cuts_off_no_line():
    assert not [line for line in cli("--help").stdout.splitlines()[1:] if line.endswith("...")]
