import json
import os
import re
import signal
import subprocess
from importlib.util import find_spec

import psutil
import pytest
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


def test_doctor_names_a_broken_part_and_its_fix(tmp_path):
    (tmp_path / "threadpoolctl.py").write_text("raise ImportError('broken on purpose')")
    printed = cli("doctor", status=1, env={**os.environ, "PYTHONPATH": str(tmp_path)}).stdout
    assert "FAULT BLAS         broken on purpose\n                   Fix: " in printed


def test_the_first_run_shows_the_detectors_apart_and_says_what_to_try():
    printed = cli("demo", "--frames", 6).stdout
    rows = re.findall(r"^ ?(\S.*?) +\d+ +[\d.]+% +([\d.]+)%", printed, re.MULTILINE)
    assert [name for name, _ in rows] == ["Baseline 3: joint FBS, 10 iterations", "DU-JAD", "Turbo"]
    assert float(rows[0][1]) > 2 * float(rows[1][1]) > 2 * float(rows[2][1])
    assert "jad demo --gui" in printed
    assert "Baseline" not in cli("demo", "--frames", 1, "--detector", "turbo").stdout


def test_the_help_cuts_off_no_line():
    assert not [line for line in cli("--help").stdout.splitlines()[1:] if line.endswith("...")]
