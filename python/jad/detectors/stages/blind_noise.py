"""The noise power for an algorithm that does not estimate it: a rough value before it runs, and a better one after."""

import numpy as np

from ..._kernels import link_energy, product
from ...frames.format import FrameFormat
from .amp import AmpConfig, PilotEstimate, amp_estimate
from .explanation import Explanation
from .linear import ap_power
from .noise import Noise, estimate_noise, unpredictable_power
from .ramps import Ramps
from .sparse_links import links_for

GAIN = np.float32(4)
"""AMP takes the noise to have at least unit power. Turbo corrects that guess in its rounds, but the other algorithms
cannot. So AMP gets their samples with this gain, which allows for an SNR of 30 dB at an antenna."""


def blind_amp(fmt: FrameFormat, samples: np.ndarray, config: AmpConfig, ramps: Ramps | None = None) -> PilotEstimate:
    """`amp_estimate` for `samples` (MP, R) that were whitened by a first guess at their noise."""
    found = amp_estimate(fmt, GAIN * samples, config, ramps)
    return found._replace(channel=found.channel / GAIN, power=found.power / GAIN**2, noise=found.noise / GAIN**2)


def noise_in_pilots(fmt: FrameFormat, samples: np.ndarray) -> np.ndarray:
    """(MP,) the power σ² that AMP leaves in the pilots of `samples` (MP, R). It includes the channel's errors.

    With very short pilots, AMP can take the users for noise. So if it explains little of the samples, σ² is limited to
    the power that the antennas do not share.
    """
    left = blind_amp(fmt, samples, AmpConfig(tolerance=AmpConfig.stalled)).noise
    if np.median(left / ap_power(samples, fmt.aps)) > AmpConfig.explained:
        unshared = unpredictable_power(samples, fmt.aps)[:: fmt.antennas_per_ap]
        left = np.clip(unshared.astype(np.float32), GAIN**-2, left)
    return left.repeat(fmt.antennas_per_ap)


def with_noise(fmt: FrameFormat, explained: Explanation, unit: np.ndarray) -> Explanation:
    """Add the noise power to an explanation of samples that were divided by √`unit` (MP,), and undo that division.

    The algorithm's own channel may be shrunk, or come from the pilots alone. So the samples are first fitted to
    the detected symbols once more, by LMMSE.
    """
    channel, sent = explained.channel, explained.sent
    samples = explained.residual + product(channel, sent)
    power = link_energy(channel, fmt.antennas_per_ap) / fmt.antennas_per_ap
    level = ap_power(explained.residual, fmt.aps)[:, None] + np.float32(1e-20)
    power += level / fmt.frame_len
    links, _, power = links_for(fmt, explained.links, len(sent), channel, power / level)
    links, power = links.chosen(power)
    fit = links.fit(samples, sent, None, power)
    noise = estimate_noise(Noise.unit(samples, blind=True), links.residual(samples, fit.channel, sent), fit, None).power
    explained = explained._replace(scale=explained.scale * unit**0.5)
    return explained.with_channel_scaled(unit**0.5).but(noise_power=noise * unit)
