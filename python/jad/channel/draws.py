"""The emulator's random streams. Each part of a frame has its own, so it stays the same while another is swept."""

from enum import IntEnum

import numpy as np


class Part(IntEnum):
    """These numbers decide every seeded frame, and never change."""

    TRAFFIC = 0
    FADING = 1
    NOISE = 2
    DROP = 3
    DEPLOYMENT = 4
    OFFSETS = 5
    PATHS = 6
    PHASE_NOISE = 7
    RECEIVERS = 8
    INTERFERERS = 9


def stream(part: Part, seed: int, index: int) -> np.random.Generator:
    # Fixed-width words: SeedSequence would join a long seed and a short index into the words of another pair.
    return np.random.default_rng(np.array([part, seed, index], "<u8").view("<u4"))


def complex_normal(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """(rows, columns) complex64 of unit power."""
    parts = rng.standard_normal((rows, 2 * columns), np.float32)
    parts *= np.float32(0.5**0.5)
    return parts.view(np.complex64)
