"""Options that several subcommands share. Their checks and defaults are the library's."""

import json
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from .._support.checks import one_of
from .._support.text import assignments, parse_value
from ..channel.scenario import Scenario
from ..channel.settings import KEYWORDS
from ..coding.convolutional import CODES
from ..detectors.registry import ALGORITHMS, is_own
from ..frames.format import FrameFormat, sizes
from ..frames.modulations import MODULATIONS
from ..frames.waveform import WAVEFORM_KEYWORDS

Decorator = Callable[[Any], Any]

_FILE_TYPES = frozenset(
    [
        "json",
        "jsonl",
        "yaml",
        "yml",
        "toml",
        "xml",
        "csv",
        "tsv",
        "xls",
        "xlsx",
        "ods",
        "parquet",
        "feather",
        "db",
        "sqlite",
        "html",
        "md",
        "tex",
        "mat",
        "npy",
        "npz",
        "h5",
        "hdf5",
        "nc",
        "pkl",
        "pickle",
        "pt",
        "pth",
        "ckpt",
        "onnx",
        "safetensors",
        "wav",
        "rf64",
        "flac",
        "pcap",
        "png",
        "pdf",
        "svg",
        "eps",
        "jpg",
        "jpeg",
        "tif",
        "tiff",
        "zip",
        "tar",
        "gz",
        "tgz",
        "xz",
        "bz2",
        "zst",
    ]
)
_SIZE_HELP = {
    "users": "The number of devices that may transmit.",
    "aps": "The number of access points.",
    "antennas_per_ap": "The number of antennas of each access point.",
    "pilot_len": "The number of pilot symbols in a frame.",
    "data_len": "The number of data symbols in a frame.",
}


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _size_options(*names: str) -> Decorator:
    """One option for each size named. One that is not given arrives as None."""
    defaults = sizes(FrameFormat)
    return together(
        *(
            click.option(f"--{n.replace('_', '-')}", type=int, help=f"{_SIZE_HELP[n]}  [default: {defaults[n]}]")
            for n in names
        )
    )


def _default_waveform(_context: click.Context, _option: click.Parameter, wanted: bool) -> str | None:
    return "default" if wanted else None


def format_options(*without: str) -> Decorator:
    """A size in `without` gets no option. The code and the modulation are then only left out of the help."""
    return together(
        _size_options(*(name for name in _SIZE_HELP if name not in without)),
        click.option("--pilots", metavar="FILE", help="Your own pilots, users × pilot_len: .npy, .mat or CSV."),
        click.option("--waveform", is_flag=True, callback=_default_waveform, help="Use the default OFDM waveform."),
        click.option(
            "--code",
            type=click.Choice(list(CODES)),
            hidden="code" in without,
            help="Add a CRC alone, or a CRC and a code of this rate.",
        ),
        click.option(
            "--modulation",
            type=click.Choice(list(MODULATIONS)),
            hidden="modulation" in without,
            help="The constellation of the data symbols.  [default: qpsk]",
        ),
        click.option("--format", metavar="FILE", help="A format file, in place of the options above."),
    )


def scenario_options(*without: str) -> Decorator:
    activity = click.option(
        "--activity", type=float, help=f"Probability that a user sends.  [default: {Scenario.activity}]"
    )
    return together(
        format_options(*without),
        *([] if "activity" in without else [activity]),
        click.option("--channels", metavar="FILE", help="A channel bank (.npz) in place of the propagation model."),
        click.option(
            "--set",
            "more",
            multiple=True,
            metavar="NAME=VALUE",
            help="Any other keyword of Scenario or Waveform, such as tx_power_w=0.2.",
        ),
    )


class DetectorLine(click.Choice):  # type: ignore[type-arg]
    """One of our detectors or a user's own, with any keywords after commas."""

    def __init__(self) -> None:
        super().__init__(list(ALGORITHMS))

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not is_own(name := value.partition(",")[0]):
            if name.strip().endswith(".py"):
                self.fail(f"name your function too, as in {name.strip()}:FUNCTION", param, ctx)
            super().convert(name.strip(), param, ctx)
        return value


DETECTOR_HELP = f"One of {', '.join(ALGORITHMS)}, or your own as FILE.py:FUNCTION."
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The format's and the scenario's settings that the user gave, by their Python names."""
    found = {name: value for name, value in options.items() if value is not None and name != "more"}
    for name, text in assignments("--set", options.get("more", ())).items():
        if one_of("the name after --set", name, (*_SIZE_HELP, *WAVEFORM_KEYWORDS, *KEYWORDS)) in found:
            raise ValueError(f"{name} is given twice")
        found[name] = parse_value(text)
    return found


def refuse_if_given(names: Iterable[str], reason: str) -> None:
    """Refuse options that would have no effect. `names` are the command's parameters, and `reason` ends the message."""
    context, unused = click.get_current_context(), set(names)
    for option in context.command.params:
        if option.name in unused and context.get_parameter_source(option.name) is ParameterSource.COMMANDLINE:
            raise ValueError(f"{option.opts[0]} {reason}")


def refuse_other_file_types(path: str, advice: str, own: str = "", also: Collection[str] = ()) -> None:
    """Refuse an output whose suffix promises another type of file than `own`. A suffix such as .v2 promises none."""
    if (suffix := Path(path).suffix.lower()) != own and (suffix[1:] in _FILE_TYPES or suffix[1:] in also):
        raise ValueError(f"cannot write {path} as a {suffix} file; {advice}")


def echo_json(record: object) -> None:
    click.echo(json.dumps(record, allow_nan=False))
