"""The noise power for an algorithm that does not estimate it: a rough value before it runs, and a better one after."""

import numpy as np

from ..._kernels import less_product, link_energy
from ...frames.format import FrameFormat
from ...frames.modulations import MODULATIONS
from .amp import PilotEstimate, amp_estimate
from .amp_iterations import AmpConfig
from .ep import lmmse_equalise
from .fitted_model import FittedModel
from .interference.dc_offset import holds_a_constant
from .interference.estimator import fit_offset
from .interference.model import Interference
from .linear import ap_power
from .links import DENSE
from .lmmse import fit_least_squares
from .noise import Noise, estimate_noise, unpredictable_power
from .observation import Observation
from .ramps import Ramps
from .sparse_links import links_for

GAIN = np.float32(4)
"""AMP takes the noise to have at least unit power. Turbo corrects that guess in its rounds, but the other algorithms
cannot. So AMP gets their samples with this gain, which allows for an SNR of GAIN² / FIRST_NOISE_SHARE, or 30 dB."""
THOROUGH_AMP = AmpConfig(tolerance=AmpConfig.tight_tolerance)
"""AMP's noise estimate gets no later correction here, so it must have converged."""


def final_amp(fmt: FrameFormat, frame: Observation, config: AmpConfig, ramps: Ramps | None = None) -> PilotEstimate:
    """`amp_estimate` for an algorithm that takes AMP's estimate of the noise as final."""
    if not frame.blind:
        return amp_estimate(fmt, frame, config, ramps)
    gain = np.full(fmt.antennas, GAIN)
    found = amp_estimate(fmt, frame.scaled(gain), config, ramps)
    return found._replace(
        channel=found.channel / GAIN,
        power=found.power / GAIN**2,
        noise=found.noise / GAIN**2,
        interference=found.interference.scaled(1 / gain),
    )


def estimate_with_amp(fmt: FrameFormat, frame: Observation, ramps: Ramps | None) -> tuple[Observation, np.ndarray]:
    """`frame` with AMP's estimate of its interference, and the noise power (MP,), which is 1 if it was known.

    An unknown one is the power σ² that AMP leaves in the pilots, so it includes the channel's errors. With very short
    pilots, AMP can take the users for noise. So if it explains little of the samples, σ² is limited to the power that
    the antennas do not share.
    """
    noise = np.ones(fmt.aps, np.float32)
    if frame.blind or frame.estimator:
        estimate = final_amp(fmt, frame, THOROUGH_AMP, ramps)
        frame = frame._replace(interference=estimate.interference)
    if frame.estimator:
        frame = frame._replace(interference=_with_offset_from_data(fmt, frame, estimate))
    if frame.blind:
        noise = estimate.noise
        samples = frame.whitened()
        if np.median(noise / ap_power(samples, fmt.aps)) > AmpConfig.explained:
            unshared = unpredictable_power(samples, fmt.aps)[:: fmt.antennas_per_ap]
            noise = np.clip(unshared.astype(np.float32), GAIN**-2, noise)
    return frame, noise.repeat(fmt.antennas_per_ap)


def _with_offset_from_data(fmt: FrameFormat, frame: Observation, estimate: PilotEstimate) -> Interference:
    """The interference, with its DC offset fitted to what LMMSE decisions leave of the whole frame.

    In the pilots alone, false users can imitate an offset.
    """
    interference, constellation = frame.interference, MODULATIONS[fmt.modulation]
    samples = frame.whitened()
    linear = lmmse_equalise(
        samples[:, fmt.pilot_len :], estimate.channel, 1 / estimate.noise.repeat(fmt.antennas_per_ap)
    )
    symbols = constellation.denoise(linear.extrinsic, linear.precision)[0]
    sent = np.hstack([fmt.pilots[estimate.users], symbols])
    residual = less_product(samples, estimate.channel, sent)
    if interference.offset is not None:
        return interference._replace(offset=interference.offset + fit_offset(residual, sent))
    if holds_a_constant(residual):
        return interference._replace(offset=fit_offset(residual, sent))
    return interference


def with_noise(fmt: FrameFormat, model: FittedModel, unit: np.ndarray) -> FittedModel:
    """Add the noise power to a model of samples that were divided by √`unit` (MP,), and undo that division.

    The algorithm's own channel may be shrunk, or come from the pilots alone. So the samples are first fitted to
    the detected symbols once more: by least squares, or by LMMSE if the users are too many for that.
    """
    channel, sent = model.channel, model.sent
    samples = less_product(model.residual, channel, -sent)
    links = DENSE
    fit = fit_least_squares(samples, sent, None, fmt.aps)
    if not fit:
        level = ap_power(model.residual, fmt.aps)[:, None] + np.float32(1e-20)
        power = link_energy(channel, fmt.antennas_per_ap) / fmt.antennas_per_ap + level / fmt.frame_len
        links, _, power = links_for(fmt, model.links, len(sent), channel, power / level)
        links, power = links.chosen(power)
        fit = links.fit(samples, sent, None, power)
    residual = links.residual(samples, fit.channel, sent)
    noise = estimate_noise(Noise.unit(samples, blind=True), residual, fit, None)
    return model.rescaled(unit**0.5).reporting(noise_power=noise.power * unit)
