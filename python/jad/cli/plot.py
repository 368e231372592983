"""jad plot"""

from pathlib import Path

import click

from .._support.text import assignments, parse_value
from ..study.outcome import METRICS
from ..study.results import load_results, merge
from ._options import refuse_if_given, refuse_other_file_types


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

    refuse_if_given(() if "tradeoff" in metrics else ["at"], "is for --metric tradeoff")
    refuse_other_file_types(output or "", "--output is a stem, to which _METRIC.pdf and _METRIC.png are added")
    results = merge([load_results(file) for file in files])
    results = results.only(detectors) if detectors else results
    point = results.study.point_at({name: parse_value(text) for name, text in assignments("--at", at).items()})
    for path in save_figures(results, list(metrics), point, Path(output or Path(files[0]).with_suffix(""))):
        click.echo(path)
