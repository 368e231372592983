"""The parameters of an emulated network, apart from the code that draws its frames."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from .._support.files import PathLike
from ..frames.format import FrameFormat
from .bank import BANK_POWER_W
from .propagation import noise_power_w

POOL_DEVICES = 80
"""The paper's mean number of active users."""


@dataclass(frozen=True, eq=False)
class Parameters:
    """The fields of `Scenario`, which documents and checks them."""

    format: FrameFormat
    activity: float = 0.2
    _: KW_ONLY
    area_m: float = 500.0
    ap_height_m: float = 15.0
    user_height_m: float = 1.65
    carrier_hz: float = 1.9e9
    bandwidth_hz: float = 20e6
    tx_power_w: float = BANK_POWER_W
    noise_figure_db: float = 9.0
    temperature_k: float = 290.0
    shadowing_db: float = 8.0
    near_m: float = 10.0
    far_m: float = 50.0
    power_control_db: float | None = 12.0
    deployment: int | None = None
    ap_positions: np.ndarray | None = field(default=None, repr=False)
    user_positions: np.ndarray | None = field(default=None, repr=False)
    channels: PathLike | np.ndarray | None = None
    offset_hz: float = 0.0
    timing_s: float = 0.0
    delay_spread_s: float = 0.0
    speed_m_s: float = 0.0
    linewidth_hz: float = 0.0
    ap_offset_hz: float = 0.0
    ap_timing_s: float = 0.0
    fronthaul_bits: int | None = None
    interferers: int = 0
    interferer_db: float = 20.0
    snr_db: float | None = None
    active_users: int | None = None
    rician_k_db: float | None = None
    angular_spread_deg: float | None = None
    ebn0_db: float | None = None
    path_loss: bool = True
    plain_gains: bool = False
    bank_range_db: float | None = None


def noise_w(scenario: Parameters) -> float:
    """The receivers' noise power."""
    return noise_power_w(scenario.bandwidth_hz, scenario.temperature_k, scenario.noise_figure_db)


def bank_unit_w(scenario: Parameters) -> float:
    """A bank's squared amplitudes, divided by this, are the SNR at 1 W."""
    return noise_w(scenario) if scenario.plain_gains else BANK_POWER_W


def active_count(scenario: Parameters) -> int | None:
    """How many users transmit in each frame, unless that is random."""
    return POOL_DEVICES if scenario.format.pool and scenario.active_users is None else scenario.active_users


def population(scenario: Parameters) -> int:
    """How many users a frame places. A pool has only the devices that transmit, but at least one to set the level."""
    return max(active_count(scenario) or 0, 1) if scenario.format.pool else scenario.format.users
