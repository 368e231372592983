"""Which users are active, given a channel fit and its residual.

The log-likelihood ratio of "user k is active" against "it is silent" has no closed form, because the user's data are
unknown. Any distribution q over the data gives a lower bound on it, and two are at hand:

    the whole frame    Σ_p log Λ_pk(the LMMSE observation) − (R_D log |constellation| − the entropy of q)
    the pilot alone    Σ_p log Λ_pk(the pilot's correlation, with all other users cancelled) − w_k² / 2

Λ is defined in `prior.py`. The user's power lies w_k standard deviations below a typical one, as in `level.py`.
The first bound takes EP's posterior as q, and pays for the information in the symbols. It
is tight once they have converged. The second ignores the data, and is the better one before that. We take the larger.
A user who is not being worked on has only the second.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._kernels import link_energy, observe_links, product, scale_rows
from ...frames.format import FrameFormat
from .level import weakness
from .linear import ap_power
from .links import DENSE, DenseLinks
from .lmmse import ChannelFit
from .prior import PSEUDO_USERS, Prior, probability
from .rows import row_count


@dataclass(frozen=True)
class ActivityConfig:
    """The constants of the search for missed users.

    Attributes:
        worth_a_try: the log-odds at which a user is added. The next round then judges it by its data too.
        max_tries: how often one user may be dropped or corrected, so that the search cannot go round in circles.
        searched, least_searched: of a pool, a round tests this many pilots for each pilot symbol, but at least so many.
            More would mostly add the pilots that resemble a missed device's. A large network tests more.
    """

    worth_a_try: float = -2.0
    max_tries: int = 3
    searched: float = 0.25
    least_searched: int = 12


class PilotResidual(NamedTuple):
    """The pilots' residual `samples` (MP, R_P), each as if left out of the fit, and a correlation's noise (P,)."""

    samples: np.ndarray
    variance: np.ndarray


class Activity(NamedTuple):
    """What the frame says about the users.

    Attributes:
        log_odds, power: (K,) the log-odds and (P, columns) the link powers of the users that are being worked on.
        residual_log_odds: (N,) the log-odds that the residual still holds a user's pilot, or −∞ if that was ruled out.
        wanted: (count,) the users for whom that is worth a try, in rising order.
        wanted_channel, wanted_power: (MP, count) and (P, count), the posterior of what the residual holds of them.
    """

    log_odds: np.ndarray
    power: np.ndarray
    residual_log_odds: np.ndarray
    wanted: np.ndarray
    wanted_channel: np.ndarray
    wanted_power: np.ndarray


def pilot_residual(residual: np.ndarray, leverage: np.ndarray, pilot_len: int) -> PilotResidual:
    """From the `residual` E (MP, R) of a fit with `leverage` ℓ (P,). Leaving a sample out divides it by 1 − ℓ."""
    aps = len(leverage)
    left = scale_rows(residual[:, :pilot_len], (1 / (1 - leverage)).repeat(len(residual) // aps))
    return PilotResidual(left, np.maximum(ap_power(left, aps), 1 / (1 - leverage)) / pilot_len)


def weigh_users(
    fmt: FrameFormat,
    users: np.ndarray,
    fit: ChannelFit,
    information: np.ndarray,
    pilots: PilotResidual,
    correlators: Callable[[np.ndarray], np.ndarray],
    candidates: np.ndarray,
    config: ActivityConfig,
    links: DenseLinks = DENSE,
) -> Activity:
    """Weigh the `users` of `fit`, and search the residual for the `candidates`.

    `information` (K,) is what each user's symbols cost in the first bound. `correlators` gives (count, R_P) for rows.
    """
    antennas = fmt.antennas_per_ap
    prior = Prior.broad(fmt, float(fit.energy.max(initial=0)) / antennas)
    posterior = links.posterior(prior, fit.energy, fit.variance)
    active = probability(prior.log_odds(posterior.evidence - information))
    prior = links.learn(prior, posterior, active, fmt.users)
    posterior = links.posterior(prior, fit.energy, fit.variance)
    others = np.maximum(active.sum() - active, 0) + PSEUDO_USERS  # A user's prior odds come from the other users alone.
    prior_log_odds = np.log(others / (np.maximum(fmt.users - others, 0) + 1))

    # The first bound. If it rounds every user's probability to 1, the second is not needed.
    log_odds = posterior.evidence - information + prior_log_odds
    if (probability(log_odds) < 1).any():
        energy = observe_links(links.correlate(pilots.samples, correlators(users)), fit.channel, antennas)
        evidence = links.posterior(prior, energy, pilots.variance).evidence
        penalty = weakness(links.energy(fit.channel)) ** 2 / 2
        log_odds = np.maximum(log_odds, evidence - penalty + prior_log_odds)

    # The search for missed users.
    residual_log_odds = np.full(row_count(fmt), -np.inf, np.float32)
    evidence = prior.evidence(pilots.samples, correlators(candidates), pilots.variance)
    residual_log_odds[candidates] = prior.log_odds(evidence)
    (wanted,) = (residual_log_odds > config.worth_a_try).nonzero()
    if not len(wanted):
        return Activity(log_odds, posterior.power, residual_log_odds, wanted, fit.channel[:, :0], fit.energy[:, :0])
    observed = product(pilots.samples, correlators(wanted), right_adjoint=True)
    if fmt.pool and len(wanted) > 1:
        own = _explain_away(observed, correlators(wanted), residual_log_odds[wanted], prior, pilots.variance, config)
        residual_log_odds[wanted] = own
        observed = np.ascontiguousarray(observed[:, own > config.worth_a_try])
        wanted = wanted[own > config.worth_a_try]
    missed = prior.posterior(link_energy(observed, antennas), pilots.variance)
    channel = observed * missed.gain.repeat(antennas, axis=0)
    return Activity(log_odds, posterior.power, residual_log_odds, wanted, channel, missed.power)


def _explain_away(
    observed: np.ndarray,
    correlators: np.ndarray,
    log_odds: np.ndarray,
    prior: Prior,
    variance: np.ndarray,
    config: ActivityConfig,
) -> np.ndarray:
    """(count,) the `log_odds` of pilots, each with the likelier ones cancelled from `observed` (MP, count).

    Among thousands of pilots, some resemble that of a missed device. Their rows would otherwise take over its data.
    """
    likeness = product(correlators, correlators, right_adjoint=True) * np.float32(correlators.shape[1])
    left = observed.T.copy()
    own = np.empty_like(log_odds)
    for place in np.argsort(-log_odds, kind="stable"):
        posterior = prior.posterior(link_energy(left[place, :, None], prior.antennas), variance)
        own[place] = prior.log_odds(posterior.evidence)[0]
        if own[place] > config.worth_a_try:
            left -= np.outer(likeness[place], left[place] * posterior.gain[:, 0].repeat(prior.antennas))
    return own
