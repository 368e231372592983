"""The rules of docs/architecture.md."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from gnuradio import jad
from support import TOP, python

LAYERS = [
    ["runtime"],
    ["coding"],
    ["frames"],
    ["channel", "detectors", "metrics", "air"],
    ["link", "recording", "study"],
    ["training"],
    ["blocks", "standins"],
    ["benchmark"],
    ["cli"],
]
RANKS = {name: rank for rank, layer in enumerate(LAYERS, start=1) for name in layer}


def imports():
    for path in (TOP / "python" / "jad").rglob("*.py"):
        parts = path.relative_to(TOP / "python").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((parts[1:], alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((parts[1:], base if node.module else f"{base}.{each.name}") for each in node.names)


def test_imports_run_one_way():
    for (home, *_), module in imports():
        if home == "__init__":  # It names everything, for type checkers.
            continue
        top, target = (*module.split("."), "")[:2]
        if top == "jad" and target in RANKS and target != home:
            assert RANKS[target] < RANKS.get(home, 0), f"{home} imports {module}"
        if top in ("gnuradio", "pmt", "PyQt5", "pyqtgraph"):
            assert RANKS.get(home, 0) >= RANKS["blocks"], f"{home} imports {module}"
        if top == "torch":
            assert home in ("training", "benchmark")


def test_a_detector_imports_no_other_and_the_wrapper_none():
    folders = {"turbo", "du_jad", "baselines"}
    crossings = {
        ("/".join(path[1:]), module.removeprefix("jad.detectors."))
        for path, module in imports()
        if path[0] == "detectors"
        and path[1] not in ("registry", "diagnosis")
        and folders & set(module.split(".")) - {path[1]}
    }
    assert crossings == {("du_jad/start", "baselines.fbs_zf")}


def test_detecting_loads_nothing_heavy():
    code = """
import sys
from gnuradio import jad
assert "numpy" not in sys.modules
fmt = jad.FrameFormat(aps=20)
jad.make_detector("du-jad", fmt)(jad.Scenario(fmt).frame().received)
print([name for name in ("torch", "gnuradio.gr", "matplotlib", "PyQt5", "distributed") if name in sys.modules])
"""
    assert python(code).stdout == "[]\n"


def test_no_modules_import_each_other_in_a_circle():
    graph = defaultdict(set)
    for path, module in imports():
        if "__init__" not in path:
            graph[".".join(("jad", *path))].add(module)
    assert len(list(TopologicalSorter(graph).static_order())) > 100  # It raises CycleError.


def test_only_public_blocks_lie_directly_in_blocks():
    assert {path.stem for path in (TOP / "python/jad/blocks").glob("*.py")} - {"__init__"} <= set(dir(jad))
