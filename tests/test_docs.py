"""The code in the README and the manual. `python` and `sh` blocks run; `console` blocks, which take minutes or
open windows, are checked against the command's own parser."""

import os
import re
import shlex
import sys
from importlib import import_module
from pathlib import Path

import pytest
from support import TOP, run

PAGES = [TOP / "README.md", TOP / "examples" / "README.md", *sorted((TOP / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(TOP)))
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, tmp_path):
    text = page.read_text()
    for name in ("examples", "docs", ".venv"):
        (tmp_path / name).symlink_to(TOP / name)
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for kind, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if kind in ("python", "sh"):
            run(*((sys.executable, "-c") if kind == "python" else ("bash", "-ec")), code, cwd=tmp_path, env=env)
        for line in re.findall(r"^\$ (?:\.venv/bin/)?jad (.*)", code.replace("\\\n", ""), re.MULTILINE):
            name, *arguments = shlex.split(line, comments=True)
            import_module(f"gnuradio.jad.cli.{name}").command.make_context(name, arguments)
    for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
