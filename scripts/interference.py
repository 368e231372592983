"""Measure what interference costs. Every row pools seeds 1 to 3."""

import argparse
import json
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import jad
from gnuradio.jad.recording.air_captures import AirCaptures
from gnuradio.jad.recording.air_writer import write_air
from regression import FIELD, TOP, flat_interferer, pool
from scipy.signal import resample_poly

SEEDS, RATE = (1, 2, 3), 960e3
TESTBED = jad.FrameFormat.load(TOP / "examples" / "testbed.json")
NETWORKS = {
    "testbed": (jad.Scenario(TESTBED, 0.06, area_m=100, **FIELD), 150),
    "P=20, coded": (jad.Scenario(jad.FrameFormat(aps=20, waveform=jad.Waveform(), code="1/2"), **FIELD), 15),
    "P=20, uncoded": (jad.Scenario(jad.FrameFormat(aps=20)), 30),
}
CASES = [("emulated", count, db) for count, levels in ((1, (0, 10, 20, 30, 40)), (2, (20, 40))) for db in levels]
CASES += [(kind, 1, 30) for kind in ("burst", "tone", "chirp", "local")]


def disturbed(scenario: jad.Scenario, kind: str, count: int, level_db: float, seed: int, index: int) -> jad.Frame:
    """A frame with the emulator's interferers, or with one of another kind over a flat Rayleigh channel."""
    if kind == "emulated":
        return replace(scenario, interferers=count, interferer_db=level_db).frame(seed, index)
    frame = scenario.frame(seed, index)
    foreign = flat_interferer(frame, np.random.default_rng([seed, index]), kind, level_db, scenario.format.aps)
    return replace(frame, received=(frame.received + foreign).astype(np.complex64))


def _frames(network: str, case: tuple[str, int, float], seed: int) -> np.ndarray:
    """Sums of packets, those lost with and without it, frames with the right count, frames, and both times."""
    (scenario, frames), total = NETWORKS[network], np.zeros(7)
    detector = jad.make_detector("turbo", scenario.format, None)
    detector(scenario.frame(seed).received)
    for index in range(frames):
        row = []
        for frame in (scenario.frame(seed, index), disturbed(scenario, *case, seed, index)):
            started = time.thread_time()
            found = detector(frame.received)
            row += [time.thread_time() - started, len(set(frame.packets) - set(found.packets))]
        total += [len(frame.payloads), row[3], row[1], found.interferers == case[1], 1, row[2], row[0]]
    return total


def _tone(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * rng.uniform(60e3, 120e3) / RATE * np.arange(count))


def _chirp(rng: np.random.Generator, count: int) -> np.ndarray:
    """Like LoRa's with spreading factor 7: 125 kHz in 1.024 ms, from a random frequency in each symbol."""
    symbols = np.arange(count) / RATE / 1.024e-3
    frequency = (symbols + rng.random(int(symbols[-1]) + 1)[symbols.astype(int)]) % 1 - 0.5
    return np.exp(2j * np.pi * np.cumsum(90e3 + 125e3 * frequency) / RATE)


def _recorded(path: str, rng: np.random.Generator, count: int) -> np.ndarray:
    """The bursts of an RTL-SDR's cu8 file at 1.6 MS/s, without pauses, moved onto the users' subcarriers."""
    samples = (np.fromfile(path, np.uint8).astype(np.float32) - 127.5).view(np.complex64)
    power = np.convolve(abs(samples) ** 2, np.ones(400) / 400, "same")
    bursts = resample_poly(samples[power > (power.max() * np.median(power)) ** 0.5], 3, 5)
    centre = np.angle(np.vdot(bursts[:-1], bursts[1:]))
    bursts = np.resize(np.roll(bursts, rng.integers(len(bursts))), count)
    return (
        bursts * np.exp(1j * (2 * np.pi * 90e3 / RATE - centre) * np.arange(count)) / np.mean(abs(bursts) ** 2) ** 0.5
    )


Signal = Callable[[np.random.Generator, int], np.ndarray]


def _radios(signal: Signal | None, shared: bool, seed: int) -> np.ndarray:
    """Packets sent, and delivered by turbo and by DU-JAD, with `signal` 30 dB over the noise of each radio.

    If it is `shared`, all access points receive one transmitter. Otherwise each has an interferer of its own.
    """
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)

    def foreign(radios: int, count: int) -> np.ndarray:
        assert signal
        signals = [signal(rng, count)] * radios if shared else [signal(rng, count) for _ in range(radios)]
        gains = np.exp(2j * np.pi * rng.random((radios, TESTBED.antennas_per_ap, 1))) * 10 ** (30 / 20)
        return gains * np.array(signals)[:, None]

    with tempfile.TemporaryDirectory() as folder:
        *paths, log, _ = write_air(folder, NETWORKS["testbed"][0], seed, range(50), signal and foreign)
        sent = {tuple(json.loads(line).values()) for line in log.read_text().splitlines()}
        frames = list(AirCaptures(paths, format=Path(folder) / "network.json").frames())
    delivered = []
    for detector in (jad.make_detector(name, TESTBED, None) for name in ("turbo", "du-jad")):
        found = {(n, user, data.hex()) for n, frame in frames for user, data in detector(frame).payloads.items()}
        delivered.append(len(sent & found))
    return np.array([len(sent), *delivered])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["frames", "radios"], help="Emulated frames, or the radios' own samples.")
    parser.add_argument(
        "--recording", metavar="FILE", help="For radios: a cu8 file at 1.6 MS/s, as one more interferer."
    )
    options = parser.parse_args()
    with pool(None) as workers:
        if options.table == "frames":
            for network in NETWORKS:
                for case in CASES:
                    sent, lost, clean, right, frames, slow, quick = sum(
                        workers.map(partial(_frames, network, case), SEEDS)
                    )
                    title = f"{network}, {case[1]} {case[0]} at {case[2]} dB"
                    counts = f"{lost:.0f} of {sent:.0f} lost ({clean:.0f} without), counted in {right / frames:.0%}"
                    print(f"{title}: {counts} of the frames, {slow / quick:.2f} times the time", flush=True)
            return
        signals: dict[str, Signal | None] = {"none": None, "tone": _tone, "chirp": _chirp}
        if options.recording:
            signals["recording"] = partial(_recorded, options.recording)
        for name, signal in signals.items():
            for shared in (True, False) if signal else (True,):
                sent, turbo, du_jad = sum(workers.map(partial(_radios, signal, shared), SEEDS))
                place = "one for all access points" if shared else "one for each access point"
                print(f"{name}, {place}: of {sent} packets, turbo delivers {turbo} and DU-JAD {du_jad}", flush=True)


if __name__ == "__main__":
    main()
