"""Packets lost when uncoded payloads are mostly zeros, on the lab network."""

import itertools
import warnings

import numpy as np
from gnuradio import jad
from gnuradio.jad.frames.waveform import ramp_axes

FORMAT = jad.FrameFormat(64, 4, 2, 20, 100, waveform=jad.Waveform())
SCENARIO = jad.Scenario(FORMAT, activity=0.08, area_m=100)


def count(name: str, length: int, offset_hz: float) -> tuple[int, int]:
    """The packets lost and sent in 100 frames each of seeds 1 to 3, if only `length` of the 25 bytes are random."""
    detector, rng, lost, total = jad.make_detector(name, FORMAT, None), np.random.default_rng(1), 0, 0
    for seed, index in itertools.product((1, 2, 3), range(100)):
        frame = SCENARIO.frame(seed, index)
        sent = {user: rng.bytes(length).ljust(FORMAT.payload_len, b"\0") for user in frame.payloads}
        rows = [[*FORMAT.pilots[user], *FORMAT.encode(user, each)] for user, each in sent.items()]
        phase = np.outer(rng.uniform(-offset_hz, offset_hz, len(sent)), ramp_axes(FORMAT.waveform, 20, 120)[0])
        noise = rng.normal(0, 0.5**0.5, (*frame.received.shape, 2)) @ [1, 1j]
        received = frame.channel[:, frame.active] @ (np.reshape(rows, phase.shape) * np.exp(1j * phase)) + noise
        lost += len(sent.items() - {(each.user, each.payload) for each in detector(received).packets})
        total += len(sent)
    return lost, total


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, offset_hz in (("turbo", 0), ("turbo", 190), ("du-jad", 0)):
        cells = ("{} bytes: {} of {}".format(length, *count(name, length, offset_hz)) for length in (2, 6, 25))
        print(f"{name}, offsets up to {offset_hz} Hz", *cells, sep="; ", flush=True)
