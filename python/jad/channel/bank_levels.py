"""Warnings for a channel bank whose levels would lose every packet, or are those of no real site."""

import warnings

import numpy as np

from .bank import BANK_POWER_W
from .parameters import Parameters, population

WEAK_DB = 3.0
"""Below this SNR over all antennas, even our strongest code loses most packets."""
STRONG_DB = 80.0
"""No receiver has the dynamic range for a typical user above this SNR."""
BLOCKED_DB = 80.0
"""No transmitter can lower its power by more than this."""
FRAMES = 0.1
"""Weak positions matter if at least this share of the frames has a user on one."""


def warn_of_levels(scenario: Parameters, gain: np.ndarray) -> None:
    """`gain` (positions,) is the SNR of each position at BANK_POWER_W, summed over the antennas."""
    level_db = 10 * np.log10(np.sort(gain))
    strong_db = level_db[int(0.9 * (len(gain) - 1))]
    weakest_db = level_db[int(FRAMES * len(gain) / population(scenario))]
    limit_db = np.inf if scenario.power_control_db is None else weakest_db + scenario.power_control_db
    typical_db = min(np.median(level_db), limit_db)
    # A low transmit power is the user's own choice, and a high one may be meant to make up for the bank's scale.
    boost_db = 10 * np.log10(max(scenario.tx_power_w / BANK_POWER_W, 1))
    has_own_level = scenario.snr_db is not None or scenario.ebn0_db is not None

    is_weak = not has_own_level and strong_db + boost_db < WEAK_DB
    if is_weak or (not has_own_level and typical_db > STRONG_DB):
        advice = "set the level with snr_db" if scenario.plain_gains else "give plain_gains=True, or set snr_db"
        warnings.warn(
            f"the channel bank gives its {'strong' if is_weak else 'typical'} users an SNR of"
            f" {strong_db if is_weak else typical_db:.0f} dB, so its scale seems wrong. A bank holds amplitudes in"
            f" units of the noise, unless plain_gains is true. For another scale, {advice}",
            stacklevel=1,
        )
    is_silenced = not (has_own_level or is_weak) and limit_db + boost_db < WEAK_DB
    if is_silenced or (strong_db - limit_db > BLOCKED_DB and scenario.bank_range_db is None):
        level = f", which leaves an SNR of {limit_db + boost_db:.0f} dB"
        if has_own_level:
            level = ", and the level that you have set then makes them as good as any other"
        warnings.warn(
            f"the channel bank has weak or blocked positions, {level_db[-1] - weakest_db:.0f} dB below its strongest."
            f" Power control turns all users down to them{level}. Leave such positions out with bank_range_db, or give"
            " power_control_db=None. If the whole bank is too weak, set its level with snr_db",
            stacklevel=1,
        )
