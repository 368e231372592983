"""Finding a flowgraph, compiling it with grcc, and running it in this process."""

import argparse
import os
import subprocess
import sys
import tempfile
import types
from collections.abc import Sequence
from pathlib import Path

import yaml

from .._support.checks import whole
from .._support.files import EXAMPLES, read_text, reading
from ..blocks._compat import companion
from ._display import require_display


def find_flowgraph(file: str) -> Path:
    """The file of that name, or else the example."""
    examples = sorted(path.name for path in EXAMPLES.glob("*.grc"))
    for path in (Path(file), Path(f"{file}.grc"), *(EXAMPLES / each for each in examples if file in (each, each[:-4]))):
        if path.is_file():
            return path
    raise ValueError(f"{file}: no such file, nor one of the examples: {', '.join(examples)}")


def run_flowgraph(flowgraph: Path, arguments: Sequence[str] = ()) -> None:
    with reading("flowgraph", flowgraph):
        graph = yaml.safe_load(read_text(flowgraph))
        options = graph["options"]["parameters"]
        has_sockets = any(block["id"].startswith(("network_", "zeromq_")) for block in graph.get("blocks") or ())
        name, kind = options["id"], options.get("generate_options", "qt_gui")
        if kind.startswith("hb") or options.get("output_language", "python") != "python":
            raise ValueError("it is a hierarchical block or a C++ flowgraph, so it cannot run here")
    if has_sockets:
        _check_port(arguments)
    if kind == "qt_gui" and not {"-h", "--help"} & set(arguments):
        require_display()
    with tempfile.TemporaryDirectory(prefix="jad-") as folder:
        command = companion.command("grcc", "-o", folder, str(flowgraph.absolute()))
        done = subprocess.run(command, env=companion.environment(), capture_output=True, text=True)
        if done.returncode or not (script := Path(folder, f"{name}.py")).is_file():
            raise RuntimeError(f"grcc cannot compile {flowgraph}: {_complaints(done.stdout + done.stderr)}")
        # The blocks look for files beside the script, so a user's script gets the flowgraph's folder as its own.
        home = Path(folder) if flowgraph.parent == EXAMPLES else flowgraph.absolute().parent
        sys.argv[:], sys.path[:0] = [f"jad run {flowgraph.name}", *arguments], [folder, os.fspath(home)]
        sys.modules["__main__"] = program = types.ModuleType("__main__")
        program.__file__ = str(home / script.name)
        exec(compile(script.read_text(), program.__file__, "exec"), vars(program))


def _check_port(arguments: Sequence[str]) -> None:
    """GNU Radio's own network blocks would take the number modulo 65536, and so use another port in silence."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--port", nargs="?")
    try:
        port = int(parser.parse_known_args(arguments)[0].port or "", 0)
    except ValueError:  # The flowgraph itself judges anything but a number.
        return
    whole("--port", port, 1, 65535)


def _complaints(output: str) -> str:
    lines = [" ".join(line.split()) for line in output.splitlines()]
    first = next((at for at, line in enumerate(lines) if "rror" in line), 0)
    return " ".join(line for line in lines[first:] if line.strip("*"))[:1000]
