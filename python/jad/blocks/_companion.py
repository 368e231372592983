"""Running GNU Radio Companion's programs so that they find our blocks and this interpreter."""

import os
import shutil
import sys

from .._files import GRC_BLOCKS


def command(program: str, *arguments: str) -> list[str]:
    """`grcc` or `gnuradio-companion` under this interpreter. Their own first line names the system's."""
    path = shutil.which(program)
    if path is None:
        raise RuntimeError(f"{program} is not on PATH; install GNU Radio 3.10 (Debian: apt-get install gnuradio)")
    return [sys.executable, path, *arguments]


def environment() -> dict[str, str]:
    paths = [str(GRC_BLOCKS), *filter(None, [os.environ.get("GRC_BLOCKS_PATH")])]
    return {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(paths)}
