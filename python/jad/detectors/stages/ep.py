"""Symbol detection by expectation propagation (EP), with one variance for each user over the whole frame.

EP replaces the prior of user k's symbols by a Gaussian with precision λ_k and mean γ_k / λ_k. With W the inverse noise
powers, one iteration is

    Σ = (Hᴴ W H + diag λ)⁻¹,   μ = Σ (Hᴴ W Y_D + γ)        the linear stage
    ρ_k = 1 / Σ_kk − λ_k,      z_k = μ_k / Σ_kk − γ_k       the cavity: a precision and an extrinsic
    m_k, v_k = the posterior mean and mean variance, given the cavity, the constellation and the bits' prior
    λ_k ← 1 / v_k − ρ_k,       γ_k ← m_k / v_k − z_k        moment matching, with a damped step

It starts from λ = 1 and γ = 0, so its first iteration is the LMMSE equaliser. The method is that of Céspedes, Olmos,
Sánchez-Fernández and Pérez-Cruz (2014), as Sionna documents it for its EPDetector. Sharing one variance among a user's
symbols is our simplification. It needs one matrix inverse for the frame, and not one for each symbol.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._kernels import blend_rows, invert_shifted, product, scale_rows
from ...frames.constellation import Constellation, Posterior
from ..budget import Budget
from .decoding import BitPrior


@dataclass(frozen=True)
class EpConfig:
    """These were chosen on Rayleigh and ray-traced channels together. Variances are for QPSK.

    Attributes:
        iterations: the most that are run.
        step: the damping for uniform bits. A larger step locks in the first, wrong decisions of users whose channels
            are nearly parallel.
        coded_step: the damping where the bits' prior ties many symbols together, which makes it more reliable.
        converged: a user whose mean variance is below this takes a full step. Its variance is held there,
            because a sharper Gaussian would lock in its rare wrong decisions.
        negligible: a summed variance below which nothing is left to gain. It is about twice the expected errors.
        tolerance: EP has also converged when the summed variance changes by less than this share.
        rough: whether EP ends as soon as the users have `converged` on average, because the channel is still rough.
    """

    iterations: int = 16
    step: float = 0.1
    coded_step: float = 0.3
    converged: float = 1e-3
    negligible: float = 0.3
    tolerance: float = 0.02
    rough: bool = False


class LinearStage(NamedTuple):
    """EP's Gaussian posterior, and the cavity that follows from it.

    Attributes:
        gram, matched: Hᴴ W H (K, K) and Hᴴ W Y_D (K, R_D).
        prior_precision, prior_shift: λ (K,) and γ (K, R_D).
        covariance: Σ (K, K).
        precision, extrinsic: ρ (K,) and z (K, R_D).
    """

    gram: np.ndarray
    matched: np.ndarray
    prior_precision: np.ndarray
    prior_shift: np.ndarray
    covariance: np.ndarray
    precision: np.ndarray
    extrinsic: np.ndarray


def lmmse_equalise(data: np.ndarray, channel: np.ndarray, weight: np.ndarray, real: bool = False) -> LinearStage:
    """EP's first linear stage, from Y_D (MP, R_D), H (MP, K) and the diagonal `weight` (MP,) of W.

    If the symbols are `real`, only the real parts of Hᴴ W H and Hᴴ W Y_D enter their likelihood. That is widely linear
    equalisation, which separates twice as many users. A real symbol of variance v has λ = 1 / 2v.
    """
    whitened = scale_rows(channel, weight**0.5)  # The product of a matrix with itself takes half the time.
    gram = product(whitened, whitened, left_adjoint=True)
    matched = product(scale_rows(channel, weight), data, left_adjoint=True)
    if real:
        gram.imag = matched.imag = 0
    return _linear_stage(gram, matched, np.full(len(gram), 0.5 if real else 1, np.float32))


def propagate(
    linear: LinearStage,
    users: np.ndarray,
    phasors: np.ndarray | None,
    prior: BitPrior,
    constellation: Constellation,
    config: EpConfig,
    budget: Budget,
) -> tuple[LinearStage, np.ndarray, Posterior, BitPrior]:
    """Iterate from the first `linear` stage. At least one iteration runs, whatever the budget.

    `phasors` (K, R_D) rotate the users' constellations. The linear stage works on the rotated symbols.

    Returns:
        The last linear stage, its extrinsic with the rotation undone, the symbols' posterior, and the bits'
        prior with what it has learnt.
    """
    totals, back, uniform = [np.inf], None if phasors is None else phasors.conj(), type(prior) is BitPrior
    damping = np.float32(config.step if uniform else config.coded_step)
    least = config.converged * constellation.spacing
    while True:
        extrinsic = linear.extrinsic if back is None else linear.extrinsic * back
        if uniform:
            posterior = constellation.denoise(extrinsic, linear.precision)
        else:
            llr, prior = prior.apply(users, own := constellation.llr(extrinsic, linear.precision))
            posterior = constellation.combine(extrinsic, linear.precision, own, llr)
        mean, variance, _ = posterior
        totals.append(total := float(variance.sum()) / constellation.spacing)
        done = total < max(config.negligible, config.rough * config.converged * mean.size)
        done = done or (len(totals) > 3 and abs(total / totals[-2] - 1) < config.tolerance)
        if done or len(totals) > config.iterations or budget.is_spent():
            return linear, extrinsic, posterior, prior

        spread, precision, shift = variance / mean.shape[1], linear.prior_precision, linear.prior_shift.copy()
        matched = (0.5 if constellation.is_real and phasors is None else 1) / np.maximum(spread, least)
        # A user whose λ would come out negative, or nearly so, keeps its present Gaussian.
        step = np.where(spread < least, np.float32(1), damping) * (matched - linear.precision > 0.1)
        rotated = mean if phasors is None else mean * phasors
        blend_rows(shift, rotated, linear.extrinsic, 1 - step, step * matched, -step)
        precision = precision + step * (matched - linear.precision - precision)
        linear = _linear_stage(linear.gram, linear.matched, precision, shift)


def _linear_stage(
    gram: np.ndarray, matched: np.ndarray, precision: np.ndarray, shift: np.ndarray | None = None
) -> LinearStage:
    """The first stage has no `shift`, which stands for γ = 0."""
    covariance = invert_shifted(gram, precision)
    joint = 1 / covariance.diagonal().real
    equaliser = scale_rows(covariance, joint)
    if shift is None:
        shift = np.zeros(matched.shape, np.complex64)
        extrinsic = product(equaliser, matched)
    else:
        extrinsic = product(equaliser, matched + shift)
        extrinsic -= shift
    return LinearStage(gram, matched, precision, shift, covariance, np.maximum(joint - precision, 1e-6), extrinsic)
