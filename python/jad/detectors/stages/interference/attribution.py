"""Whose signal a suspect is. Missed users, slipped frames and a strong user's impairments all leave traces too.

An interferer is what remains when these have been ruled out. Each test compares a share of the suspect's energy with
what a Gaussian signal reaches by chance: one of N rows of length n takes more than the share m with a probability of
about N (1 − m)^(n − 1).
"""

from math import comb

import numpy as np
from scipy import fft

from ....frames.constellation import Constellation
from ....frames.format import FrameFormat
from ..explanation import Explanation
from ..linear import strongest
from .courses import polynomials, varied

CHANCE = 1e-3
"""How often an interferer may pass for a user's pilot. It then stays in the frame."""


def pilots_tell_users_apart(fmt: FrameFormat) -> bool:
    """Whether the pilots are so long that a foreign signal clearly matches none, even beside some noise."""
    return _match_by_chance(fmt, 1) < 2 / 3


def _match_by_chance(fmt: FrameFormat, count: int) -> float:
    """The share of a Gaussian signal's energy that the best `count` pilots exceed with the probability CHANCE."""
    trials = comb(fmt.users, count) * comb(fmt.pilot_len - 1, count - 1)
    return 1 - (CHANCE / trials) ** (1 / max(fmt.pilot_len - count, 1))


def matches_pilots(fmt: FrameFormat, course: np.ndarray, several: bool = False, least: float = 0) -> bool:
    """Whether the first R_P entries of `course` are one pilot, or else `several`, by orthogonal matching pursuit.

    The pilots must hold more than chance gives, and at least the share `least`. Entries that hold only a trifle
    of the course's energy match nothing.
    """
    left = head = course[: fmt.pilot_len]
    energy = max(np.vdot(head, head).real, np.vdot(course, course).real * fmt.pilot_len / (4 * len(course)))
    chosen: list[int] = []
    most = max(min(fmt.pilot_len // 4, 5), 1) if several else 1
    for count in range(1, min(most, fmt.users) + 1):
        chosen.append(int(abs(fmt.pilots @ left.conj()).argmax()))
        fitted = np.linalg.lstsq(fmt.pilots[chosen].T, head, rcond=None)[0] @ fmt.pilots[chosen]
        limit = max(_match_by_chance(fmt, count), least)
        if np.vdot(fitted, fitted).real > (min(limit, 0.8) if count == 1 else limit) * energy:
            return True
        left = head - fitted
    return False


def beside_users(references: np.ndarray, explained: Explanation) -> np.ndarray:
    """`references` (J, R) without their least-squares fit to a constant and to the active users' symbols.

    A large network has more users than symbols, so only those that correlate most are fitted.
    """
    sent = explained.sent[explained.active]
    sent = sent[strongest((abs(references @ sent.conj().T) ** 2).sum(axis=0), sent.shape[1] // 2)]
    return _without(references, np.vstack([sent, np.ones(sent.shape[1])]))


def beside_earlier(fmt: FrameFormat, courses: np.ndarray) -> np.ndarray:
    """Each of `courses` (J, R) without its fit to the earlier ones and their variation."""
    return np.vstack(
        [courses[:1], *(_without(courses[j, None], varied(fmt, courses[:j])) for j in range(1, len(courses)))]
    )


def _without(courses: np.ndarray, rows: np.ndarray) -> np.ndarray:
    rows = rows.astype(complex)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
    return courses - np.linalg.solve(rows.conj() @ rows.T + 1e-12 * np.eye(len(rows)), rows.conj() @ courses.T).T @ rows


def comes_from_users(fmt: FrameFormat, course: np.ndarray, explained: Explanation) -> bool:
    """Whether `course` (R,), which is `beside_users`, comes from users after all.

    It may be the variation of a detected user's channel, or the signals of a few users whom the null has hidden. A tone
    can match a DFT pilot, and a chirp a chirp pilot, but neither goes on like random data.
    """
    energy, sent = np.vdot(course, course).real, explained.sent[explained.active]
    if (abs((sent.conj() * course) @ polynomials(fmt).T) ** 2).sum(axis=1).max(initial=0) > energy / 2:
        return True
    return matches_pilots(fmt, course, several=True) and not _is_a_chirp(course)


def is_a_slip(fmt: FrameFormat, course: np.ndarray) -> bool:
    """Whether `course` lies at the ends of the pilots and the data. A slip can turn each pilot into another user's."""
    distance = abs(np.arange(fmt.frame_len)[:, None] + 0.5 - [0, fmt.pilot_len, fmt.frame_len]).min(axis=1)
    near = distance < min(fmt.pilot_len / 4, fmt.frame_len / 16) + 0.5
    return bool(np.sum(abs(course[near]) ** 2) > 0.6 * np.vdot(course, course).real)


def _is_a_chirp(course: np.ndarray) -> bool:
    """Whether the frequency of `course` (R,) is constant or rises evenly. Its phase steps then make one line."""
    return _line_share(course[1:] * course[:-1].conj(), 1) > 0.6


def holds_our_modulation(fmt: FrameFormat, courses: np.ndarray, constellation: Constellation) -> bool:
    """Whether some mixture of `courses` (J, R) is a signal of our constellation, as in a frame with the wrong pilots.

    Independent component analysis finds the mixtures, by the fixed point w ← E[z y* |y|²] − 2 w for y = wᴴ z and
    whitened courses z. The constellation's symmetry then shows as a spectral line in that power of y.
    """
    white = np.linalg.qr(courses.T)[0].T * fmt.frame_len**0.5
    weights = np.eye(len(white), dtype=complex)
    for _ in range(12 * (len(white) > 1)):
        mixed = weights.conj() @ white
        weights = (mixed.conj() * abs(mixed) ** 2) @ white.T / fmt.frame_len - 2 * weights
        weights /= np.linalg.norm(weights, axis=1, keepdims=True) + 1e-30
    chance = np.log(16 * len(white) * fmt.frame_len / CHANCE) / fmt.frame_len
    width = min(fmt.waveform.subcarriers, fmt.frame_len) if fmt.waveform else 1
    return any(
        _line_share(abs(each) * np.exp(1j * constellation.symmetry * np.angle(each)), width) > chance
        and _line_share(each, width) < 0.25
        for each in weights.conj() @ white
    )


def _line_share(course: np.ndarray, width: int) -> float:
    """The share of the strongest line in the spectrum of `course`, over OFDM symbols of `width` subcarriers."""
    tile = np.pad(course, (0, -len(course) % width)).reshape(-1, width)
    peak = abs(fft.fft2(tile, (4 * len(tile), 4 * width - 3))).max() ** 2
    return float(peak / (len(course) * np.vdot(course, course).real + 1e-300))
