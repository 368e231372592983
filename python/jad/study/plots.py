"""Figures of a sweep's results."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from .._support.files import replacing
from ..metrics import RATES
from .lines import title
from .outcome import METRICS, Outcome
from .results import Results

NewFigure = Callable[..., Figure]
_AXES = {
    "aps": "access points P",
    "activity": "activity probability",
    "tx_power_w": "transmit power (W)",
    "offset_hz": "users' carrier offset (Hz)",
    "timing_s": "users' timing (s)",
    "ap_offset_hz": "access points' carrier offset (Hz)",
    "ap_timing_s": "access points' timing (s)",
    "delay_spread_s": "delay spread (s)",
    "speed_m_s": "speed (m/s)",
    "linewidth_hz": "linewidth (Hz)",
    "fronthaul_bits": "fronthaul bits",
    "interferer_db": "interferer over the median user (dB)",
    "snr_db": "SNR of the median user (dB)",
    "active_users": "active users",
    "rician_k_db": "Rician factor K (dB)",
    "angular_spread_deg": "angular spread (degrees)",
    "step": "layer, iteration or round",
}
# Okabe and Ito's colours. Markers and dashes alone tell the lines apart in grey.
_COLOURS = (
    "#777777",
    "#e69f00",
    "#56b4e9",
    "#009e73",
    "#e69f00",
    "#56b4e9",
    "#009e73",
    "#cc79a7",
    "#d55e00",
    "#000000",
)
_MARKERS = ("x", "s", "^", "D", "p", "<", "d", "P", "o", "*", ">", "h", "X")
_DASHES = ("-", "--", "-.", ":")
_STYLE = {"font.size": 8, "pdf.fonttype": 42, "axes.grid": True, "grid.color": "0.9", "legend.fontsize": 7}


def _style(number: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "linewidth": 1.0,
        "markersize": 4.5,
    }


def _plain(text: object) -> str:
    """Users' text, never read as mathematics or hidden from a legend."""
    return "\N{ZERO WIDTH SPACE}" * str(text).startswith("_") + str(text).replace("$", r"\$")


def _named(results: Results, point: tuple[Any, ...], skip: int) -> list[str]:
    return [f"{name}={value}" for name, value in list(zip(results.study.vary, point, strict=True))[skip:]]


Series = dict[str, dict[Any, Outcome]]
"""For each label, the outcome at each value of one setting."""


def metric_figure(results: Results, metric: str, new: NewFigure = Figure) -> Figure:
    """`metric` against the first swept setting, with its intervals. Points without an error lie below all."""
    if results.study.one_at_a_time and len(results.study.vary) > 1:
        return _panels(results, metric, new)
    series: Series = {}
    for (point, line), outcome in results.outcomes.items():
        series.setdefault(", ".join([title(line), *_named(results, point, 1)]), {})[point[0] if point else ""] = outcome
    swept: dict[str, list[Any]] = results.study.vary or {"": [""]}
    name, values = next(iter(swept.items()))
    numeric = all(isinstance(value, int | float) for value in values)
    place = {value: value if numeric else number for number, value in enumerate(values)}

    figure, axes = _canvas(new)
    if numeric and len(values) > 2 and 0 < 100 * min(values) <= max(values):
        axes.set_xscale("log")
    elif len(values) < 12:
        axes.set_xticks(list(place.values()), [_plain(value) for value in values])
    floor = _floor(results.outcomes.values(), metric)
    _draw(axes, series, place, metric, floor)
    axes.set(xlabel=_AXES.get(name, _plain(name)), ylabel=METRICS[metric], yscale=_scale(metric))
    _mark_floor(axes, floor)
    _legend(axes)
    return figure


