"""How many users a frame can hold for us."""

from ...frames.format import FrameFormat

NEIGHBOURHOOD = 40
"""About so many access points hear a user, however large the network."""
CITY_APS = 100
MOST_USERS = 8192


def is_city(fmt: FrameFormat) -> bool:
    """Whether the network is so large that most access points cannot hear a given user."""
    return fmt.aps > CITY_APS and fmt.users > 2 * fmt.frame_len


def most_users(fmt: FrameFormat) -> int:
    """Far more than symbols or antennas cannot be told apart in one neighbourhood. The cap bounds a frame's time."""
    nearby = min(fmt.frame_len, 8 * fmt.pilot_len, 1024)
    return min(
        nearby * max(fmt.aps, NEIGHBOURHOOD) // NEIGHBOURHOOD, max(4 * fmt.antennas, 2 * fmt.pilot_len), MOST_USERS
    )


def is_full(fmt: FrameFormat, users: int) -> bool:
    """Whether there was no room for any more than these."""
    return most_users(fmt) <= users < fmt.users
