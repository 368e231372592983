"""Estimating the interference from a residual E, which is what the users leave of the whitened samples.

G is found one column at a time, and each column is improved by subspace iteration.

    initial   Before any user is known, a factor of the samples becomes a column if it dominates them.
    extend    The strongest factor of E becomes a column if it is stronger than the noise and the users' errors can
              make it, if it stands out of the other eigenvalues, and if its waveform is not that of users.
    refine    With S̃ for the waveforms S without their fit to the users' symbols X, and E⊥ for the part of E outside the
              present directions, those move by E⊥ S̃ᴴ (S̃ S̃ᴴ)⁻¹. That is the least-squares fit of G together with H.
              λ then follows from S̃ S̃ᴴ, so a column fades as soon as the users explain it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._kernels import invert_shifted, less_product, product, row_energy, scale_rows
from ....frames.format import FrameFormat
from ..linear import column_energy, noise_edge, strongest
from ..links import DenseLinks
from ..ramps import Ramps
from .dc_offset import has_offset, holds_an_offset, is_padding
from .factor import Factor, eigengap, strongest_factor
from .model import NO_INTERFERENCE, Interference
from .pilot_match import PilotMatcher
from .variation import fit_variation

UNCERTAIN = 0.3
"""The mean variance of a user's symbols above which it may be a false one. Gaussian signals give 0.3 to 0.8."""
MIN_OFFSET_SHARE = 0.1
"""The fit of a DC offset amplifies the noise by at most the inverse of this."""
MAX_INTERFERERS = 8
"""The most columns of G. Each takes one dimension from the users, who also keep at least half of the antennas."""


@dataclass(frozen=True)
class InterferenceConfig:
    """When a factor of the residual is a column of G.

    Attributes:
        margin: its power must exceed what the noise and the users' errors can give by this factor.
        distortion: a real transmitter leaves this share of its power in the residual, −20 dB.
        symbol_errors: in the data, a user leaves the variance of its symbols, and this share for the wrong symbols of
            which the equaliser is too sure.
        gap: some eigenvalue must exceed the next by this factor. Many users that are not yet fitted leave many strong
            eigenvalues, but no such gap.
        dominance: before any user is known, the factor must have this share of the power of everything else together,
            and at least `least_dominant` times that of one antenna, which a mixture of users rarely reaches.
        burst: a factor also dominates if it is this many times as strong in the data as in the pilots. No user is.
        strong: the direction and the variation of an interferer with this multiple of everything else must be refined
            at once. Otherwise its remains would pass for another interferer.
        above_users: a missed user rarely has this multiple of the median user's power, 6 dB.
    """

    margin: float = 1.5
    distortion: float = 0.01
    symbol_errors: float = 0.05
    gap: float = 2.3
    dominance: float = 0.5
    least_dominant: float = 8.0
    burst: float = 3.0
    strong: float = 10.0
    above_users: float = 4.0


class Users(NamedTuple):
    """The users that have been fitted to the whitened samples.

    Attributes:
        links, channel: their W H.
        sent: (K, R) X, or None if only the pilots were fitted.
        variance: (K,) the mean variance of each one's data symbols.
        leverage: the share of the noise that the fit has absorbed.
    """

    links: DenseLinks
    channel: np.ndarray
    sent: np.ndarray | None = None
    variance: np.ndarray | float = 0.0
    leverage: float = 0.0

    def trusted(self, residual: np.ndarray, spacing: float) -> tuple["Users", np.ndarray]:
        """The users whose symbols have converged, and the `residual` (MP, R) with all others put back into it.

        A few false users can imitate an interferer, but their symbols stay uncertain. While everyone's are
        uncertain, that says nothing, and all are trusted. `spacing` is the constellation's.
        """
        assert self.sent is not None and isinstance(self.variance, np.ndarray)
        is_uncertain = self.variance > UNCERTAIN * spacing
        uncertain = np.flatnonzero(is_uncertain)
        if not 0 < len(uncertain) < len(is_uncertain):
            return self, residual
        residual = self.links.restored(residual, self.channel, uncertain, self.sent)
        trusted = np.flatnonzero(~is_uncertain)
        links, channel = self.links.take(trusted, self.channel)
        return Users(links, channel, self.sent[trusted], self.variance[trusted], self.leverage), residual


