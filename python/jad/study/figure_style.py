"""How a sweep's figures look: their size, fonts, colours, labels and legend."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._support.checks import instance, one_of, real
from .._support.text import parse_line
from .lines import title
from .study import Study

NewFigure = Callable[..., Figure]
SIZES = {"column": (3.5, 2.7), "page": (7.16, 3.6)}
"""In inches. They have the widths of one column and of two columns of an IEEE journal."""
SCREEN = (6.4, 3.6)
STYLE = {"font.size": 8, "pdf.fonttype": 42, "ps.fonttype": 42, "grid.color": "0.9", "legend.fontsize": 7}
"""Fonts of type 42 are embedded TrueType. Many publishers refuse Matplotlib's default, which is type 3."""

# Okabe and Ito's colours, and then Tol's. The markers alone tell the detectors apart in grey.
_OURS = {
    "fbs-zf": ("#777777", "x"),
    "amp-zf": ("#e69f00", "s"),
    "joint-fbs": ("#56b4e9", "^"),
    "box-fbs": ("#009e73", "D"),
    "covariance-zf": ("#cc79a7", "v"),
    "du-jad": ("#d55e00", "o"),
    "turbo": ("#000000", "*"),
    "bound": ("#999933", "+"),
}
_OTHER_COLOURS = ("#0072b2", "#882255", "#117733", "#332288", "#44aa99", "#aa4499")
_OTHER_MARKERS = ("p", "<", "d", "P", ">", "h", "X", "1", "2", "8")
_PLACES = ("lower left", "lower right", "center right", "center left", "upper left", "upper right")
_INSIDE = {"framealpha": 1, "edgecolor": "0.8", "labelspacing": 0.25, "columnspacing": 1, "handletextpad": 0.5}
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
    "ebn0_db": "$E_b/N_0$ (dB)",
    "pool": "pilots in the pool",
    "active_users": "active users",
    "rician_k_db": "Rician factor K (dB)",
    "angular_spread_deg": "angular spread (degrees)",
    "step": "layer, iteration or round",
}


class PrintFigure(Figure):
    """A figure that keeps our fonts when its user saves it."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with matplotlib.rc_context(STYLE):
            super().savefig(*arguments, **keywords)


def plain(text: object) -> str:
    """Users' text, never read as mathematics or hidden from a legend."""
    return "\N{ZERO WIDTH SPACE}" * str(text).startswith("_") + str(text).replace("$", r"\$")


def dashes(number: int) -> Any:
    """Solid, dashed, and then a dash with ever more dots. Dots alone lead to the points without an error."""
    return ("-", "--")[number] if number < 2 else (0, (5, 1.5, *(1, 1.5) * (number - 1)))


