"""A detector of your own, for `jad sweep --detector examples/my_detector.py:matched_filter,threshold=3`.

A factory takes the format and your options. It returns a callable from a frame's samples to a detection.
"""

import numpy as np
from gnuradio import jad


def matched_filter(fmt, threshold=2.0):
    """Correlate with every pilot, keep the users well above the median, and zero-force. It suits light loads."""

    def detect(received):
        channel = received[:, : fmt.pilot_len] @ fmt.pilots.conj().T / fmt.pilot_len
        energy = (abs(channel) ** 2).sum(axis=0)
        score = energy / (threshold * np.median(energy))
        active = score > 1
        soft = np.zeros((fmt.users, fmt.data_len), np.complex64)
        soft[active] = np.linalg.pinv(channel[:, active]) @ received[:, fmt.pilot_len :]
        return jad.Detection(probability=score / (1 + score), active=active, soft=soft, channel=channel * active)

    return detect
