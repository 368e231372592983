"""The constellations by name. Each is Gray coded, and has the order of points that GNU Radio gives it."""

import numpy as np

from .constellation import Constellation
from .qpsk import QPSK

_QAM_LEVELS = np.array([-3, -1, 3, 1]) / 10**0.5

MODULATIONS: dict[str, Constellation] = {
    "bpsk": Constellation([-1, 1], symmetry=2),
    "qpsk": QPSK,
    "8psk": Constellation(np.exp(1j * np.pi / 8 * np.array([1, 7, -1, -7, 3, 5, -3, -5])), symmetry=8),
    "16qam": Constellation(np.add.outer(_QAM_LEVELS, 1j * _QAM_LEVELS).ravel(), symmetry=4),
}
DEFAULT_MODULATION = "qpsk"
