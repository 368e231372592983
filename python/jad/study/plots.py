"""Figures of a sweep's results. Each is drawn from the records that also make its table."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator

from .._support.checks import one_of
from .._support.files import replacing
from ..metrics import RATES
from .comparisons import ratio_records, roc_records
from .figure_style import STYLE, Look, dashes, plain
from .outcome import METRICS
from .results import Results
from .tables import save_csv

ROC = ("roc", "tradeoff")
"""Two names for the same figure."""
Records = list[dict[str, Any]]


class Plot(NamedTuple):
    """What one figure shows.

    Attributes:
        metric: one of METRICS or ROC.
        x: the swept setting on the axis. The default is the first that `at` does not fix.
        at: the values of some swept settings. A ROC is drawn at the first point that has them.
        reference: the detector by whose errors those of the others are divided, if any.
        detectors: the lines to draw; all if empty.
    """

    metric: str
    x: str | None = None
    at: Mapping[str, Any] = {}
    reference: str | None = None
    detectors: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.metric}_ratio" if self.reference else self.metric


class Quantity(NamedTuple):
    """What the vertical axis shows: its `key` in the records, its `label` and `scale`, and whether it counts errors."""

    key: str
    label: str
    scale: str
    is_counted: bool


def _axis(results: Results, plot: Plot) -> str | None:
    swept = list(results.study.vary)
    if plot.x is not None and plot.x not in swept:
        raise ValueError(f"x is {plot.x!r}, which is not swept; the swept settings are: {', '.join(swept) or 'none'}")
    free = [name for name in swept if name not in plot.at]
    return plot.x or next(iter(free or swept), None)


def _has_panels(results: Results, plot: Plot) -> bool:
    return results.study.one_at_a_time and len(results.study.vary) > 1 and plot.x is None and not plot.at


def records_of(results: Results, plot: Plot) -> Records:
    """The numbers that the figure shows."""
    study = results.study
    one_of("metric", plot.metric, [*RATES] if plot.reference else [*METRICS, *ROC])
    lines = plot.detectors or study.detectors
    chosen = results.at(plot.at)
    if plot.metric in ROC:
        return roc_records(chosen.at(chosen.named(chosen.points()[0])).only(lines))

    axis = _axis(results, plot)
    at = dict(plot.at)
    if study.one_at_a_time and not _has_panels(results, plot):
        at = study.points()[0] | at
    at.pop(str(axis), None)
    if not plot.reference:
        return results.at(at).only(lines).records()
    others = [line for line in lines if line != plot.reference]
    if not others:
        raise ValueError(f"a ratio needs a detector besides the reference {plot.reference}")
    return [row for line in others for row in ratio_records(results.at(at), line, plot.reference, plot.metric)]


def draw(results: Results, plot: Plot, look: Look) -> Figure:
    records = records_of(results, plot)
    with matplotlib.rc_context(STYLE):
        if plot.metric in ROC:
            return _roc_figure(results, records, look)
        scale = "linear" if plot.metric == "delivered_bytes" else "log"
        quantity = Quantity(plot.metric, METRICS[plot.metric], scale, plot.metric in RATES)
        if plot.reference:
            quantity = quantity._replace(
                key="ratio", label=f"{quantity.label} relative to {look.label(plot.reference)}"
            )
        if _has_panels(results, plot):
            return _panels(results, records, quantity, look)
        return _curves(results, records, _axis(results, plot), quantity, look)


def _curves(results: Results, records: Records, axis: str | None, quantity: Quantity, look: Look) -> Figure:
    """The `quantity` against one setting, with its intervals. The other settings that still vary get the dashes."""
    figure = look.figure()
    axes = _prepared(figure.subplots(), quantity.scale)
    place = _place_values(axes, axis, _distinct(records, axis))
    floor = _floor(records, quantity)
    others = [name for name in results.study.vary if name != axis and len(_distinct(records, name)) > 1]
    curves: dict[tuple[str, str], Records] = {}
    for row in records:
        curves.setdefault((row["detector"], look.in_words(row, others)), []).append(row)
    settings = list(dict.fromkeys(words for _, words in curves if words))
    for (line, words), rows in curves.items():
        style = look.style(line) | {"label": ", ".join(filter(None, [look.label(line), words]))}
        if words:
            style["linestyle"] = dashes(settings.index(words))
        _draw_curve(axes, {place[row.get(str(axis))]: row for row in rows}, quantity, floor, style)
    if quantity.key == "ratio":
        axes.axhline(1, color="0.4", linewidth=0.6, zorder=1)
    axes.set(xlabel=look.axis_label(axis or ""), ylabel=quantity.label)
    _finish_scale(axes, quantity, floor)
    entries = look.legend_entries(_distinct(records, "detector"), settings)
    look.add_legend(axes, entries, downwards=quantity.key in RATES and floor is None)
    return figure


def _panels(results: Results, records: Records, quantity: Quantity, look: Look) -> Figure:
    """One panel for each setting of a study that moves one at a time. Its values are evenly spaced."""
    vary = results.study.vary
    columns = min(len(vary), 4)
    rows = -(-len(vary) // columns)
    figure = look.figure((2.3 * columns, 2 * rows + 0.4))
    panels = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for axes in panels[len(vary) :]:
        axes.remove()
    del panels[len(vary) :]

    floor = _floor(records, quantity)
    lines = _distinct(records, "detector")
    for axes, (name, values) in zip(panels, vary.items(), strict=True):
        _prepared(axes, quantity.scale)
        moved = [row for row in records if all(row[each] == vary[each][0] for each in vary if each != name)]
        for line in lines:
            curve = {values.index(row[name]): row for row in moved if row["detector"] == line}
            _draw_curve(axes, curve, quantity, floor, look.style(line))
        axes.set_xticks(range(len(values)), [_tick(name, value) for value in values])
        axes.set_xlabel(look.axis_label(name))
    for axes in panels:
        _finish_scale(axes, quantity, floor)
    figure.supylabel(quantity.label, size="medium")
    entries = look.legend_entries(lines)
    legend = panels[0].legend(handles=entries, loc="lower left", bbox_to_anchor=(0, 1.02), ncol=4, frameon=False)
    legend.set_in_layout(False)
    figure.suptitle(" ")  # Leaves room for the legend.
    return figure


def _roc_figure(results: Results, records: Records, look: Look) -> Figure:
    """Misses against false alarms as the threshold moves. Each axis has a band for the rates without an error."""
    figure = look.figure()
    axes = _prepared(figure.subplots(), "log")
    axes.set_xscale("log")
    names = ("false_alarms", "misses")
    floors = [10.0 ** np.floor(np.log10(0.25 / max(1, *_distinct(records, f"{name}_trials")))) for name in names]
    lines = _distinct(records, "detector")
    for line in lines:
        rows = [row for row in records if row["detector"] == line]
        parts = (np.maximum(_values(rows, name), floor) for name, floor in zip(names, floors, strict=True))
        (x, left, right), (y, low, high) = parts
        marked = _apart(np.log10([x, y]).T)
        style = look.style(line)
        axes.plot(x, y, label=look.label(line), markevery=marked, **style)
        with_errors = [place for place in marked if x[place] > floors[0] and y[place] > floors[1]]
        bars = {"color": style["color"], "linewidth": 0.5, "alpha": 0.6}
        axes.hlines(y[with_errors], left[with_errors], right[with_errors], **bars)
        axes.vlines(x[with_errors], low[with_errors], high[with_errors], **bars)
    for axis, span, floor in zip((axes.xaxis, axes.yaxis), (axes.axvspan, axes.axhspan), floors, strict=True):
        _tick_the_floor(axis, floor, 1)
        span(floor / 2, 2 * floor, color="0.93", zorder=0)
    axes.set(xlim=(floors[0] / 2, 1.2), ylim=(floors[1] / 2, 1.2))
    axes.set(xlabel="probability of a false alarm", ylabel="probability of a missed detection")
    if not look.is_for_print:  # A paper says that in its caption.
        axes.set_title(look.in_words(records[0], list(results.study.vary)), size="medium")
    look.add_legend(axes, look.legend_entries(lines))
    return figure


def _apart(points: np.ndarray) -> list[int]:
    """The places of some `points` (count, 2), which lie almost a decade apart."""
    chosen = [0]
    for place, point in enumerate(points):
        if np.linalg.norm(point - points[chosen[-1]]) > 0.8:
            chosen.append(place)
    return chosen


def _prepared(axes: Any, scale: str) -> Any:
    axes.set_yscale(scale)
    axes.set_axisbelow(True)
    axes.grid(color=STYLE["grid.color"])
    axes.tick_params(which="both", labelsize=STYLE["font.size"])
    return axes


def _distinct(records: Records, key: str | None) -> list[Any]:
    return list(dict.fromkeys(row.get(str(key)) for row in records))


def _place_values(axes: Any, axis: str | None, values: list[Any]) -> dict[Any, float]:
    """Set the horizontal scale, and return the place of each value on it. A number stands at its own value."""
    if not all(type(value) in (int, float) for value in values):
        axes.set_xticks(range(len(values)), [_tick(axis, value) if axis else "" for value in values])
        return {value: number for number, value in enumerate(values)}
    if len(values) > 2 and 0 < 100 * min(values) <= max(values):
        axes.set_xscale("log")
    elif len(values) <= 8 and np.all(np.diff(sorted(values)) > 0.08 * np.ptp(values)):
        axes.set_xticks(values, [f"{value:g}".replace("-", "\N{MINUS SIGN}") for value in values])
    else:
        is_whole = all(isinstance(value, int) for value in values)
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=is_whole))
    return {value: value for value in values}


def _tick(name: str, value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return EngFormatter(sep="")(value) if name.endswith(("_s", "_hz")) else f"{value:g}"
    return "off" if value is None else plain(value)


def _values(rows: Records, key: str) -> np.ndarray:
    """(3, rows) the value and the two ends of its interval. What was not measured is NaN."""
    return np.array([[row[key + end] for row in rows] for end in ("", "_low", "_high")], float)


def _draw_curve(
    axes: Any, rows: dict[Any, dict[str, Any]], quantity: Quantity, floor: float | None, style: dict[str, Any]
) -> None:
    """Draw the `rows` at their places. Those without an error lie on the row `floor`."""
    x = np.array(sorted(rows), float)
    value, low, high = _values([rows[place] for place in sorted(rows)], quantity.key)
    seen = np.isfinite(value) & ((value > 0) | (quantity.scale == "linear"))
    axes.plot(x, np.where(seen, value, np.nan), **style)
    lowest = np.maximum(low, np.maximum(value / 100, 2 * (floor or 0)))
    axes.vlines(x[seen], lowest[seen], high[seen], color=style["color"], linewidth=0.6)
    ends = {"linestyle": "none", "color": style["color"], "markeredgewidth": 0.6}
    axes.plot(np.tile(x[seen], 2), np.r_[lowest[seen], high[seen]], marker="_", markersize=3, **ends)
    is_infinite = np.isposinf(value) & (low > 0)  # Such a ratio has only a lower limit, from which an arrow rises.
    if is_infinite.any():
        axes.plot(x[is_infinite], low[is_infinite], marker=r"$\uparrow$", markersize=7, **ends)
    clean = value == 0
    if floor is not None and clean.any():
        joined = np.where(clean, floor, np.where(seen, value, np.nan))
        axes.plot(x, joined, color=style["color"], linewidth=0.5, linestyle=":", zorder=1)
        hollow = style | {"linestyle": "none", "markerfacecolor": "white", "label": None}
        axes.plot(x[clean], np.full(clean.sum(), floor), **hollow)


def _floor(records: Records, quantity: Quantity) -> float | None:
    """A power of ten below every value that has errors, if some point has none."""
    values = _values(records, quantity.key)[0]
    if not quantity.is_counted or 0 not in values:
        return None
    return 10.0 ** np.floor(np.log10(np.min(values[values > 0], initial=1) / 4))


def _finish_scale(axes: Any, quantity: Quantity, floor: float | None) -> None:
    """Set the row of the points without an error apart from the logarithmic scale."""
    if floor is not None:
        top = max(axes.get_ylim()[1], 20 * floor)
        _tick_the_floor(axes.yaxis, floor, top * 1e6 if quantity.key == "ratio" else 1)
        axes.axhspan(floor / 2, 2 * floor, color="0.93", zorder=0)
        axes.set_ylim(floor / 2, top)
    elif quantity.key == "ratio" and axes.get_ylim()[1] < 1000 * axes.get_ylim()[0]:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("{x:g}" if axes.get_ylim()[1] < 2.5 * axes.get_ylim()[0] else "")


def _tick_the_floor(axis: Any, floor: float, top: float) -> None:
    powers = range(round(np.log10(floor)) + 1, int(np.floor(np.log10(top))) + 1)
    labels = [f"$10^{{{power}}}$" for power in powers]
    axis.set_ticks([floor, *(10.0**power for power in powers)], ["none", *labels])
    axis.set_ticks([], minor=True)


def save_figures(results: Results, plots: list[Plot], look: Look, stem: Path, as_csv: bool) -> Iterator[Path]:
    """Write STEM_NAME.pdf and .png for each plot, and its records as STEM_NAME.csv if they are wanted `as_csv`."""
    tables = [records_of(results, plot) for plot in plots]  # A wrong option must fail before anything is written.
    for plot, records in zip(plots, tables, strict=True):
        figure = draw(results, plot, look)
        for kind, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
            path = stem.with_name(f"{stem.name}_{plot.name}.{kind}")
            with replacing(path) as file:
                figure.savefig(file, format=kind, dpi=200, metadata=metadata)
            yield path
        if as_csv:
            path = path.with_suffix(".csv")
            save_csv(path, records)
            yield path
