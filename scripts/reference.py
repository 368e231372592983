"""Write the manual's generated pages: the reference from the code, and the tutorial from its notebook.

They are committed, so that the manual is complete as Markdown too. tests/test_docs.py fails if one is out of date.
"""

import base64
import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import click
import griffe
import yaml
from gnuradio import jad
from gnuradio.jad.cli import COMMANDS

TOP = Path(__file__).resolve().parents[1]
GROUPS = {
    "Formats and frames": (
        "FrameFormat",
        "Waveform",
        "Scenario",
        "Frame",
        "FrameDataset",
        "Recording",
        "burst",
        "beacon",
    ),
    "Detection": ("make_detector", "Detection", "Packet", "ErrorCounts", "DuJadNetwork"),
    "Sweeps": ("sweep", "SweepResults"),
}
"""The public names that are no blocks."""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in row) for row in (header, *rows)]
    return "\n".join([f"| {lines[0]} |", "|---" * len(header) + "|", *(f"| {line} |" for line in lines[1:])])


def signature(name: str, item: Any) -> str:
    """The call without its annotations, which the docstrings put in words."""
    parameters = [
        each for each in inspect.signature(item).parameters.values() if each.name != "self" and each.name[0] != "_"
    ]
    return name + str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def members(owner: type) -> Iterator[tuple[str, str]]:
    """The documented public methods and properties that gr-jad gives a class."""
    seen = {"start", "stop"}  # GNU Radio calls these.
    for base in owner.__mro__ if owner.__name__.islower() or owner.__name__ == "DuJadNetwork" else [owner]:
        for name, member in vars(base).items() if base.__module__.startswith(jad.__name__) else ():
            is_property, bound = isinstance(member, property | cached_property), getattr(owner, name)
            if name[0] != "_" and name not in seen and (is_property or inspect.isroutine(bound)) and bound.__doc__:
                seen.add(name)
                yield f"`{name if is_property else signature(name, bound)}`", inspect.getdoc(bound) or ""


def python_item(name: str, listed: dict[tuple, str]) -> Iterator[str]:
    """`listed` gains this item's table of methods, so that an equal one is not repeated."""
    item = getattr(jad, name)
    call = re.findall(r".{1,76}(?:, |$)", signature(f"jad.{name}", item))
    yield f"### {name}"
    yield "```text\n" + "\n    ".join(line.strip() for line in call) + "\n```"
    # Griffe takes one name for each entry, and our docstrings may give several.
    text = re.sub(r"(?m)^    \w+(, \w+)+:", lambda names: names[0].replace(", ", "/"), inspect.getdoc(item) or "")
    for section in griffe.Docstring(text).parse("google", warnings=False):
        if isinstance(section.value, str):
            yield section.value
        else:
            rows = ((f"`{each.name.replace('/', '`, `')}`", each.description) for each in section.value)
            yield table(["Argument" if section.kind.value == "parameters" else "Attribute", "Meaning"], rows)
    if inspect.isclass(item) and (rows := tuple(members(item))):
        first = listed.setdefault(rows, name)
        yield table(["Method or property", "Meaning"], rows) if first == name else f"It has the methods of `{first}`."


def python_page() -> Iterator[str]:
    yield "# Python reference"
    yield (
        "These are all the public names of `gnuradio.jad`. Import it with `from gnuradio import jad`. A pair of"
        " brackets, such as (users, data_len), gives the shape of a NumPy array. [Using gr-jad from"
        " Python](../python.md) shows how the parts work together, and [Terms](../terms.md) explains the words."
        ' "The paper" is [the DU-JAD paper](../algorithms.md).'
    )
    blocks = [name for name in jad.__all__ if not any(name in names for names in GROUPS.values())]
    listed: dict[tuple, str] = {}
    for title, names in (GROUPS | {"GNU Radio blocks": blocks}).items():
        yield f"## {title}"
        for name in names:
            yield from python_item(name, listed)


def commands_page() -> Iterator[str]:
    yield "# Command reference"
    yield "This page lists the subcommands of `jad`. `jad COMMAND --help` prints the same text."
    for name in COMMANDS:
        command = import_module(f"gnuradio.jad.cli.{name}").command
        context = click.Context(command, info_name=f"jad {name}", show_default=True)
        yield f"## jad {name}"
        yield f"```text\njad {name} {' '.join(command.collect_usage_pieces(context))}\n```"
        for paragraph in inspect.cleandoc(command.help).split("\n\n"):
            is_list = paragraph.startswith("\b")
            yield re.sub(r"\n(.*?):", r"\n- `\1`:", paragraph[1:]).strip() if is_list else paragraph
        rows = []
        for flags, text in filter(None, (each.get_help_record(context) for each in command.params)):
            flags, _, choices = flags.partition(" [")
            choices = f" The choices are `{choices[:-1].replace('|', '`, `')}`." if choices else ""
            meaning, _, default = text.replace("[required]", "It is required.").partition("[default: ")
            rows.append((f"`{flags}`", meaning + choices, default.removesuffix("]")))
        if rows:
            yield table(["Option", "Meaning", "Default"], rows)


def blocks_page() -> Iterator[str]:
    yield "# Block reference"
    yield (
        "These blocks are under **Cell-Free JAD** in GNU Radio Companion (GRC). [Using the blocks](../blocks.md)"
        " explains how they work together. The [Python reference](python.md#gnu-radio-blocks) has their constructors."
    )
    for path in sorted((TOP / "grc").glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        paragraphs, rows = block["documentation"].split("\n\n"), []
        for each in block["parameters"]:
            paragraphs.remove(text := next(text for text in paragraphs if text.startswith(f"{each['label']}: ")))
            default = str(each.get("default", ""))
            default = dict(zip(each.get("options", []), each.get("option_labels", []), strict=False)).get(
                default, default
            )
            rows.append((each["label"], f"`{default}`" if default else "empty", text.partition(": ")[2]))
        yield from (f"## {block['label']}", *paragraphs, table(["Parameter", "Default", "Meaning"], rows))
        ports = [
            (port.get("label", port.get("id", side)), f"{side}put", port.get("dtype", "") + f" {port['domain']}")
            for side in ("in", "out")
            for port in block.get(f"{side}puts", [])
        ]
        if ports:
            yield table(["Port", "Direction", "Type"], ports)


def tutorial_page(files: dict[str, bytes]) -> Iterator[str]:
    """The notebook with its stored outputs. Its pictures are added to `files`."""
    for cell in json.loads((TOP / "examples" / "tutorial.ipynb").read_text())["cells"]:
        source = "".join(line for line in cell["source"] if not line.startswith("%"))
        yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
        for output in cell.get("outputs", []):
            if "text" in output:
                yield f"```text\n{''.join(output['text'])}```"
            else:
                files[name := f"images/tutorial-{len(files) + 1}.png"] = base64.b64decode(output["data"]["image/png"])
                yield f"![The plot that this code draws]({name})"


def generated() -> dict[str, bytes]:
    """The content of each generated file under docs."""
    files: dict[str, bytes] = {}
    pages = {"reference/python.md": python_page(), "reference/commands.md": commands_page()}
    pages |= {"reference/blocks.md": blocks_page(), "tutorial.md": tutorial_page(files)}
    note = "<!-- scripts/reference.py writes this page. Change its source, and run that script. -->\n"
    texts = {name: "\n\n".join([*parts, note]).encode() for name, parts in pages.items()}
    return files | texts


if __name__ == "__main__":
    for name, content in generated().items():
        (TOP / "docs" / name).write_bytes(content)
