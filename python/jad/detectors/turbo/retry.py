"""Turbo's last step for users whose CRC still fails: let the code choose their ramp, and try a list of codewords."""

import numpy as np

from ..deadline import time_is_up
from .decoding import Decoder
from .state import State

MOST_RETRIED = 8
"""In one round; the surest go first."""
MOST_SEARCHES = 2
"""For one user. Each tries the CRC hundreds of times."""


def retry_failed(state: State, decoder: Decoder) -> bool:
    """Returns whether any of them passed.

    A weak user's fourth powers can lock on a wrong ramp, and its soft symbols then confirm it. A frame in
    which most users fail is overloaded or no frame at all, and there each try would only risk a wrong packet.
    """
    if np.count_nonzero(~state.passed()) > state.passed().sum() + 2:
        return False
    failed, tracker = np.flatnonzero(~state.passed() & (decoder.searches[state.kept] < MOST_SEARCHES)), state.tracker
    rows = failed[np.argsort(state.symbols.entropy[failed], kind="stable")[:MOST_RETRIED]]
    for row, user in zip(rows, state.kept[rows].tolist(), strict=True):
        if time_is_up():
            break
        extrinsic = state.symbols.extrinsic[row]
        if tracker is None:
            decoder.search(user, extrinsic[None])
        else:
            ramps, turns = tracker.alternatives(user)
            if (best := decoder.search(user, extrinsic * turns[0] * turns.conj())) is not None:
                tracker.users[user] = ramps[best]
        if decoder.passed[user]:
            state.symbols.mean[row] = decoder.symbols[user]
            state.symbols.covariance[row] = state.symbols.covariance[:, row] = state.symbols.entropy[row] = 0
    return bool(decoder.passed[state.kept[rows]].any())
