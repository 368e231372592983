"""jad plot"""

import warnings
from pathlib import Path

import click

from .._support.text import assignments, parse_value
from ..study.outcome import METRICS
from ..study.results import load_results, merge
from ._options import warn_if_given


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="RESULTS...")
@click.option(
    "--output", "-o", metavar="STEM", help="Figures are STEM_METRIC.pdf and .png.  [default: the first file's stem]"
)
@click.option(
    "--metric",
    "metrics",
    multiple=True,
    default=["uder", "aser", "tradeoff"],
    type=click.Choice([*METRICS, "tradeoff"]),
    help="What to draw; tradeoff is misses against false alarms. May be given several times.",
)
@click.option(
    "--at", multiple=True, metavar="NAME=VALUE", help="The grid point for the tradeoff figure.  [default: the first]"
)
@click.option(
    "--detector",
    "detectors",
    multiple=True,
    metavar="LINE",
    help="Draw only this detector. May be given several times.",
)
def command(
    files: tuple[str, ...],
    output: str | None,
    metrics: tuple[str, ...],
    at: tuple[str, ...],
    detectors: tuple[str, ...],
) -> None:
    """Draw the results of `jad sweep`. Several files of one study are merged."""
    from ..study.plots import save_figures

    warn_if_given(() if "tradeoff" in metrics else ["at"], "is for --metric tradeoff")
    if output and Path(output).suffix:
        warnings.warn(f"--output is a stem, so the figures are {output}_METRIC.pdf and .png", stacklevel=1)
    results = merge([load_results(file) for file in files])
    results = results.only(detectors) if detectors else results
    chosen = assignments("--at", at if "tradeoff" in metrics else ())
    point = results.study.point_at({name: parse_value(text) for name, text in chosen.items()})
    for path in save_figures(results, list(metrics), point, Path(output or Path(files[0]).with_suffix(""))):
        click.echo(path)
