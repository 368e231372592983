"""How many users the receiver works on in one frame."""

import math

from ...frames.format import MAX_ENTRIES, FrameFormat
from .rows import row_count

NEIGHBOURHOOD = 40
"""About this many access points receive a user at the paper's density, however large the network is."""
LARGE_NETWORK_APS = 100
"""The paper's largest network. Beyond it, most access points are taken to be out of a user's range."""


def is_large_network(fmt: FrameFormat) -> bool:
    """Whether the network is so large that most access points do not receive a given user."""
    return fmt.aps > LARGE_NETWORK_APS and fmt.users > 2 * fmt.frame_len


def max_nearby_users(fmt: FrameFormat) -> int:
    """The limit where every access point receives every user. Far more than symbols or antennas cannot be separated."""
    return min(fmt.frame_len, 8 * fmt.pilot_len, max(4 * fmt.antennas, 2 * fmt.pilot_len), 1024)


def max_users(fmt: FrameFormat) -> int:
    """The limit for the whole network: `max_nearby_users` for each whole neighbourhood of access points.

    The users' covariance matrix must also stay within the limit on any matrix of a frame.
    """
    nearby = max_nearby_users(fmt)
    return max(min(nearby * (fmt.aps // NEIGHBOURHOOD), 4 * fmt.antennas, math.isqrt(MAX_ENTRIES)), nearby)


def is_full(fmt: FrameFormat, users: int) -> bool:
    """Whether this many users leave no room for another."""
    return max_users(fmt) <= users < row_count(fmt)
