"""Writing the emulator's frames as the access points' radios would capture them."""

import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.signal import resample

from .._kernels import phasors
from .._support.files import PathLike, replacing
from ..air.beacon import RMS, Beacon
from ..air.burst import on_the_tile
from ..air.layout import Layout
from ..channel.draws import Part, complex_normal, stream
from ..channel.scenario import Scenario, noise_of

OFFSET_HZ, CLOCK = 20e3, 20e-6
"""How far a radio's carrier and sample clock may be off."""
BEACON_SNR_DB, DC_DB = 15.0, 10.0
NOISE_RMS = 1e-3
OVERSAMPLING = 8
"""Straight lines between that many more samples err by −40 dB at the beacon's edge, and −64 dB on the default tile."""


Foreign = Callable[[int, int], np.ndarray]
"""Given the number of access points and a period's length, the foreign signals (P, M, length) in unit noise."""


class _Radio:
    """One access point's receiver. It starts up to two periods before the beacon does."""

    def __init__(self, layout: Layout, rng: np.random.Generator) -> None:
        self._layout, self._rng, antennas = layout, rng, layout.format.antennas_per_ap
        self._turns, self._step = rng.uniform(-1, 1, 2) * [OFFSET_HZ / layout.sample_rate, CLOCK] + [0, 1]
        self._start, self._taken = -rng.uniform(0, 2) * layout.period_len, 0
        self._beacon_gain, self._dc = (
            10 ** (level_db / 20) * phasors(rng.uniform(0, 2 * np.pi, (antennas, 1)))
            for level_db in (BEACON_SNR_DB, DC_DB)
        )

    def capture(self, number: int, beacon: np.ndarray, noiseless: np.ndarray, foreign: np.ndarray) -> np.ndarray:
        """(count, antennas) up to the end of that period, whose frame is `noiseless` (antennas, frame_len).

        `foreign` (antennas, period_len) is whatever else is on the air.
        """
        layout = self._layout
        air = (self._beacon_gain / RMS * beacon + foreign).astype(np.complex64)
        for row, samples in zip(air, (on_the_tile(layout, symbols) for symbols in noiseless), strict=True):
            row[layout.frame_start :][: len(samples)] += samples
        index = np.arange(self._taken, np.ceil(((number + 1) * layout.period_len - self._start) / self._step))
        self._taken += len(index)
        places = OVERSAMPLING * (self._start + index * self._step - number * layout.period_len)
        fine = resample(air, OVERSAMPLING * layout.period_len, axis=1)
        taken = np.array([np.interp(places, np.arange(len(row)), row, left=0) for row in fine])
        taken = taken * phasors(2 * np.pi * (self._turns * index % 1)) + complex_normal(self._rng, *taken.shape)
        return (NOISE_RMS * (taken + self._dc)).T


def write_air(
    folder: PathLike, scenario: Scenario, seed: int, numbers: Iterable[int], foreign: Foreign | None = None
) -> list[Path]:
    """A .cf32 file for each access point, the format file, and what was sent. `numbers` counts from 0."""
    fmt, folder = scenario.format, Path(folder).expanduser()
    beacon = Beacon(layout := Layout(fmt))
    if scenario.fronthaul_bits:
        raise ValueError("fronthaul_bits has no meaning in a radio's own capture")
    radios = [_Radio(layout, stream(Part.RECEIVERS, seed, ap)) for ap in range(fmt.aps)]
    paths = [folder / f"ap{ap:0{len(str(fmt.aps - 1))}}.cf32" for ap in range(fmt.aps)] + [folder / "sent.jsonl"]
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:
        *captures, sent = (stack.enter_context(replacing(path)) for path in paths)
        for number in numbers:
            frame, period = scenario.frame(seed, number), beacon.period(number)
            noiseless = np.split(frame.received - noise_of(fmt, seed, number), fmt.aps)
            others = foreign(fmt.aps, layout.period_len) if foreign else np.zeros((fmt.aps, 1, 1), np.complex64)
            for file, radio, symbols, other in zip(captures, radios, noiseless, others, strict=True):
                file.write(radio.capture(number, period, symbols, other).astype("<c8").tobytes())
            for packet in frame.packets:
                record = {"frame": number, "user": packet.user, "payload": packet.payload.hex()}
                sent.write(json.dumps(record).encode() + b"\n")
        fmt.save(folder / "network.json")
    return [*paths, folder / "network.json"]
