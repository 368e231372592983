"""The round of an easy frame, in which the symbols have already been found, usually through the pilots' channels.

The symbols are then as good as known, so no step needs to wait for another. The channels need no prior, which makes one
matrix inverse serve all access points. The symbols need no EP, because a matched filter can confirm them. If anything
changes in this round, ordinary rounds follow.
"""

import numpy as np

from ..._kernels import scale_rows
from ..stages.lmmse import fit_least_squares
from ..stages.signals import Symbols
from .channels import fit_variation, noise_left, search_interference, track_radios, update_channels, update_noise
from .estimate import Estimate, Fit, Setup
from .updates import read_symbols, update_symbols

MAX_ERROR_RATE = 0.004
"""An uncoded frame is easy if an LMMSE equaliser has at most this symbol error rate. EP's own variance is no guide,
because it can be sure of wrong symbols where two users' channels are nearly parallel."""


def is_easy(setup: Setup, estimate: Estimate) -> bool:
    """Whether this round should follow the `estimate`."""
    if not setup.config.easy_round or not estimate.links.joint or estimate.interference.is_present:
        return False
    signals = estimate.signals
    if setup.format.code:
        # A user who has not passed in the first round needs the better channel of an ordinary one.
        return signals.are_nearly_all_known() and not (estimate.round and not signals.known().all())
    return estimate.users_changed and signals.linear_error_rate < MAX_ERROR_RATE


def fit_at_once(setup: Setup, estimate: Estimate) -> Estimate:
    """`update_channels` by least squares. After the ramps have moved, the fit is repeated."""
    fitted = _least_squares(setup, estimate, estimate.signals.sent(setup.format))
    if not fitted:
        return update_channels(setup, estimate)
    estimate = update_noise(setup, fitted._replace(round=estimate.round + 1))
    power = estimate.power * (fitted.noise.power / estimate.noise.power)[:: setup.format.antennas_per_ap, None]
    # This estimate of the noise does not depend on the earlier one, so only the radios can still change it.
    estimate = estimate._replace(noise=estimate.noise._replace(change=0.0), power=power)
    if estimate.signals.ramps:
        estimate = track_radios(setup, estimate)
        estimate = _least_squares(setup, estimate, estimate.last_fit().sent) or estimate
        estimate = fit_variation(setup, estimate, noise_left(setup, estimate))
        estimate = update_noise(setup, estimate)
    if estimate.round == 1 and setup.frame.estimator:
        estimate = search_interference(setup, estimate)
    return estimate


def _least_squares(setup: Setup, estimate: Estimate, sent: np.ndarray) -> Estimate | None:
    """The `estimate` with constant links fitted to the symbols `sent` (K, R), or None if they need a prior."""
    fit = fit_least_squares(estimate.samples, sent, estimate.signals.symbols.covariance, setup.format.aps)
    if not fit:
        return None
    residual = estimate.links.residual(estimate.samples, fit.channel, sent)
    return estimate._replace(fit=Fit(fit, sent, residual), variation=None)


def confirm_symbols(setup: Setup, estimate: Estimate) -> Estimate:
    """`update_symbols` with all other users cancelled. A code, or a change of the model, still calls for EP."""
    fit, signals, constellation = estimate.last_fit(), estimate.signals, setup.constellation
    if setup.format.code or estimate.users_changed or fit.lmmse.has_prior:
        return update_symbols(setup, estimate)
    equalised, precision = read_symbols(setup, estimate, fit.residual, np.arange(len(signals.users)))
    extrinsic = scale_rows(equalised, precision)
    mean, variance, entropy = constellation.denoise(extrinsic, precision)
    llr = constellation.llr(extrinsic, precision)
    symbols = Symbols(mean, llr, equalised, precision, entropy, np.diag(variance).astype(np.complex64))
    return estimate._replace(signals=signals._replace(symbols=symbols))
