"""How many users a frame can hold for us."""

from ...frames.format import FrameFormat

NEIGHBOURHOOD = 40
"""About so many access points hear a user, however large the network."""
CITY_APS = 100
MOST_USERS = 8192


def is_city(fmt: FrameFormat) -> bool:
    """Whether the network is so large that most access points cannot hear a given user."""
    return fmt.aps > CITY_APS and fmt.users > 2 * fmt.frame_len


def most_nearby(fmt: FrameFormat) -> int:
    """Far more users than symbols or antennas cannot be told apart where all are heard everywhere."""
    return min(fmt.frame_len, 8 * fmt.pilot_len, max(4 * fmt.antennas, 2 * fmt.pilot_len), 1024)


def most_users(fmt: FrameFormat) -> int:
    """As many for each whole neighbourhood. The cap bounds the time of an overloaded frame."""
    nearby = most_nearby(fmt)
    return max(min(nearby * (fmt.aps // NEIGHBOURHOOD), 4 * fmt.antennas, MOST_USERS), nearby)


def is_full(fmt: FrameFormat, users: int) -> bool:
    """Whether there was no room for any more than these."""
    return most_users(fmt) <= users < fmt.users
