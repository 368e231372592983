"""jad doctor. It imports little at the top, since it must run where the rest is broken."""

import json
import platform
import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

import click

from ..blocks._compat import companion


class _UncheckedError(RuntimeError):
    """A check could not be made. That is a note, not a fault."""


class _Check(NamedTuple):
    """`probe` returns what it found, or raises. An optional check's failure is a note, not a fault."""

    name: str
    probe: Callable[[], str]
    fix: str
    optional: bool = False


def _in_own_process(code: str) -> str:
    """A GNU Radio that doesn't match NumPy can crash the interpreter."""
    worked, line = companion.ask([sys.executable], code)
    if not worked:
        raise RuntimeError(line or "it crashed")
    return line


def _interpreter() -> str:
    theirs = companion.own_interpreter()
    if theirs:
        _, version = companion.ask(theirs, "import platform; print(platform.python_version())")
        if version.split(".")[:2] != platform.python_version().split(".")[:2]:
            raise RuntimeError(f"this is Python {platform.python_version()}, but GNU Radio's is {version}")
    return f"Python {platform.python_version()}, {sys.executable}"


def _gnu_radio() -> str:
    version = _in_own_process("from gnuradio import gr; print(gr.version())").lstrip("v")
    if not version.startswith("3.10"):
        raise RuntimeError(f"it is version {version}, not 3.10")
    return version


def _numpy() -> str:
    import numpy as np

    theirs = companion.own_interpreter()
    worked, version = (
        companion.ask([*theirs, "-I"], "import numpy; print(numpy.__version__)") if theirs else (False, "")
    )
    if worked and version.startswith("1.") and not np.__version__.startswith("1."):
        raise RuntimeError(f"it is {np.__version__}, but GNU Radio came with {version}")
    return np.__version__


def _blas() -> str:
    from ..benchmark.machine import blas

    if (found := blas()) is None:
        raise RuntimeError("NumPy uses no optimised BLAS that we know, so much will be slower")
    return found


def _kernels() -> str:
    import numpy as np

    from .. import _kernels

    if not np.allclose(_kernels.link_energy(np.full((4, 37), 3 + 4j, np.complex64), 2), 50):
        raise RuntimeError("they compute a wrong result")
    return f"{_kernels.instruction_set()}, of {', '.join(_kernels.instruction_sets())}"


def _models() -> str:
    from ..channel.scenario import Scenario
    from ..detectors.du_jad.model import SHIPPED
    from ..detectors.registry import make_detector
    from ..frames.format import FrameFormat

    scenario = Scenario(FrameFormat(aps=40), activity=0.1)
    frame = scenario.frame()
    for name in SHIPPED:
        if (make_detector("du-jad", scenario.format, model=name)(frame.received).active != frame.active).sum() > 2:
            raise RuntimeError(f"the {name} model fails on an easy frame")
    return f"{' and '.join(SHIPPED)} load and detect"


def _grc() -> str:
    theirs = companion.own_interpreter()
    if fault := "gnuradio-companion is not on PATH" if theirs is None else companion.fault(theirs):
        raise RuntimeError(fault)
    return "gnuradio-companion finds our blocks"


def _run_button() -> str:
    tried, printed = companion.press_run()
    if not tried:
        raise _UncheckedError(f"GRC's window code does not load here: {printed}")
    if "it ran" not in printed:
        raise RuntimeError(f"Run in `jad grc` does not start a flowgraph; it printed {printed}")
    return "Run in `jad grc` starts a flowgraph"


def _packages(*names: str) -> Callable[[], str]:
    def probe() -> str:
        if missing := [name for name in names if find_spec(name) is None]:
            raise RuntimeError(f"{', '.join(missing)} is not installed")
        return ", ".join(names)

    return probe


def _checks() -> list[_Check]:
    python = " ".join(companion.own_interpreter() or ["/usr/bin/python3"])
    venv = f"install gr-jad into a venv made by `{python} -m venv --system-site-packages`"
    reinstall = "run `pip install --force-reinstall --no-deps .` in gr-jad's checkout"
    return [
        _Check("interpreter", _interpreter, venv),
        _Check("GNU Radio", _gnu_radio, f"install GNU Radio 3.10 (Debian: apt-get install gnuradio), and {venv}"),
        _Check("NumPy", _numpy, "run `pip uninstall numpy` here, to use the one that GNU Radio came with"),
        _Check("packages", _packages("scipy", "threadpoolctl", "rich"), "run `pip install .` in gr-jad's checkout"),
        _Check("BLAS", _blas, "install one (Debian: apt-get install libopenblas0-pthread)"),
        _Check("kernels", _kernels, reinstall),
        _Check("models", _models, reinstall),
        _Check("GRC", _grc, "run `jad link`, or open GRC with `jad grc`", optional=True),
        _Check("Run button", _run_button, "compile the flowgraph with `grcc`, and run the script from a terminal"),
        _Check("sweeps", _packages("distributed"), "run `pip install 'dask[distributed]'`", optional=True),
        _Check(
            "plots",
            _packages("matplotlib"),
            "install matplotlib (Debian: apt-get install python3-matplotlib)",
            optional=True,
        ),
        _Check(
            "network",
            _packages("cryptography", "paho", "prometheus_client"),
            "run `pip install '.[network]'` in gr-jad's checkout",
            optional=True,
        ),
        _Check("training", _packages("torch"), "run `pip install torch`", optional=True),
    ]


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(as_json: bool) -> None:
    """Check the installation.

    The command prints how to fix each problem, and its exit status is 1 if there is one.
    """
    rows = []
    for check in _checks():
        try:
            rows.append({"check": check.name, "status": "ok", "found": check.probe(), "fix": ""})
        except Exception as error:
            status = "note" if check.optional or isinstance(error, _UncheckedError) else "FAULT"
            rows.append({"check": check.name, "status": status, "found": str(error), "fix": check.fix})
    if as_json:
        click.echo(json.dumps(rows))
    else:
        for row in rows:
            click.echo(f"{row['status']:<6}{row['check']:<13}{row['found']}")
            if row["fix"]:
                click.echo(f"{'':19}Fix: {row['fix']}")
    sys.exit(int(any(row["status"] == "FAULT" for row in rows)))
