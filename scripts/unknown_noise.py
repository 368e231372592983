"""Measure what it costs not to know the noise, with the samples at any scale and the gains spread over ±6 dB.

Usage: .venv/bin/python scripts/unknown_noise.py APS [FRAMES]
"""

import sys

import numpy as np
from gnuradio import jad

aps, frames = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 500
scenario = jad.Scenario(jad.FrameFormat(aps=aps))
for name in ("du-jad", "turbo"):
    told, blind = (jad.make_detector(name, scenario.format, noise_power) for noise_power in (1.0, None))
    known, unknown, rng = jad.ErrorCounts(), jad.ErrorCounts(), np.random.default_rng(1)
    for index in range(frames):
        frame = scenario.frame(1, index)
        gain = 10 ** (rng.uniform(-6, 4) + rng.uniform(-6, 6, aps).repeat(4) / 20)
        known += jad.ErrorCounts.of(frame, told(frame.received))
        unknown += jad.ErrorCounts.of(frame, blind(frame.received * gain[:, None]))
    print(f"{name}, {aps} APs, symbols lost: {known.rate('symbol_loss')} known, {unknown.rate('symbol_loss')} unknown")
