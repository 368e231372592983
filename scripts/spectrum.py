"""Measure the spectra, the peak-to-average ratios and the air times of docs/spectrum.md, over seeds 1 to 3."""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
from gnuradio import jad
from gnuradio.jad.air.downlink import Downlink
from gnuradio.jad.air.layout import Layout
from regression import TOP

FORMAT = jad.FrameFormat(1024, 4, 2, 20, 200, pool=1024, waveform=jad.Waveform(), code="1/2", feedback=True)
LAYOUT = Layout(FORMAT)
SEEDS, PERIODS = (1, 2, 3), 100
HERTZ = np.fft.fftshift(np.fft.fftfreq(LAYOUT.period_len, 1 / LAYOUT.sample_rate))
CHANNEL_HZ = 125e3
CENTRE_HZ = LAYOUT.tile.mean() * LAYOUT.spacing_hz


def burst(rng: np.random.Generator, filtered: bool) -> np.ndarray:
    payload = rng.bytes(FORMAT.payload_len)
    return jad.burst(FORMAT, FORMAT.pilot_of(payload), payload, filtered=filtered)


def beacon(rng: np.random.Generator, filtered: bool) -> np.ndarray:
    return jad.beacon(FORMAT, int(rng.integers(2**32)), filtered=filtered)


def downlink(rng: np.random.Generator, filtered: bool) -> np.ndarray:
    maker = Downlink(LAYOUT)
    return maker.period(rng.bytes(maker.payload_len), filtered)


def periods(signal: Callable[[np.random.Generator, bool], np.ndarray], filtered: bool) -> np.ndarray:
    """(count, period_len)"""
    rngs = map(np.random.default_rng, SEEDS)
    return np.array([signal(rng, filtered) for rng in rngs for _ in range(PERIODS)])


def leakage_db(spectra: np.ndarray) -> np.ndarray:
    """(count,) the power in the stronger of a burst's two neighbouring channels, over that in its own."""
    below, own, above = (
        spectra[:, abs(HERTZ - CENTRE_HZ - step * CHANNEL_HZ) <= CHANNEL_HZ / 2].sum(axis=1) for step in (-1, 0, 1)
    )
    return 10 * np.log10(np.maximum(below, above) / own)


def summary(samples: np.ndarray, spectra: np.ndarray) -> str:
    sent = np.count_nonzero(samples.any(axis=0))
    power = abs(samples) ** 2
    peak_db = 10 * np.log10(power.max(axis=1) / (power.sum(axis=1) / sent))
    low_hz, high_hz = np.interp([0.005, 0.995], spectra.sum(axis=0).cumsum() / spectra.sum(), HERTZ)
    air_time = f"{1e3 * sent / LAYOUT.sample_rate:.2f} ms"
    return f"{air_time}, 99% in {(high_hz - low_hz) / 1e3:.0f} kHz, largest PAPR {peak_db.max():.1f} dB"


def main() -> None:
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.3), sharey=True, layout="constrained")
    for axes, signal in zip(panels, (burst, beacon, downlink), strict=True):
        for filtered, label, colour in ((False, "plain", "#e69f00"), (True, "filtered", "#0072b2")):
            samples = periods(signal, filtered)
            spectra = abs(np.fft.fftshift(np.fft.fft(samples), axes=1)) ** 2
            leakage = f", largest leakage {leakage_db(spectra).max():.1f} dB" if signal is burst else ""
            print(f"{label} {signal.__name__}: {summary(samples, spectra)}{leakage}")
            smooth = spectra.mean(axis=0).reshape(-1, 40).mean(axis=1)
            kilohertz = HERTZ.reshape(-1, 40).mean(axis=1) / 1e3
            axes.plot(kilohertz, 10 * np.log10(smooth / smooth.max()), color=colour, label=label, linewidth=1)
        axes.set(title=f"The {signal.__name__}", xlabel="Offset from the carrier (kHz)", ylim=(-90, 5))
        axes.grid(color="0.9")
    panels[0].set_ylabel("Power density (dB)")
    panels[1].legend(loc="lower center")
    figure.savefig(TOP / "docs" / "study" / "spectrum.png", dpi=130)


if __name__ == "__main__":
    main()
