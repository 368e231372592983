"""The Network View's widget."""

from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets  # GNU Radio's Qt; pyqtgraph takes whichever is already loaded.

# isort: split
import pyqtgraph as pg

from .history import DETECTED, FAILED, FALSE, MISSED, SILENT, SMOOTHING, History, Picture

_USERS = {
    SILENT: ("silent", "#c8c8c8", "o", 3),
    DETECTED: ("detected", "#0072b2", "o", 7),
    MISSED: ("missed", "#d55e00", "x", 12),
    FALSE: ("false", "#cc79a7", "d", 12),
    FAILED: ("failed CRC", "#e69f00", "s", 9),
}
_RATES = (("UDER", "#d55e00"), ("ASER", "#0072b2"))
_MOST_ROWS = 128
"""Qt would skip rows that are thinner than a pixel, so more users than this share the activity plot's rows."""
_NO_ERRORS = 1e-6
"""Where a rate of zero is drawn on the logarithmic axis."""


class ViewWidget(QtWidgets.QWidget):
    """Redraws from `history` on a timer of its own, so a slow screen never holds up the flowgraph."""

    def __init__(self, history: History, title: str, truth: bool, update_s: float) -> None:
        super().__init__()
        self._history, self._title, self._truth, self._drawn = history, title, truth, (0, False)
        self.headline = QtWidgets.QLabel(title)
        self.headline.setTextFormat(QtCore.Qt.PlainText)
        self.headline.setStyleSheet("font-weight: bold")
        self.choice = QtWidgets.QCheckBox("Equalised symbols")
        self.choice.setToolTip("Show the symbols before the denoiser, with their noise")
        self.choice.toggled.connect(lambda checked: setattr(history, "show_equalised", checked))
        layout, top, row = QtWidgets.QVBoxLayout(self), QtWidgets.QHBoxLayout(), QtWidgets.QHBoxLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        top.addWidget(self.headline, 1)
        top.addWidget(self.choice)
        layout.addLayout(top)
        layout.addLayout(row, 1)

        self._map = _plot(row, "Network", "x (m)", "y (m)", 5)
        self._map.setAspectLocked(True)
        self._map.addLegend(offset=(1, 1), labelTextColor="k", labelTextSize="8pt", brush="#ffffffd0", verSpacing=-6)
        self._aps = _dots(self._map, "AP", "#000000", "t1", 11)
        self._users = {
            status: _dots(self._map, *look)
            for status, look in _USERS.items()
            if history.coding.code or status != FAILED
        }
        self._map.hide()

        self._raster, self._image = _plot(row, "Activity", "frame", "user", 5), pg.ImageItem()
        colours = [
            (255, 255, 255) if status == SILENT else pg.mkColor(look[1]).getRgb()[:3] for status, look in _USERS.items()
        ]
        self._colours = np.array(colours, np.uint8)
        self._raster.addItem(self._image)

        self._constellation = _plot(row, "Soft symbols", "in-phase", "quadrature", 3)
        self._constellation.setRange(xRange=(-1.4, 1.4), yRange=(-1.4, 1.4))
        self._constellation.setAspectLocked(True)
        self._symbols = _dots(self._constellation, None, "#0072b2", "o", 4)

        rates = _plot(row, f"Errors over {SMOOTHING} frames", "frame", "rate", 4)
        rates.setLogMode(y=True)
        rates.setYRange(np.log10(_NO_ERRORS), 0)
        rates.getAxis("left").setTicks([[(-6, "0"), *((power, f"1e{power}") for power in range(-5, 0)), (0, "1")]])
        rates.addLegend(offset=(-1, 1), labelTextColor="k", colCount=2)
        self._curves = [rates.plot(name=name, pen=pg.mkPen(colour, width=2)) for name, colour in _RATES]
        rates.setVisible(truth)

        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._redraw)
        self._timer.start(round(1000 * update_s))

    def _redraw(self) -> None:
        equalised = self._history.show_equalised
        self.choice.setChecked(equalised)
        if not self._history.frames or (self._history.frames, equalised) == self._drawn:
            return
        picture = self._history.picture()
        self._drawn, latest = (picture.frames, equalised), picture.status[-1]
        counts = np.bincount(latest, minlength=len(_USERS))
        parts = [f"frame {picture.frames - 1}", f"{counts[[DETECTED, FALSE, FAILED]].sum()} detected"]
        if self._history.coding.code:
            parts.append(f"{counts[FAILED]} failed the CRC")
        if self._truth:
            parts += [f"{counts[MISSED]} missed", f"{counts[FALSE]} false"]
        self.headline.setText((f"{self._title}: " if self._title else "") + ", ".join(parts))

        self._draw_users(picture)
        self._draw_symbols(picture, equalised)
        frames = np.arange(picture.frames - len(picture.rates), picture.frames)
        for curve, rates in zip(self._curves, picture.rates.T, strict=True):
            if len(rates) > 1:  # pyqtgraph 0.13 fails on a thick line of one point.
                curve.setData(frames, np.maximum(rates, _NO_ERRORS))

    def _draw_symbols(self, picture: Picture, equalised: bool) -> None:
        title, points = ("Equalised symbols", picture.equalised) if equalised else ("Soft symbols", picture.soft)
        if points is None:
            title, points = "Connect the equalised port", picture.soft[:0]
        self._constellation.setTitle(title, color="k")
        self._symbols.setData(points.real, points.imag, size=2 if equalised else 4)

    def _draw_users(self, picture: Picture) -> None:
        self._map.setVisible(picture.positions is not None)
        self._raster.setVisible(picture.positions is None)
        if picture.positions is None:
            shown, users = picture.status.shape
            firsts = np.arange(0, users, -(-users // _MOST_ROWS))
            rows = np.maximum.reduceat(picture.status, firsts, axis=1)
            self._image.setImage(self._colours[rows], levels=(0, 255))
            self._image.setRect(QtCore.QRectF(picture.frames - shown - 0.5, -0.5, shown, users))
            return
        aps, places = picture.positions
        self._aps.setData(*aps.T)
        for status, dots in self._users.items():
            dots.setData(*places[picture.status[-1] == status].T)


def _plot(row: QtWidgets.QHBoxLayout, title: str, x_label: str, y_label: str, width: int) -> Any:
    plot = pg.PlotWidget(background="w")
    plot.setTitle(title, color="k")
    plot.setMinimumSize(72 * width, 260)
    for side, label in (("bottom", x_label), ("left", y_label)):
        axis = plot.getAxis(side)
        axis.setPen("k")
        axis.setTextPen("k")
        axis.setLabel(label)
        axis.enableAutoSIPrefix(False)
    row.addWidget(plot, width)
    return plot


def _dots(plot: Any, name: str | None, colour: str, symbol: str, size: int) -> Any:
    dots = pg.ScatterPlotItem(name=name, pen=None, brush=colour, symbol=symbol, size=size)
    plot.addItem(dots)
    return dots
