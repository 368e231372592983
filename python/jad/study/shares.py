"""The confidence interval of a share A / (A + B) of two counts that are summed over the same frames."""

from typing import NamedTuple

from scipy.special import betaincinv, ndtri, stdtrit

from ..metrics import CONFIDENCE


class Moments(NamedTuple):
    """The sums of a, b, a², ab and b² over independent `frames`, each of which gives the two counts a and b."""

    frames: int
    a: float
    b: float
    aa: float
    ab: float
    bb: float


def share_interval(sums: Moments) -> tuple[float, float]:
    """The 95% interval of p = A / (A + B).

    The share has the variance Σ e² / (A + B)², with e = (1 − p) a − p b. So whatever a and b have in common within a
    frame cancels, and errors in bursts widen the interval. As in Korn and Graubard's method for clustered surveys, a
    binomial share with that variance has the effective size n = p (1 − p) / variance. The result is Jeffreys' interval
    for that size, which adds half an event to each count. An event is as large as a typical burst.
    """
    tail = (1 - CONFIDENCE) / 2
    total = sums.a + sums.b
    if not total:
        return 0.0, 1.0
    event = _event_size(sums)
    share = (sums.a + event / 2) / (total + event)
    spread = _spread(sums, sums.a / total) + event**2 / 2 * (share**2 + (1 - share) ** 2)
    size = share * (1 - share) * (total + event) ** 2 / spread
    # The part of the variance that the bursts cause is known only as well as the number of bursts allows.
    bursts = 1 + size * share * (1 - share)
    freedom = min(max(sums.frames - 1, 1), bursts / max(1 - 1 / event, 1e-6) ** 2)
    size *= (ndtri(tail) / stdtrit(freedom, tail)) ** 2
    low, high = betaincinv(size * share, size * (1 - share), [tail, 1 - tail])
    seen = sums.a / total
    return min(float(low), seen), max(float(high), seen)


def _spread(sums: Moments, share: float) -> float:
    """Σ e²."""
    rest = 1 - share
    return max(rest**2 * sums.aa - 2 * share * rest * sums.ab + share**2 * sums.bb, 0)


def _event_size(sums: Moments) -> float:
    """The factor by which Σ e² exceeds that of single, independent errors. It is at least 1."""
    if not (sums.a and sums.b):
        return 1.0
    total = sums.a + sums.b
    return max(_spread(sums, sums.a / total) * total / (sums.a * sums.b), 1)