class InterferenceEstimator:
    """The stage for one format. It keeps nothing from one call to the next.

    In every method, `samples` (MP, R) are the frame's own, which still hold the interference.
    """

    def __init__(self, fmt: FrameFormat, ramps: Ramps | None, config: InterferenceConfig) -> None:
        self._format = fmt
        self._config = config
        self._matcher = PilotMatcher(fmt, ramps)
        self._max_rank = min(fmt.antennas // 2, MAX_INTERFERERS)

    def initial(self, samples: np.ndarray) -> Interference:
        """The interference that dominates the samples, before any user is known."""
        estimate = NO_INTERFERENCE
        # A factor hides part of its power in the first estimate of D. Below a quarter, it cannot come to dominate.
        least = self._config.dominance * len(samples) / 4
        for _ in range(self._max_rank + 2):  # One step may find an offset, and one may take a user back out.
            whitened = estimate.whiten(samples)
            if estimate.offset is None and has_offset(self._format, whitened):
                estimate = estimate._replace(offset=fit_offset(samples))
                continue
            factor = self._strongest_factor(estimate, whitened, least)
            if factor is None or not self._dominates(factor):
                break
            is_strong = factor.power > self._config.strong * len(samples)
            if self._matcher.matches(factor.waveform, is_clean=is_strong) or is_padding(self._format, factor.waveform):
                break
            estimate = _with_factor(estimate, factor)
            if estimate.rank > 1 or is_strong:
                estimate = self.refine(estimate, samples, estimate.null(samples))
        return estimate

    def _dominates(self, factor: Factor) -> bool:
        if not self._matcher.is_reliable:  # Very short pilots can tell only a clean signal from a user.
            return self._matcher.is_usable and factor.power > self._config.strong * self._format.antennas
        in_pilots, in_data = factor.powers(self._format.pilot_len)
        is_strong = factor.power > max(self._config.dominance * self._format.antennas, self._config.least_dominant)
        is_burst = in_data > self._config.burst * in_pilots
        return is_strong or is_burst

    def extend(self, estimate: Interference, residual: np.ndarray, users: Users) -> Interference | None:
        """The `estimate` with a further interferer or a DC offset, if the `residual` (MP, R) or (MP, R_P) holds one."""
        # In the pilots alone, a constant may also be what many pilots have in common.
        if users.sent is not None and estimate.offset is None and holds_an_offset(residual, self._format.pilot_len):
            return estimate._replace(offset=fit_offset(residual, users.sent))
        factor = self._strongest_factor(estimate, residual)
        if factor is None or not self._exceeds_the_errors(factor, users) or is_padding(self._format, factor.waveform):
            return None
        if users.sent is not None:  # An error in a user's channel leaves that user's own symbols.
            factor = factor._replace(waveform=without_users(factor.waveform[None], users.sent)[0])
            if not self._exceeds_the_errors(factor, users):
                return None
        if self._matcher.matches(factor.waveform):
            return None
        if not (self._matcher.is_reliable or self._exceeds_any_user(factor, users)):
            return None
        if eigengap(residual, factor.noise, self._max_rank - estimate.rank) < self._config.gap:
            return None
        return _with_factor(estimate, factor)

    def _strongest_factor(self, estimate: Interference, residual: np.ndarray, least: float = 0) -> Factor | None:
        """It is None if there is no room for one, or if it lies mostly in the directions that are known already."""
        if estimate.rank >= self._max_rank:
            return None
        factor = strongest_factor(residual, self._format.aps, self._config.margin, least)
        if factor is None or not estimate.rank:
            return factor
        new_power = row_energy(estimate.outside(factor.channel[:, None])) @ (1 / factor.noise)
        return factor if 2 * new_power > factor.power else None

    def _exceeds_the_errors(self, factor: Factor, users: Users) -> bool:
        """Whether the factor is too strong for the noise and the users' errors, in the pilots or in the data."""
        config = self._config
        beam = factor.channel / (factor.noise * factor.power**0.5).astype(np.float32)
        gains = row_energy(users.links.matched(users.channel, beam[:, None]))
        errors_in_pilots = _edge(len(beam), len(factor.waveform)) + config.distortion * gains.sum()
        errors_in_data = errors_in_pilots + (gains * (users.variance + config.symbol_errors)).sum()
        in_pilots, in_data = factor.powers(self._format.pilot_len)
        return bool(in_pilots > config.margin * errors_in_pilots or in_data > config.margin * errors_in_data)

    def _exceeds_any_user(self, factor: Factor, users: Users) -> bool:
        """Whether the factor is too strong for a missed user. Very short pilots cannot tell the two apart otherwise."""
        energy = users.links.energy(users.channel, 1 / factor.noise)
        return not len(energy) or bool(factor.power > self._config.above_users * np.median(energy))

    def refine(
        self, before: Interference, samples: np.ndarray, residual: np.ndarray, users: Users | None = None
    ) -> Interference:
        """Improve the estimate on the `residual` (MP, R) of these `users`, or of none.

        It fits the offset, the directions, the variation, D and λ, in that order. It then drops any column of G that
        the noise and the errors of the users in its direction could give.
        """
        fmt = self._format
        sent = users.sent if users else None
        freedom = 1 - users.leverage if users else 1.0  # The share of any signal that the users' fit has left.
        estimate, outside = _refine_offset(before, before.outside(residual), sent)
        if not before.rank:
            return estimate

        waveforms = before.waveforms(samples)
        foreign = waveforms if sent is None else without_users(waveforms, sent)
        gram = _gram(foreign)
        weights = (np.linalg.inv(gram) @ foreign).astype(np.complex64)
        correction = product(outside, weights, right_adjoint=True)
        outside = less_product(outside, correction, foreign)
        estimate = estimate._replace(leverage=(foreign.conj() * weights).real.sum(axis=0))
        if fmt.waveform:
            variation, outside = fit_variation(fmt, waveforms, outside, before.variation, freedom)
            estimate = estimate._replace(variation=variation)

        covariance = self._without_a_missed_user(foreign, gram) / (fmt.frame_len * freedom)
        noise = before.noise_power(outside, fmt.aps) / freedom
        estimate = estimate.with_covariance(before.directions + correction, covariance, noise)
        least: np.ndarray | float = _edge(fmt.antennas, fmt.frame_len)
        if users:
            total_power = row_energy(estimate.waveforms(samples)) / fmt.frame_len
            least = least + (self._config.distortion + self._config.symbol_errors) * total_power
        return estimate.above(least)

    def _without_a_missed_user(self, waveforms: np.ndarray, gram: np.ndarray) -> np.ndarray:
        """The waveforms' Gram matrix, with next to nothing left of any mixture of them that begins with a pilot."""
        weights = self._matcher.user_within(waveforms, gram)
        if weights is None:
            return gram
        user = gram @ weights
        return gram - (1 - 1e-9) * np.outer(user, user.conj()) / np.vdot(weights, user).real

    def refine_on_pilots(
        self, before: Interference, samples: np.ndarray, residual: np.ndarray
    ) -> tuple[Interference, np.ndarray]:
        """The step for AMP's `residual` (MP, R_P) of the nulled samples. Also returns the new residual, whitened.

        The filters stay as they are, so that AMP's channels stay valid. The directions move by
        E⊥ S_Pᴴ (S_P S_Pᴴ + t S_D S_Dᴴ)⁻¹. The data have given the present directions already, but with the users as
        their noise. So their weight t is the power of the residual over that of the nulled samples.
        """
        fmt = self._format
        estimate, outside = _refine_offset(before, before.outside(residual))
        if not before.rank:
            return estimate, outside
        waveforms = before.waveforms(samples)
        in_pilots = np.ascontiguousarray(waveforms[:, : fmt.pilot_len])
        gram = _gram(in_pilots)
        trust = _mean_power(outside) / (_mean_power(before.null(samples)) + 1e-30)
        normal_matrix = gram + trust * _gram(waveforms[:, fmt.pilot_len :])
        weights = (np.linalg.inv(normal_matrix) @ in_pilots).astype(np.complex64)
        correction = product(outside, weights, right_adjoint=True)
        outside = less_product(outside, correction, in_pilots)
        estimate = estimate._replace(directions=before.directions + correction)

        # The null has left no noise in these directions. The whitened waveforms take its place.
        unit = (np.linalg.inv(np.linalg.cholesky(gram / fmt.pilot_len)) @ in_pilots).astype(np.complex64)
        level = before.filtered_noise(before.noise_power(outside, fmt.aps))
        return estimate, less_product(outside, estimate.directions, scale_rows(unit, -(level**0.5)))


def without_users(waveforms: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """The `waveforms` (J, R) without their least-squares fit to the users' symbols `sent` (K, R).

    A large network has more users than symbols, so only the R / 2 that correlate most are fitted.
    """
    if not len(sent):
        return waveforms
    correlation = product(waveforms, sent, right_adjoint=True)
    most = max(waveforms.shape[1] // 2, 1)
    if len(sent) > most:
        chosen = strongest(column_energy(correlation), most)
        sent = sent[chosen]
        correlation = correlation.take(chosen, axis=1)
    ridge = np.full(len(sent), 1e-4 * sent.shape[1], np.float32)
    gains = product(correlation, invert_shifted(product(sent, sent, right_adjoint=True), ridge))
    return less_product(waveforms, gains, sent)


def _with_factor(estimate: Interference, factor: Factor) -> Interference:
    directions = np.column_stack([*estimate.directions.T, factor.channel])
    return estimate.with_covariance(directions, np.diag([*(1 + estimate.power), 1]), factor.noise)


def fit_offset(residual: np.ndarray, sent: np.ndarray | None = None) -> np.ndarray:
    """(MP, 1) the constant in the `residual` (MP, R), by least squares together with the users who have `sent`."""
    ones = np.ones((1, residual.shape[1]), np.complex64)
    row = ones if sent is None else without_users(ones, sent)
    # A user whose symbols are nearly constant leaves little of the row. The fit would then only amplify noise.
    energy = np.maximum(row_energy(row), MIN_OFFSET_SHARE * row.size)
    return product(residual, row, right_adjoint=True) / energy


def _refine_offset(
    estimate: Interference, residual: np.ndarray, sent: np.ndarray | None = None
) -> tuple[Interference, np.ndarray]:
    """Move the constant of the `residual` into the DC offset, if there is one."""
    if estimate.offset is None:
        return estimate, residual
    return estimate._replace(offset=estimate.offset + fit_offset(residual, sent)), residual - fit_offset(residual)


def _gram(rows: np.ndarray) -> np.ndarray:
    """The Gram matrix of `rows` in double precision, with a diagonal that is raised by their rounding error."""
    gram = product(rows, rows, right_adjoint=True).astype(complex)
    diagonal = gram.reshape(-1)[:: len(gram) + 1]
    diagonal += 1e-5 * diagonal.real + 1e-30
    return gram


def _mean_power(samples: np.ndarray) -> float:
    return float(row_energy(samples).sum()) / samples.size


def _edge(antennas: int, length: int) -> float:
    """The largest eigenvalue of the sample covariance of white noise with unit power."""
    return noise_edge((antennas, length))[0] / length
