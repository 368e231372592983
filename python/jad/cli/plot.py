"""jad plot"""

import warnings
from pathlib import Path
from typing import Any

import click

from .._support.text import assignments, parse_value
from ..study.outcome import METRICS
from ..study.results import load_results, merge
from ._options import warn_if_given

RATES_SHOWN = ("uder", "aser")


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="RESULTS...")
@click.option(
    "--output", "-o", metavar="STEM", help="Figures are STEM_METRIC.pdf and .png.  [default: the first file's stem]"
)
@click.option(
    "--metric",
    "metrics",
    multiple=True,
    type=click.Choice([*METRICS, "roc", "tradeoff"]),
    help="What to draw. Both roc and tradeoff are misses against false alarms. May be given several times."
    "  [default: uder, aser and tradeoff]",
)
@click.option(
    "--x", metavar="NAME", help="The swept setting on the x-axis.  [default: the first that --at leaves free]"
)
@click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE",
    help="Draw only the points with this value of a swept setting. A ROC is drawn at the first of them.",
)
@click.option(
    "--detector",
    "detectors",
    multiple=True,
    metavar="LINE",
    help="Draw only this detector. May be given several times.",
)
@click.option(
    "--reference",
    metavar="LINE",
    help="Draw each detector's errors divided by this one's, with intervals from the paired frames.",
)
@click.option(
    "--label",
    "labels",
    multiple=True,
    metavar="LINE=TEXT",
    help="Your own name for a detector or a swept setting. May be given several times.",
)
@click.option(
    "--size",
    metavar="column|page|WxH",
    help="One or two columns of a journal, or a size in inches such as 3.5x2. The legend then lies inside.",
)
@click.option("--csv", "as_csv", is_flag=True, help="Also write each figure's numbers, as STEM_METRIC.csv.")
def command(
    files: tuple[str, ...],
    output: str | None,
    metrics: tuple[str, ...],
    x: str | None,
    at: tuple[str, ...],
    detectors: tuple[str, ...],
    reference: str | None,
    labels: tuple[str, ...],
    size: str | None,
    as_csv: bool,
) -> None:
    """Draw the results of `jad sweep`. Several files of one study are merged."""
    from ..study.figure_style import Look
    from ..study.plots import ROC, Plot, save_figures

    if output and Path(output).suffix:
        warnings.warn(f"--output is a stem, so the figures are {output}_METRIC.pdf and .png", stacklevel=1)
    results = merge([load_results(file) for file in files])
    study = results.study
    metrics = metrics or (RATES_SHOWN if reference else (*RATES_SHOWN, "tradeoff"))
    chosen = {name: parse_value(text) for name, text in assignments("--at", at).items()}
    if all(metric in ROC for metric in metrics):
        warn_if_given(["x"], "does not apply to a ROC")
    if not any(metric in ROC for metric in metrics):
        if any(value not in study.vary.get(name, ()) for name, value in chosen.items()):
            warn_if_given(["at"], f"names other values than {study.vary}, and the sweep has no such point")
            chosen = {}
        if study.loses_its_axis(chosen, x):
            warnings.warn("--at is ignored for the setting on the x-axis, where it would leave one point", stacklevel=1)

    look = Look(study, dict(_label(each, [*study.detectors, *study.vary]) for each in labels), _size(size))
    plots = [Plot(metric, x, chosen, reference, detectors) for metric in metrics]
    for path in save_figures(results, plots, look, Path(output or Path(files[0]).with_suffix("")), as_csv):
        click.echo(path)


def _label(text: str, names: list[str]) -> tuple[str, str]:
    """The detector or setting, and its label. Both may hold an equals sign."""
    named = [line for line in names if text.startswith(f"{line}=")]
    if not named:
        raise ValueError(f"--label is {text!r}; it must be LINE=TEXT, where LINE is one of {'; '.join(names)}")
    line = max(named, key=len)
    return line, text[len(line) + 1 :]


def _size(text: str | None) -> Any:
    if text is None or "x" not in text.lower():
        return text
    return [parse_value(part) for part in text.lower().split("x")]
