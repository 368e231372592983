"""How an access point of one antenna locks, and whether it ever does without a beacon. docs/testbed.md has the figures.

usage: beacon_lock.py [TRIALS [PERIODS_WITHOUT]]
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import jad
from gnuradio.jad.air.access_point import AccessPoint
from gnuradio.jad.air.layout import Layout

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from radio import PERIOD, TESTBED, decoded, periods, received
from support import normal

trials, without = (int(each) for each in [*sys.argv[1:], *["100", "10000"][len(sys.argv) - 1 :]])
layout, rng, sent = Layout(TESTBED), np.random.default_rng(1), periods(range(25))

for snr_db in (0, -6):
    waits, errors, lost = [], [], []
    for _ in range(trials):
        offset_hz, point, locked = rng.uniform(-20e3, 20e3), AccessPoint(layout), []
        samples = received(sent, rng, snr_db, offset_hz, rng.uniform(-20, 20), rng.uniform(0, PERIOD), dc=3)
        for start in range(0, samples.shape[1], PERIOD // 4):
            list(point.hear(samples[:, start : start + PERIOD // 4]))
            locked.append(point.locked)
            errors += [point.state().offset_hz - offset_hz] if point.locked and start % PERIOD == 0 else []
        waits.append(locked.count(False) / 4 + 0.25)
        first, count = rng.integers(4 * PERIOD, 5 * PERIOD), round(PERIOD ** rng.random())
        frames = AccessPoint(layout).hear(np.delete(samples, slice(first, first + count), axis=1)[:, : 13 * PERIOD])
        lost.append(len(set(range(4, 12)) - set(decoded(frames))))
    print(
        f"{snr_db} dB: locked within {max(waits)} periods; carrier {np.std(errors):.1f} Hz rms, at most"
        f" {np.abs(errors).max():.1f} in {len(errors)} periods; dropped samples cost at most {max(lost)} frames",
        flush=True,
    )

for kind in ("noise", "a tone", "users"):
    point, locks = AccessPoint(layout), 0
    for number in range(without):
        if number % 100 == 0:
            turn, level = rng.uniform(-np.pi, np.pi), 10 ** rng.uniform(-0.5, 2)
        samples = normal(rng, 1, PERIOD)
        if kind == "a tone":
            samples += level * np.exp(1j * turn * (number * PERIOD + np.arange(PERIOD)))
        for user in np.flatnonzero(rng.random(64) < 0.1) if kind == "users" else ():
            samples += level * normal(rng, 1) * jad.burst(TESTBED, user, rng.bytes(7))
        locks += len(list(point.hear(samples))) + point.locked
    print(f"{kind}: {locks} locks in {without} periods", flush=True)
