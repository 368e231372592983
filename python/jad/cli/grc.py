"""jad grc"""

import os
import shutil
from pathlib import Path

import click

from .._support.files import EXAMPLES
from ..blocks._compat import companion
from ._display import require_display
from ._flowgraph import find_flowgraph


@click.command()
@click.argument("files", nargs=-1, metavar="[FILE]...")
def command(files: tuple[str, ...]) -> None:
    """Open GNU Radio Companion with our blocks in its tree.

    FILE is a flowgraph, or the name of an example, such as paper.grc, which is first copied to the current folder.
    """
    require_display()
    arguments = companion.command("gnuradio-companion", *(str(_flowgraph(file).resolve()) for file in files))
    os.execve(arguments[0], arguments, companion.environment())


def _flowgraph(file: str) -> Path:
    if (path := find_flowgraph(file)).parent != EXAMPLES or Path(file).is_file():
        return path
    click.echo(f"Copied the example {path.name} to this folder.", err=True)
    return Path(shutil.copyfile(path, path.name))
