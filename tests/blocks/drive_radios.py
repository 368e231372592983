"""Plays a user of the compiled radios example, which is in the current folder. test_grc.py runs it under Xvfb."""

import sys

import numpy as np
from PyQt5 import Qt
from waiting import wait_for

sys.path.insert(0, ".")
import radios


class driven(radios.radios):
    def show(self):
        super().show()
        Qt.QTimer.singleShot(0, self.drive)

    def scatter(self):
        """The median distance of the points on show from the nearest QPSK point."""
        x, y = self.view.qwidget()._symbols.getData()
        return np.median(np.hypot(abs(x) - 0.5**0.5, abs(y) - 0.5**0.5)) if len(x) else np.nan

    def drive(self):
        wait_for(lambda: 0.02 < self.scatter() < 0.3)
        assert self.view.qwidget().choice.isChecked()
        self.view.qwidget().choice.click()
        wait_for(lambda: self.scatter() < 1e-3)
        self.close()
        print("closed")


radios.main(driven)
