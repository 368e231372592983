"""Measure the quick test for an empty frame: how often noise fails it, and whether it ever costs a packet."""

import warnings

import numpy as np
from gnuradio import jad
from gnuradio.jad.detectors.stages.empty_frame import is_empty
from gnuradio.jad.detectors.stages.scaling import Received
from regression import FIELD, TESTBED

FORMATS = {
    "testbed": jad.FrameFormat(**TESTBED, waveform=jad.Waveform()),
    "paper, 20 access points": jad.FrameFormat(aps=20, code="1/3", waveform=jad.Waveform()),
}
SEEDS, NOISE_FRAMES, WEAK_FRAMES, SNRS_DB = (1, 2, 3), 400, 20, (-6, -3, 0, 3, 6)


def alive(received: np.ndarray, share: float) -> np.ndarray:
    return received * (np.arange(len(received)) < share * len(received))[:, None]


def main() -> None:
    warnings.simplefilter("ignore")
    for (name, fmt), share in ((each, share) for each in FORMATS.items() for share in (1, 0.25)):
        silent, alarms, decoded, lost = jad.Scenario(fmt, 0), 0, 0, 0
        for seed, index in np.ndindex(len(SEEDS), NOISE_FRAMES):
            received = alive(silent.frame(SEEDS[seed], index).received, share)
            alarms += not is_empty(fmt, Received.of(received), None, None)
        for detector in ("turbo", "du-jad"):
            quick, full = (jad.make_detector(detector, fmt, None) for _ in range(2))
            full._algorithm.skips_empty = False
            for weak in (jad.Scenario(fmt, active_users=1, snr_db=snr_db, **FIELD) for snr_db in SNRS_DB):
                for seed, index in np.ndindex(len(SEEDS), WEAK_FRAMES):
                    received = alive(weak.frame(SEEDS[seed], index).received, share)
                    packets = full(received).payloads.items()
                    decoded, lost = decoded + len(packets), lost + len(packets - quick(received).payloads.items())
        print(
            f"{name}, {share:.0%} of the antennas live: {alarms / len(SEEDS) / NOISE_FRAMES:.1%} false alarms,"
            f" {lost} of {decoded} weak packets lost"
        )


if __name__ == "__main__":
    main()
