"""Measure the error tables of the manual. Every cell pools the frames of seeds 1 to 3."""

import argparse
import warnings
from typing import Any

from gnuradio import jad
from regression import FIELD, HALL, LAB, MUNICH, OFFSETS, ROWS, TESTBED, TESTBED_SITE, Row, pool, scenario

SEEDS = (1, 2, 3)
CODED, SMALL_SITE = {"code": "1/2"}, {"activity": 0.1, "area_m": 100}
APS_OFF, AT_THE_BOUNDS = FIELD | {"ap_offset_hz": 50, "ap_timing_s": 1e-6}, FIELD | {"offset_hz": 300, "timing_s": 4e-6}


def _both(name: str, frames: int, aps: int, settings: dict[str, Any]) -> dict[str, Row]:
    return {f"{name}, {each}": Row(frames, {"aps": aps}, settings, 1, each) for each in ("du-jad", "turbo")}


TABLES = {
    "accuracy": {
        **_both("P=30", 150, 30, {}),
        **_both("Munich", 150, 30, MUNICH),
        **_both("P=40, P_a=0.3", 60, 40, {"activity": 0.3}),
        **_both("P=40, 30 dB stronger", 60, 40, {"tx_power_w": 100}),
        **{
            f"{site or 'Rayleigh'}, P_a={activity}": Row(100, HALL, {"activity": activity, "channels": site}, 1)
            for site in (None, "open site")
            for activity in (0.05, 0.1)
        },
    },
    "packets": {
        "P=20, P_a=0.35": Row(50, CODED | {"aps": 20}, {"activity": 0.35}),
        "field, P=20": Row(50, CODED | {"aps": 20}, FIELD),
        "field, P=40": Row(50, CODED | {"aps": 40}, FIELD),
        "offsets, Munich": Row(50, CODED | {"aps": 30}, MUNICH | OFFSETS),
        "30 km/h": Row(50, CODED | {"aps": 40}, FIELD | {"speed_m_s": 8.33}),
        "5 Hz linewidth": Row(50, CODED | {"aps": 40}, FIELD | {"linewidth_hz": 5}),
        "3 bits": Row(50, CODED | {"aps": 40}, FIELD | {"fronthaul_bits": 3}),
    },
    "du-jad": {
        f"{name}, {detector}": Row(frames, sizes, settings, None, detector)
        for name, frames, sizes, settings in (
            ("P=40, coded", 50, CODED | {"aps": 40}, FIELD),
            ("P=20, coded", 40, CODED | {"aps": 20}, FIELD),
            ("P=40, uncoded", 40, {"aps": 40}, FIELD),
            ("testbed", 400, TESTBED, TESTBED_SITE),
            ("testbed, APs off", 400, TESTBED, TESTBED_SITE | APS_OFF),
        )
        for detector in ("du-jad", "turbo")
    },
    "radios": {
        **{
            f"{network}, {radios}": Row(frames, sizes, site | settings)
            for network, frames, sizes, site in (("P=40", 80, {"aps": 40}, {}), ("lab", 400, LAB, SMALL_SITE))
            for radios, settings in {"ideal": {}, "field": FIELD, "APs off": APS_OFF, "bounds": AT_THE_BOUNDS}.items()
        },
        "P=30, ideal": Row(80, {"aps": 30}, {}),
        "P=30, field": Row(80, {"aps": 30}, FIELD),
        "Munich, ideal": Row(80, {"aps": 30}, MUNICH),
        "Munich, field": Row(80, {"aps": 30}, MUNICH | OFFSETS),
    },
}


def _counts(table: str, name: str, seed: int) -> jad.ErrorCounts:
    warnings.simplefilter("ignore")
    ROWS[key := f"{table}: {name}"] = row = TABLES[table][name]
    detector = jad.make_detector(row.detector, scenario(key).format, row.noise_power)
    frames = (scenario(key).frame(seed, index) for index in range(row.frames))
    return sum((jad.ErrorCounts.of(frame, detector(frame.received)) for frame in frames), jad.ErrorCounts())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "table", choices=TABLES, help="The page of the manual that has the table. du-jad is on the page radios."
    )
    table = parser.parse_args().table
    with pool(None) as workers:
        jobs = {name: [workers.submit(_counts, table, name, seed) for seed in SEEDS] for name in TABLES[table]}
        for name, parts in jobs.items():
            counts = sum((part.result() for part in parts), jad.ErrorCounts())
            rates = {each: counts.rate(each) for each in ("symbol_loss", "uder", "packet_loss", "wrong_packets")}
            cells = (f"{each} {rate.errors}/{rate.trials} = {rate.value:.1e}" for each, rate in rates.items())
            print(f"{name:<28} {counts.frames} frames", *cells, sep=", ", flush=True)


if __name__ == "__main__":
    main()
