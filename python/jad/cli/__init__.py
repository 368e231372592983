"""The `jad` command. Each subcommand is a module here, loaded only when it runs."""

import os
import signal
import sys
import warnings
from importlib import import_module
from types import FrameType

import click

from .. import __version__
from .._support.text import printable

COMMANDS = (
    "demo",
    "grc",
    "run",
    "keygen",
    "detect",
    "record",
    "pilots",
    "train",
    "sweep",
    "plot",
    "bench",
    "doctor",
    "link",
)
_EXTRAS = {"torch": "train", "matplotlib": "plot", "h5py": "matlab"}
_EXTRAS |= dict.fromkeys(("cryptography", "paho", "prometheus_client"), "network")


def _unavailable(name: str, error: ImportError) -> click.Command:
    """Stands in for a subcommand that lacks a package, so that the help and the other subcommands still work."""

    def fail() -> None:
        raise error

    anything = {"ignore_unknown_options": True, "allow_extra_args": True}
    return click.Command(name, anything, fail, help=f"Not available: {error}.")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        try:
            return import_module(f".{cmd_name}", __name__).command
        except ImportError as error:
            return _unavailable(cmd_name, error)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="gr-jad")
def _jad() -> None:
    """Joint activity and data detection for grant-free cell-free networks."""


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"jad: warning: {message}\n"
    for number in (signal.SIGINT, signal.SIGTERM):  # A shell starts background jobs with SIGINT ignored.
        signal.signal(number, _interrupt)
    try:
        status = _jad.main(sys.argv[1:] or ["--help"], prog_name="jad", standalone_mode=False)
    except click.ClickException as error:
        status = _complain(error.format_message(), error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        status = _complain("interrupted", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    except ImportError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        fix = f"run pip install '.[{extra}]' in gr-jad's checkout" if extra else "`jad doctor` says how to mend it"
        status = _complain(f"{error}; {fix}")
    except MemoryError:
        status = _complain("out of memory; use a smaller format")
    except (ValueError, OSError, RuntimeError) as error:
        for note in getattr(error, "__notes__", ()):
            click.echo(note, err=True)
        status = _complain(str(error))
    sys.exit(status)


def _interrupt(_number: int, _frame: FrameType | None) -> None:
    """SIGTERM unwinds like Ctrl-C, so that totals print and no temporary file is left."""
    raise KeyboardInterrupt


def _complain(message: str, status: int = 1) -> int:
    click.echo(f"jad: error: {printable(' '.join(message.split(os.linesep)))}", err=True)
    return status
