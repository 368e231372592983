"""The three-slope path loss, thermal noise and power control."""

import numpy as np

BOLTZMANN = 1.380649e-23


def hata_loss_db(carrier_hz: float, ap_height_m: float, user_height_m: float) -> float:
    """L, the COST-231 Hata loss at 1 km."""
    f = np.log10(carrier_hz / 1e6)
    return float(46.3 + 33.9 * f - 13.82 * np.log10(ap_height_m) - (1.1 * f - 0.7) * user_height_m + 1.56 * f - 0.8)


def path_gain_db(distance_m: np.ndarray, loss_db: float, near_m: float, far_m: float) -> np.ndarray:
    """Flat up to `near_m`, falling 20 dB a decade up to `far_m`, and 35 dB a decade beyond."""
    decades = np.log10(np.maximum(distance_m, near_m) / 1000)
    return -loss_db - 20 * decades - 15 * np.maximum(decades, np.log10(far_m / 1000))


def noise_power_w(bandwidth_hz: float, temperature_k: float, noise_figure_db: float) -> float:
    return BOLTZMANN * temperature_k * bandwidth_hz * 10 ** (noise_figure_db / 10)


def power_control(gain: np.ndarray, range_db: float | None) -> np.ndarray:
    """(users,) shares of full power that leave no user's total `gain` more than `range_db` above the weakest's."""
    if range_db is None:
        return np.ones_like(gain)
    return np.minimum(1, 10 ** (range_db / 10) * gain.min() / gain)
