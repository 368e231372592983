"""The code in the README and the manual. `python` and `sh` blocks run; `console` blocks, which take minutes or
open windows, are checked against the command's own parser."""

import os
import re
import runpy
import shlex
import sys
from importlib import import_module
from pathlib import Path

import nbclient
import nbformat
import pytest
from gnuradio import jad
from gnuradio.jad.blocks._compat import companion
from support import TOP, run, script

PAGES = [TOP / "README.md", TOP / "CONTRIBUTING.md", TOP / "examples/README.md", *sorted(TOP.glob("docs/**/*.md"))]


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
        if kind == "sh":
            run("bash", "-ec", code, cwd=tmp_path, env=env)
        if kind == "python" and page.name != "tutorial.md":  # The notebook has a test of its own.
            (tmp_path / "block.py").write_text(code)
            script(tmp_path / "block.py", cwd=tmp_path)
        for line in re.findall(r"^\$ (?:\.venv/bin/)?jad (.*)", code.replace("\\\n", ""), re.MULTILINE):
            name, *arguments = shlex.split(line, comments=True)
            import_module(f"gnuradio.jad.cli.{name}").command.make_context(name, arguments)
    for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_generated_pages_are_up_to_date():
    files = runpy.run_path(TOP / "scripts" / "reference.py")["generated"]()
    stale = [name for name, content in files.items() if (TOP / "docs" / name).read_bytes() != content]
    assert not stale, "run python scripts/reference.py"
    assert all(f"### {name}\n".encode() in files["reference/python.md"] for name in dir(jad) if name[0] != "_")


def test_the_site_builds_without_a_warning_and_needs_no_network(tmp_path):
    assert "WARNING" not in run(sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=TOP).stderr
    assert (tmp_path / "turbo.html").read_text().count('display="block"') >= 10
    for page in tmp_path.rglob("*.html"):
        assert not re.findall(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//[^"]*', html := page.read_text())
        assert "$" not in re.sub(r"<(code|script).*?</\1>", "", html, flags=re.DOTALL), page.name


def test_the_tutorial_runs_without_gnu_radio_and_shows_what_it_says():
    notebook = nbformat.read(TOP / "examples" / "tutorial.ipynb", 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("import sys; sys.modules['gnuradio.gr'] = None"))
    claims = "assert right > 60; assert rates['amp-zf'][2].value > 0.5 > rates['du-jad'][2].value"
    notebook.cells.append(nbformat.v4.new_code_cell(claims))
    nbclient.NotebookClient(notebook, timeout=300).execute()
    assert sum("image/png" in each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", [])) == 4


def test_every_example_looks_tidy_in_grc():
    driver, examples = TOP / "tests" / "drive_canvas.py", sorted(TOP.glob("examples/*.grc"))
    printed = run("xvfb-run", "-a", sys.executable, driver, *examples, env=companion.environment()).stdout
    assert printed.splitlines() == [f"checked {path.name}" for path in examples]
