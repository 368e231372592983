"""The three ways to install, outside the checkout and without torch; and NumPy 2 without GNU Radio."""

import json
import shutil

import pytest
from support import TOP, run

WITHOUT_GNU_RADIO = [
    *(f"tests/test_{name}.py" for name in ("kernels", "metrics", "layout")),
    *(f"tests/{name}" for name in ("_support", "runtime", "coding", "frames", "channel", "air", "recording")),
    *(f"tests/detectors/{name}" for name in ("stages", "test_interface.py", "test_properties.py")),
    "tests/cli/test_detect.py::test_a_recording_replays_with_no_flags",
    *(f"tests/study/test_{name}.py" for name in ("results", "plots")),
    "tests/study/test_sweep.py::test_a_point_stops_at_the_very_frame_that_brings_enough_errors",
]
"""These reach every part that needs no GNU Radio. Counting errors over many frames a second time would add little."""


@pytest.fixture
def source(tmp_path):
    """A repository of the work tree as it stands."""
    copy = tmp_path / "source"
    shutil.copytree(TOP, copy, ignore=shutil.ignore_patterns(".*", "build", "*.so", "__pycache__", "docs", "tests"))
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "test"],
    ):
        run("git", *command, cwd=copy)
    return copy


def environment(folder, *flags):
    python = run("sh", TOP / "scripts" / "find-python").stdout.strip()
    run(python, "-m", "venv", *flags, folder)
    return folder / "bin"


def check_demo(programs):
    rows = json.loads(run(programs / "jad", "demo", "--frames", 3, "--json", cwd="/").stdout)
    assert [row["frames"] for row in rows] == [3] * 4
    assert max(row["aser"] for row in rows) < 0.05
    link = json.loads(run(programs / "jad", "demo", "--link", "--say", "Hello", "--json", cwd="/").stdout)
    assert [each["text"] for each in link["received"]] == ["Hello"]


def test_a_wheel_from_git_works_beside_gnu_radio_and_alone_under_numpy_2(tmp_path, source):
    beside = environment(tmp_path / "beside", "--system-site-packages")
    run(beside / "pip", "wheel", "--no-deps", "-w", tmp_path, f"git+file://{source}", timeout=900)
    wheel = next(tmp_path.glob("*.whl"))
    shutil.rmtree(source)
    run(beside / "pip", "install", wheel, timeout=900)
    check_demo(beside)

    alone = environment(tmp_path / "alone")
    run(alone / "pip", "install", f"{wheel}[plot,matlab]", "numpy>=2", "pytest", "hypothesis", "sigmf", timeout=900)
    for module in ("torch", "gnuradio.gr"):
        run(alone / "python", "-c", f"import {module}", status=1)
    run(alone / "python", "-m", "pytest", "-q", "-p", "no:cacheprovider", *WITHOUT_GNU_RADIO, cwd=TOP, timeout=1800)


def test_cmake_installs_the_package_the_command_and_the_block_definitions(tmp_path, source):
    run("cmake", "-B", "build", f"-DCMAKE_INSTALL_PREFIX={tmp_path}/prefix", cwd=source)
    run("cmake", "--build", "build", cwd=source, timeout=900)
    run("cmake", "--install", "build", cwd=source)
    shutil.rmtree(source)
    check_demo(tmp_path / "prefix" / "bin")
    assert "doctor" in run(tmp_path / "prefix" / "bin" / "jad", "--help").stdout
    assert (tmp_path / "prefix/share/gnuradio/grc/blocks/jad_turbo_detector.block.yml").is_file()
    assert (tmp_path / "prefix/share/gnuradio/manifests/jad/MANIFEST.yml").is_file()
