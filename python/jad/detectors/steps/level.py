"""How loud a frame is. Penalties and thresholds follow it, so that louder is never worse."""

import numpy as np

from ..._kernels import row_energy


def signal_power(samples: np.ndarray) -> float:
    """The median antenna's power above the unit noise."""
    return max(float(np.median(row_energy(samples))) / samples.shape[1] - 1, 0.0)


def typical_energy(energy: np.ndarray) -> float:
    """The channel energy of a typical active user: the median of `energy` (users,), weighted by its square root.

    The weights keep both the many silent users and one very loud user from deciding it.
    """
    if not len(energy):
        return 0.0
    ordered = np.sort(energy)
    weight = np.sqrt(ordered).cumsum()
    return float(ordered[np.searchsorted(weight, weight[-1] / 2)])
