"""Installing with pip and with CMake, outside the checkout and without torch."""

import json
import os
import re
import shutil
import tempfile

import pytest
from support import TOP, run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("install")


@pytest.fixture(scope="module")
def env(folder):
    """Each test runs its whole build, but ccache compiles a file again only if its text or its flags differ."""
    cache = str(TOP / ".venv" / "ccache")
    ccache = {"CMAKE_CXX_COMPILER_LAUNCHER": "ccache", "CCACHE_DIR": cache, "CCACHE_BASEDIR": str(folder)}
    return os.environ | ccache | {"CXX": "c++", "CMAKE_GENERATOR": "Unix Makefiles", "TMPDIR": str(folder)}


@pytest.fixture
def source(folder, env):
    """A repository of the work tree as it stands, which CMake has configured."""
    copy = folder / "source"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(TOP, copy, ignore=shutil.ignore_patterns(".*", "build", "*.so", "__pycache__", "docs", "tests"))
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "test"],
    ):
        run("git", *command, cwd=copy)
    run("cmake", "-B", "build", f"-DCMAKE_INSTALL_PREFIX={folder}/prefix", cwd=copy, env=env)
    return copy


def check_demo(programs):
    rows = json.loads(run(programs / "jad", "demo", "--frames", 3, "--json", cwd="/").stdout)
    assert [row["frames"] for row in rows] == [3] * 4
    assert max(row["aser"] for row in rows) < 0.05
    link = json.loads(run(programs / "jad", "demo", "--link", "--say", "Hello", "--json", cwd="/").stdout)
    assert [each["text"] for each in link["received"]] == ["Hello"]
    with tempfile.TemporaryDirectory() as folder:
        run(programs / "jad", "record", "made.sigmf", "--aps", 40, "--code", "1/2", "--frames", 2, cwd=folder)
        printed = run(programs / "jad", "detect", "made.sigmf", "--json", cwd=folder).stdout
    assert {json.loads(line)["frame"] for line in printed.splitlines()} == {0, 1}


def test_a_wheel_from_git_works_beside_gnu_radio(tmp_path, source, env):
    """It takes the pybind11 that CMake takes, so that both compile the same text. scripts/setup builds with pip's."""
    python = run("sh", TOP / "scripts" / "find-python").stdout.strip()
    run(python, "-m", "venv", "--system-site-packages", tmp_path / "beside")
    programs = tmp_path / "beside" / "bin"
    pybind11 = re.search("pybind11_DIR:.*", (source / "build" / "CMakeCache.txt").read_text())[0]
    env = env | {"SKBUILD_BUILD_DIR": "build", "CMAKE_ARGS": f"-D{pybind11}"}
    run(programs / "pip", "wheel", "--no-deps", "-w", tmp_path, f"git+file://{source}", env=env, timeout=900)
    shutil.rmtree(source)
    run(programs / "pip", "install", "--no-compile", next(tmp_path.glob("*.whl")), timeout=900)
    check_demo(programs)


def test_cmake_installs_the_package_the_command_and_the_block_definitions(folder, source, env):
    run("cmake", "--build", "build", cwd=source, env=env, timeout=900)
    run("cmake", "--install", "build", cwd=source)
    shutil.rmtree(source)
    check_demo(folder / "prefix" / "bin")
    assert "doctor" in run(folder / "prefix" / "bin" / "jad", "--help").stdout
    assert (folder / "prefix/share/gnuradio/grc/blocks/jad_turbo_detector.block.yml").is_file()
    assert (folder / "prefix/share/gnuradio/manifests/jad/MANIFEST.yml").is_file()
