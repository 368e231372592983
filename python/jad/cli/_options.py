"""Options that several subcommands share. Their checks and defaults are the library's."""

import json
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from .._support.checks import one_of
from .._support.text import assignments, parse_value
from ..channel.scenario import Scenario
from ..channel.settings import KEYWORDS, OWN
from ..coding.convolutional import CODES
from ..detectors.registry import ALGORITHMS, is_own
from ..frames.format import FrameFormat, sizes
from ..frames.modulations import MODULATIONS
from ..frames.waveform import WAVEFORM_KEYWORDS

Decorator = Callable[[Any], Any]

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
        click.option(
            "--pool",
            type=int,
            help="The number of pilots that all devices share, in place of --users. It needs --code.",
        ),
        click.option(
            "--payload-len",
            type=int,
            hidden="code" in without,
            help="The bytes in a coded packet. The codeword is repeated to fill the frame.  [default: as many as fit]",
        ),
        click.option(
            "--crc-bits", type=int, hidden="code" in without, help="The length of the CRC: 16, 24 or 32.  [default: 32]"
        ),
        click.option(
            "--network-id",
            type=int,
            hidden="code" in without,
            help="A number up to 65535 that tells this network from others.  [default: 0]",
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
        click.option(
            "--channels", metavar="FILE", help="A channel bank (.npz, .npy or .mat) in place of the propagation model."
        ),
        click.option(
            "--set",
            "more",
            multiple=True,
            metavar="NAME=VALUE",
            help="Any other keyword of Scenario or Waveform, such as tx_power_w=0.2.",
        ),
    )


own_scenario_option = click.option(
    "--scenario",
    metavar="FILE.py:FUNCTION",
    help="Your own signal model in place of our emulator. It gets --activity, --channels and any keyword after --set.",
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


def given(options: dict[str, Any], has_own_scenario: bool = False) -> dict[str, Any]:
    """The format's and the scenario's settings that the user gave, by their Python names.

    A user's own scenario may have keywords of any name.
    """
    found = {name: value for name, value in options.items() if value is not None and name != "more"}
    for name, text in assignments("--set", options.get("more", ())).items():
        if OWN not in found and not has_own_scenario:
            one_of("the name after --set", name, (*_SIZE_HELP, *WAVEFORM_KEYWORDS, *KEYWORDS))
        if name in found:
            raise ValueError(f"{name} is given twice")
        found[name] = parse_value(text)
    return found


def _given_flags(names: Iterable[str]) -> list[str]:
    """The flags of those of the command's parameters `names` that are on the command line."""
    context = click.get_current_context()
    typed = {name for name in names if context.get_parameter_source(name) is ParameterSource.COMMANDLINE}
    return [option.opts[0] for option in context.command.params if option.name in typed]


def warn_if_given(names: Iterable[str], reason: str) -> None:
    """Warn of options that have no effect. A release has accepted them, so they must not become an error."""
    for flag in _given_flags(names):
        warnings.warn(f"{flag} is ignored, because it {reason}", stacklevel=1)


def refuse_if_given(names: Iterable[str], reason: str) -> None:
    """Refuse options that contradict others. `names` are the command's parameters, and `reason` ends the message."""
    for flag in _given_flags(names):
        raise ValueError(f"{flag} {reason}")


def warn_unless_json(path: str, what: str) -> None:
    """Warn if the output's suffix seems to promise another type of file."""
    suffix = Path(path).suffix
    if suffix.lower() not in ("", ".json"):
        warnings.warn(f"{what} written as JSON, although the name {path} ends in {suffix}", stacklevel=1)


def echo_json(record: object) -> None:
    click.echo(json.dumps(record, allow_nan=False))
