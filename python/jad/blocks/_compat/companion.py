"""Running GNU Radio Companion's programs so that they find our blocks and this interpreter."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from ..._support.files import DATA, GRC_BLOCKS

_TERMINAL = {"GR_CONF_GRC_XTERM_EXECUTABLE": str(DATA / "run-in-console")}


def command(program: str, *arguments: str) -> list[str]:
    """`grcc` or `gnuradio-companion` under this interpreter. Their own first line names the system's."""
    path = shutil.which(program)
    if path is None:
        raise RuntimeError(f"{program} is not on PATH; install GNU Radio 3.10 (Debian: apt-get install gnuradio)")
    return [sys.executable, path, *arguments]


def environment() -> dict[str, str]:
    paths = [str(GRC_BLOCKS), *filter(None, [os.environ.get("GRC_BLOCKS_PATH")])]
    return {**_TERMINAL, **os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(paths)}


def own_interpreter() -> list[str] | None:
    """The command that the installed Companion runs under, from its first line; None if there is no Companion."""
    path = shutil.which("gnuradio-companion")
    if path is None:
        return None
    with Path(path).open(errors="replace") as script:
        first = script.readline(500)
    return first[2:].split() if first.startswith("#!") and "python" in first else None


def ask(interpreter: list[str], code: str) -> tuple[bool, str]:
    """Run `code` as the user's Companion would: whether it worked, and the last line that it printed."""
    done = subprocess.run([*interpreter, "-c", code], capture_output=True, text=True, cwd="/", timeout=120)
    text = done.stderr if done.returncode else done.stdout
    return done.returncode == 0, (text.strip().splitlines() or [""])[-1]


_IMPORT = "from gnuradio import jad; jad.turbo_detector, jad.cell_free_source"
_CONFIG = """
import inspect, json, os, site, sysconfig
from gnuradio import gr
from gnuradio.grc.core.Config import Config
known = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
config = Config(**{name: known[name] for name in inspect.signature(Config).parameters if name in known})
if hasattr(config, "hier_block_lib_dir"):
    hier_blocks = config.hier_block_lib_dir
else:  # After 3.10.12.
    from gnuradio.grc.paths import get_state_directory
    hier_blocks = os.environ.get("GRC_HIER_PATH") or get_state_directory()
print(json.dumps([sysconfig.get_config_var("SOABI"), site.ENABLE_USER_SITE, site.getusersitepackages(),
                  hier_blocks, config.block_paths]))
"""


class Setup(NamedTuple):
    """How the user's Companion is set up.

    Attributes:
        abi: of its interpreter's extension modules.
        reads_user_site, user_site: whether that interpreter reads the user's folder of Python packages, and the folder.
        hier_blocks: the user's folder of block definitions.
        block_paths: all the folders in which it looks for block definitions.
    """

    abi: str
    reads_user_site: bool
    user_site: str
    hier_blocks: str
    block_paths: list[str]


def setup(interpreter: list[str]) -> Setup:
    """Ask the Companion that runs under `interpreter`. The arguments of its Config differ between 3.10 releases."""
    worked, answer = ask(interpreter, _CONFIG)
    if not worked:
        raise RuntimeError(f"GRC itself does not load: {answer}")
    return Setup(*json.loads(answer))


def fault(interpreter: list[str]) -> str | None:
    """Why the Companion that runs under `interpreter` cannot use our blocks, if it cannot."""
    folders = [Path(folder) for path in setup(interpreter).block_paths for folder, _, _ in os.walk(path)]
    if not any((folder / "jad_frame_format.block.yml").is_file() for folder in folders):
        return "our block definitions are not on its search path"
    worked, message = ask(interpreter, _IMPORT)
    return None if worked else f"its interpreter, {' '.join(interpreter)}, cannot import the blocks: {message}"


_PRESS_RUN = """
import os, shlex, sys, types
os.environ.update({environment!r})
from gnuradio import gr
sys.modules["gnuradio.grc.gui.Utils"] = types.ModuleType("Utils")  # It needs a display, and Run does not need it.
from gnuradio.grc.core import Messages
from gnuradio.grc.gui.Executor import ExecFlowGraphThread
class Run(ExecFlowGraphThread):
    def start(self):  # GRC's thread would copy the output to its console.
        print(repr(self.process.communicate(timeout=60)[0]))
command = [sys.executable, "-c", "print('it ran')"]
terminal = gr.prefs().get_string("grc", "xterm_executable", "")
# Up to 3.10.12, the flowgraph gives the command. Later, the generator gives it, with the terminal in front.
graph = types.SimpleNamespace(get_option=lambda _: "python", get_run_command=lambda _: shlex.join(command))
generator = types.SimpleNamespace(
    file_path="/flowgraph.py", generate_options="no_gui", get_exec_args=lambda: dict(args=[terminal, "-e", *command])
)
Messages.send_verbose_exec = sys.exit  # GRC reports its own exceptions there.
Run(types.SimpleNamespace(flow_graph=graph, get_generator=lambda: generator), terminal, lambda: None)
"""


def press_run() -> tuple[bool, str]:
    """Start a small program as the Run button of `jad grc` would: whether GRC's code ran, and what it captured."""
    return ask([sys.executable], _PRESS_RUN.format(environment=_TERMINAL))