def _panels(results: Results, metric: str, new: NewFigure) -> Figure:
    """One panel for each setting of a study that moves one at a time. Its values are evenly spaced."""
    study, floor = results.study, _floor(results.outcomes.values(), metric)
    columns = min(len(study.vary), 4)
    rows = -(-len(study.vary) // columns)
    figure = new(figsize=(2.3 * columns, 2 * rows + 0.4), constrained_layout=True)
    panels, base = figure.subplots(rows, columns, sharey=True, squeeze=False), study.points()[0]
    for axes, (name, values) in zip(panels.flat, study.vary.items(), strict=False):
        points = {value: tuple((base | {name: value}).values()) for value in values}
        series = {title(line): {x: results.outcomes[at, line] for x, at in points.items()} for line in study.detectors}
        _draw(axes, series, {value: number for number, value in enumerate(values)}, metric, floor)
        axes.set_xticks(range(len(values)), [_tick(name, value) for value in values])
        axes.set(yscale=_scale(metric), xlabel=_AXES.get(name, _plain(name)))
    for axes in panels.flat[len(study.vary) :]:
        axes.remove()
    for axes in panels.flat[: len(study.vary)]:
        _mark_floor(axes, floor)
    figure.supylabel(METRICS[metric], size="medium")
    handles = panels[0, 0].get_legend_handles_labels()[0]
    panels[0, 0].legend(
        handles=handles, loc="lower left", bbox_to_anchor=(0, 1.02), ncol=4, frameon=False
    ).set_in_layout(False)
    figure.suptitle(" ")  # Leaves room for the legend.
    return figure


def _scale(metric: str) -> str:
    return "linear" if metric == "delivered_bytes" else "log"


def _tick(name: str, value: object) -> str:
    if isinstance(value, int | float):
        return EngFormatter(sep="")(value) if name.endswith(("_s", "_hz")) else f"{value:g}"
    return "off" if value is None else _plain(value)


def _draw(axes: Any, series: Series, place: dict[Any, float], metric: str, floor: float | None) -> None:
    """Draw the lines, with each value of the setting at its `place`, and points without an error on the row `floor`."""
    for number, (label, outcomes) in enumerate(series.items()):
        rows = sorted((place[x], *_interval(outcome, metric)) for x, outcome in outcomes.items())
        x, value, low, high = np.array(rows, float).T
        # A small shift sideways keeps the lines' intervals and markers from hiding each other.
        shift = 0.006 * (number - (len(series) - 1) / 2)
        x = x * 30**shift if axes.get_xscale() == "log" else x + shift * (np.ptp(list(place.values())) or 1)
        style, seen = _style(number), (value > 0) | (_scale(metric) == "linear")
        axes.plot(x, np.where(seen, value, np.nan), label=_plain(label), **style)
        lowest = np.maximum(low, value / 100 if floor is None else np.maximum(value / 100, 2 * floor))
        axes.vlines(x[seen], lowest[seen], high[seen], color=style["color"], linewidth=0.6)
        if floor is not None and (clean := value == 0).any():
            axes.plot(x, np.where(clean, floor, value), color=style["color"], linewidth=0.5, linestyle=":", zorder=1)
            axes.plot(
                x[clean], np.full(clean.sum(), floor), **style | {"linestyle": "none", "markerfacecolor": "white"}
            )


def _floor(outcomes: Iterable[Outcome], metric: str) -> float | None:
    """A power of ten below every rate that has errors, if some point has none."""
    values = [_interval(outcome, metric)[0] for outcome in outcomes]
    if metric not in RATES or 0 not in values:
        return None
    return 10.0 ** np.floor(np.log10(min((value for value in values if value > 0), default=1) / 4))


def _mark_floor(axes: Any, floor: float | None) -> None:
    """Set the row of the points without an error apart from the logarithmic scale."""
    if floor is not None:
        top = max(axes.get_ylim()[1], 20 * floor)
        powers = range(round(np.log10(floor)) + 1, int(np.floor(np.log10(top))) + 1)
        axes.axhspan(floor / 2, 2 * floor, color="0.93", zorder=0)
        axes.set_yticks(
            [floor, *(10.0**power for power in powers)], ["none", *(f"$10^{{{power}}}$" for power in powers)]
        )
        axes.set_yticks([], minor=True)
        axes.set_ylim(floor / 2, top)


def _interval(outcome: Outcome, metric: str) -> tuple[float, ...]:
    return outcome.counts.rate(metric)[:3] if metric in RATES else getattr(outcome, metric).interval() or (np.nan,) * 3


def tradeoff_figure(results: Results, point: tuple[Any, ...], new: NewFigure = Figure) -> Figure:
    """Misses against false alarms as the threshold moves. A rate with no error is drawn on the axis."""
    outcomes = {line: outcome for (where, line), outcome in results.outcomes.items() if where == point}
    floors = [0.3 / max(1, *(sum(getattr(each, name)) for each in outcomes.values())) for name in ("silent", "active")]
    figure, axes = _canvas(new)
    for number, (line, outcome) in enumerate(outcomes.items()):
        curve = [np.maximum(rates, floor) for rates, floor in zip(outcome.tradeoff(), floors, strict=True)]
        axes.plot(*curve, label=_plain(title(line)), markevery=4, clip_on=False, **_style(number))
    axes.set(xscale="log", xlim=(floors[0], 1), ylim=(floors[1], 1), title=_plain(", ".join(_named(results, point, 0))))
    axes.set(xlabel="false alarms (on the axis: none seen)", ylabel="misses (on the axis: none seen)")
    _legend(axes)
    return figure


def _canvas(new: NewFigure) -> tuple[Figure, Any]:
    figure = new(figsize=(6.4, 3.6), constrained_layout=True)
    axes = figure.subplots()
    axes.set_yscale("log")
    return figure, axes


def _legend(axes: Any) -> None:
    handles = axes.get_legend_handles_labels()[0]
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, handlelength=3.2)


def draw(results: Results, metric: str, point: tuple[Any, ...], new: NewFigure = Figure) -> Figure:
    """The figure of one metric, which `new` makes. "tradeoff" is drawn at `point`."""
    with matplotlib.rc_context(_STYLE):
        return tradeoff_figure(results, point, new) if metric == "tradeoff" else metric_figure(results, metric, new)


def save_figures(results: Results, metrics: list[str], point: tuple[Any, ...], stem: Path) -> Iterator[Path]:
    """Write STEM_METRIC.pdf and .png for each metric; "tradeoff" is drawn at `point`."""
    with matplotlib.rc_context(_STYLE):
        for metric in metrics:
            figure = draw(results, metric, point)
            for kind, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
                path = stem.with_name(f"{stem.name}_{metric}.{kind}")
                with replacing(path) as file:
                    figure.savefig(file, format=kind, dpi=200, metadata=metadata)
                yield path