class Look:
    """The look of the figures of one study.

    Each of our detectors has the same colour in every figure, with whatever options. A user's gets its colour from its
    place in the study, so it keeps that when other lines are left out.

    Args:
        labels: the user's own, for some of the lines and of the swept settings.
        size: a name in SIZES, or the width and the height in inches. The legend then lies inside the axes.
        new: makes a figure.
    """

    def __init__(
        self,
        study: Study,
        labels: Mapping[str, str] | None = None,
        size: Any = None,
        new: NewFigure = PrintFigure,
    ) -> None:
        self._detectors = study.detectors
        self._labels = {} if labels is None else labels
        instance("labels", self._labels, Mapping)
        for name in self._labels:
            one_of("a key of the labels", name, [*study.detectors, *study.vary])
        self._size = None if size is None else _inches(size)
        self._new = new

    def figure(self, usual_size: tuple[float, float] = SCREEN) -> Figure:
        return self._new(figsize=self._size or usual_size, constrained_layout=True)

    def label(self, line: str) -> str:
        return plain(self._labels.get(line, title(line)))

    def axis_label(self, setting: str) -> str:
        return plain(self._labels[setting]) if setting in self._labels else _AXES.get(setting, plain(setting))

    def in_words(self, row: Mapping[str, Any], settings: Sequence[str]) -> str:
        """The values of these `settings` in a record, as in "Eb/N0 = 3 dB"."""
        parts = []
        for name in settings:
            label = self.axis_label(name)
            with_unit = re.fullmatch(r"(.*) \((.*)\)", label)
            value = plain(row[name])
            parts.append(f"{with_unit[1]} = {value} {with_unit[2]}" if with_unit else f"{label} = {value}")
        return ", ".join(parts)

    @property
    def is_for_print(self) -> bool:
        return self._size is not None

    def style(self, line: str) -> dict[str, Any]:
        """The keywords that draw a line. Lines that differ only in their options differ in marker and dashes."""
        name = parse_line(line)[0]
        names = [parse_line(each)[0] for each in self._detectors]
        if name in _OURS:
            colour = _OURS[name][0]
        else:
            others = [each for each in dict.fromkeys(names) if each not in _OURS]
            colour = _OTHER_COLOURS[others.index(name) % len(_OTHER_COLOURS)]
        if line in _OURS:
            marker = _OURS[line][1]
        else:
            others = [each for each in self._detectors if each not in _OURS]
            marker = _OTHER_MARKERS[others.index(line) % len(_OTHER_MARKERS)]
        variants = [each for each, base in zip(self._detectors, names, strict=True) if base == name]
        variants.sort(key=lambda each: each != name)
        linestyle = dashes(variants.index(line))
        return {"color": colour, "marker": marker, "linestyle": linestyle, "linewidth": 1.0, "markersize": 4}

    def legend_entries(self, lines: Sequence[str], settings: Sequence[str] = ()) -> list[Line2D]:
        """One for each detector, and one for each value of the `settings` that the dashes stand for."""
        solid = {"linestyle": "-"} if settings else {}
        entries = [Line2D([], [], label=self.label(line), **self.style(line) | solid) for line in lines]
        for number, text in enumerate(settings):
            entries.append(Line2D([], [], label=text, color="0.4", linewidth=1.0, linestyle=dashes(number)))
        return entries

    def add_legend(self, axes: Any, entries: list[Line2D], downwards: bool = False) -> None:
        """Call it last. A legend inside covers no data. The axis grows upwards, or `downwards`, to make room for it."""
        if not self._size:
            axes.legend(handles=entries, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, handlelength=3.2)
            return
        for attempt in range(20):
            if attempt == 10:
                advice = "give shorter labels, fewer lines or a larger size"
                warnings.warn(f"the legend takes half of the figure; {advice}", stacklevel=1)
            axes.figure.draw_without_rendering()
            for columns, place in product((2, 1) if len(entries) > 4 else (1,), _PLACES):
                legend = axes.legend(handles=entries, loc=place, ncol=columns, **_INSIDE)
                legend.set_in_layout(False)
                fits = columns == 1 or legend.get_window_extent().width < 0.97 * axes.bbox.width
                if fits and not _covers_data(axes, legend):
                    return
            scale = axes.yaxis.get_transform()
            bottom, top = scale.transform(np.array(axes.get_ylim()))
            step = 0.07 * (top - bottom)
            limits = [bottom - step, top] if downwards else [bottom, top + step]
            axes.set_ylim(scale.inverted().transform(np.array(limits)))


def _covers_data(axes: Any, legend: Any) -> bool:
    box = legend.get_window_extent().padded(0.03 * axes.figure.dpi)
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    paths += [axes.transData.transform_path(path) for bars in axes.collections for path in bars.get_paths()]
    return any(box.count_contains(path.vertices) or path.intersects_bbox(box, filled=False) for path in paths)


def _inches(size: Any) -> tuple[float, float]:
    if isinstance(size, str) and size in SIZES:
        return SIZES[size]
    if not isinstance(size, tuple | list) or len(size) != 2:
        raise ValueError(f"size is {size!r}; it must be {' or '.join(SIZES)}, or a width and a height in inches")
    return real("the figure's width", size[0], 1.5, 30), real("the figure's height", size[1], 1.5, 30)
