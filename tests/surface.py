"""What programs and flowgraphs can lean on, as flat text. Run it on a release to make that release's fixture."""

import inspect
import json
from importlib import import_module

import yaml
from gnuradio import jad
from gnuradio.jad.cli import COMMANDS


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = place if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.name
        default = "required" if each.default is each.empty else repr(each.default)
        yield f"{name}({each.name})", f"{where}, {default}"


def _library():
    for name in jad.__all__:
        thing = getattr(jad, name)
        yield from _parameters(name, thing)
        for owner in getattr(thing, "__mro__", ()):
            for key, member in vars(owner).items() if owner.__module__.startswith("gnuradio.jad") else ():
                if not key.startswith("_"):
                    yield f"{name}.{key}", "exists"
                    if inspect.isfunction(member):
                        yield from _parameters(f"{name}.{key}", member)


def _command():
    for name in COMMANDS:
        for option in import_module(f"gnuradio.jad.cli.{name}").command.params:
            for flag in option.opts:
                yield f"jad {name} {flag}", f"{option.type.name}, {'many' if option.multiple else 'one'}"
            for choice in getattr(option.type, "choices", ()):
                yield f"jad {name} {option.opts[0]} {choice}", "exists"


def _blocks(folder):
    for path in sorted(folder.glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        for each in block["parameters"]:
            yield f"{block['id']} {each['id']}", f"{each['dtype']}, {each.get('default')}"
        for side in ("inputs", "outputs"):
            for place, port in enumerate(block.get(side, [])):
                yield f"{block['id']} {side} {port.get('id', place)}", f"{port.get('dtype')}, {port.get('vlen')}"


def surface(grc_folder):
    return dict([*_library(), *_command(), *_blocks(grc_folder)])


if __name__ == "__main__":
    import sys
    from pathlib import Path

    print(json.dumps(surface(Path(sys.argv[1])), indent=0))
