"""Whether the samples are a frame of the format. After a slip, or with wrong pilots, a detector invents users."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._kernels import link_energy, row_energy, scale_rows
from ...frames.format import FrameFormat
from ...frames.modulations import MODULATIONS
from .capacity import max_users
from .fitted_model import CONVERGED_VARIANCE, FittedModel
from .interference.estimator import InterferenceConfig
from .linear import column_energy, noise_edge, squared_norm
from .unread_users import count_foreign, hold_unread_users

WRONG_NOISE = 4.0
"""A stated noise power counts as wrong if it is off by this factor, 6 dB. Estimates on right frames stay within it."""


@dataclass(frozen=True)
class GoodnessConfig:
    """Each lies between what right and wrong frames gave on Rayleigh and ray-traced channels; see scripts/misfits.py.

    Attributes:
        unexplained: the share of the users' power that a stretch of symbols may leave over beyond the noise.
        error_power: a symbol error of −15 dB, which costs no QPSK packets. A stretch of symbols may be rotated by as
            much, and a user whose error is smaller is right whatever else the residual holds.
        structured: the share of the residual that may lie above the singular values of noise, as a few missed users do.
        clear_share: if more than this share of the users are right in that sense, the others are merely weak.
        users_for_an_excuse: the equaliser can fail on a single symbol, for about ten users. One such symbol is excused
            for this many users, since most packets are then still right.
    """

    unexplained: float = 0.1
    error_power: float = 0.03
    structured: float = 0.03
    clear_share: float = 0.75
    users_for_an_excuse: int = 40


class ModelUnderTest(NamedTuple):
    """A fitted `model` in the units of the received samples, and the `waveforms` (J, R) of its interferers."""

    model: FittedModel
    waveforms: np.ndarray


class Verdict(NamedTuple):
    """A detection's attributes of the same names."""

    fits: bool
    overloaded: bool
    interferers: int


def judge(
    fmt: FrameFormat, tested: ModelUnderTest, noise: np.ndarray | None, check: ModelUnderTest | None = None
) -> Verdict:
    """The goodness-of-fit test. `noise` (MP,) is the stated noise power, if there is one.

    If the model W Y = H X + E is right, E is white noise. The model passes if most CRCs hold, or if it has no users
    and the distortion of each interferer can explain all of E. Otherwise it fails if

        1. it has more than about three users for each antenna, which is twice what can be separated without a code;
        2. its interferers are really users that it could not read, as `unread_users.py` tests;
        3. the power of E differs between stretches of symbols, as after a slip or with wrong pilots;
        4. Im([Hᴴ E] ⊙ X*) has a mean over a stretch of symbols, as with a carrier offset that is not tracked; or
        5. the symbols do not stand clear of E, and either they have not converged or E is not white.

    A weak detector's errors, or a wrong noise power, are no fault of the frame. So the frame also fits if turbo's model
    `check` passes, unless that merely takes all users for noise.

    The frame is overloaded, and does not fit, if the detector had no room for more users. That is waived if enough of
    them were false, and the frame fits. Far too many users add up to white noise, in which nobody is found. So the
    frame is also overloaded if it then holds much more than the stated noise.

    The interferers are the columns of G. If the frame does not fit, those that users can have caused are left out.
    """
    model = tested.model
    users = np.count_nonzero(model.active)
    has_unread_users = hold_unread_users(fmt, tested.waveforms, model)
    fits = not has_unread_users and _passes(fmt, tested)
    if check and not fits:
        takes_users_for_noise = users and not check.model.active.any()
        fits = not takes_users_for_noise and judge(fmt, check, None).fits
    interferers = model.interference.rank
    if has_unread_users:
        interferers = 0
    elif not fits:
        interferers = count_foreign(tested.waveforms, model)
    was_full = model.found.overloaded
    too_noisy = noise is not None and (was_full or not users) and _exceeds_the_noise(model, noise)
    if was_full and (users >= max_users(fmt) or too_noisy or not fits):
        return Verdict(fits=False, overloaded=True, interferers=interferers)
    return Verdict(fits, overloaded=too_noisy, interferers=interferers)


def _passes(fmt: FrameFormat, tested: ModelUnderTest, config: GoodnessConfig = GoodnessConfig()) -> bool:
    model = tested.model
    users = np.count_nonzero(model.active)
    if 2 * len(model.payloads) > users:
        return True
    if users > 3 * fmt.antennas + 2:
        return False
    distortion = InterferenceConfig.distortion * model.interference.power
    if not users and len(distortion) and distortion.min() > fmt.antennas:
        return True

    weight = (row_energy(model.residual) / fmt.frame_len + 1e-20) ** -0.5
    channel = scale_rows(model.channel, weight)
    residual = scale_rows(model.residual, weight)
    strength = model.links.energy(channel).astype(float)
    unexplained = config.unexplained * float(strength @ row_energy(model.sent)) / fmt.frame_len
    excused = users // config.users_for_an_excuse
    if is_uneven(_without_bursts(residual, tested.waveforms), fmt.pilot_len, unexplained, excused):
        return False
    error_power = config.error_power * MODULATIONS[fmt.modulation].spacing
    if _is_far_above(residual, strength[model.active], error_power, 1 - config.clear_share):
        return True
    error = model.links.matched(channel, residual)
    if _is_rotated(error, model.sent, strength, error_power):
        return False

    # A real transmitter leaves more than noise, and so does a foreign one. Neither harms symbols that stand clear.
    stands_clear = row_energy(error) < error_power * fmt.frame_len * strength**2
    if np.count_nonzero(stands_clear[model.active]) > config.clear_share * users:
        return True
    # The more users there are for each antenna, the more easily they fit any samples, and the surer they must be.
    variance = np.average(model.variance[model.active], weights=strength[model.active] + 1e-9) if users else 0
    if variance * (users / fmt.antennas) ** 2 > CONVERGED_VARIANCE:
        return False
    return _is_noise(residual, config.structured if users else 0)


def _is_far_above(residual: np.ndarray, strength: np.ndarray, error_power: float, share: float) -> bool:
    """Whether the `residual` is too weak to disturb more than the `share` of users, whose ‖h‖² is their `strength`.

    It is so if the errors that the weakest users tolerate add up to more than all of its energy. It is then also too
    weak to hide a rotation, and the product Hᴴ E is not needed.
    """
    weakest = np.sort(strength)[: int(share * len(strength))]
    return bool(error_power * weakest.sum() > len(residual))


def _without_bursts(residual: np.ndarray, waveforms: np.ndarray) -> np.ndarray:
    """The `residual`, attenuated where an interferer has more than twice its mean power.

    The whitening is for the mean power. So a burst stays above the noise, and causes symbol errors while it lasts.
    """
    if not len(waveforms):
        return residual
    power = abs(waveforms) ** 2
    relative = (power / (power.mean(axis=1, keepdims=True) + 1e-30)).max(axis=0)
    return residual / np.sqrt(np.maximum(relative / 2, 1))


def is_uneven(residual: np.ndarray, pilot_len: int, unexplained: float = 0, excused: int = 0) -> bool:
    """Whether some stretch of symbols leaves far more over than the rest, and more than `unexplained` for each symbol.

    A slip shows in single symbols at the ends of the pilots and of the data, and wrong pilots show in the pilots.
    Up to `excused` other symbols are judged only together with their neighbours.
    """
    antennas, length = residual.shape
    energy = column_energy(residual).astype(float)
    floor = min(np.sort(energy)[length // 2], energy[pilot_len:].mean())

    def limit(width: int) -> float:
        count = width * antennas
        by_chance = 1 + 6 / count**0.5 + 16 / count  # The tail of the chi-square distribution, at about 1e-9.
        return width * max(by_chance * floor, floor + unexplained)

    is_high = energy > limit(1)
    if np.count_nonzero(is_high) > excused or is_high[[0, pilot_len - 1, pilot_len, length - 1]].any():
        return True
    widths = {min(4, length), min(16, length), pilot_len}
    sums = _running_sums(energy)
    return any(_moving_sums(sums, width).max() > limit(width) for width in widths)


def _is_rotated(error: np.ndarray, sent: np.ndarray, strength: np.ndarray, error_power: float) -> bool:
    """Whether some eighth of the frame is rotated against the rest, beyond five standard deviations."""
    width = -(-sent.shape[1] // 8)
    phase_by_symbol = (error * sent.conj()).imag.sum(axis=0)
    weight_by_symbol = strength @ link_energy(sent, 1)
    phase = _moving_sums(_running_sums(phase_by_symbol), width)
    weight = _moving_sums(_running_sums(weight_by_symbol), width)
    return bool((phase**2 > np.maximum(error_power * weight, 25) * weight).any())


def _is_noise(residual: np.ndarray, structured: float) -> bool:
    """Whether at most the share `structured` of a `residual` of unit power lies above the singular values of noise."""
    edge, limit = noise_edge(residual.shape)
    if squared_norm(residual) < 0.9 * edge:  # That estimate is from below, but it saves most frames the SVD.
        return True
    powers = np.linalg.svd(residual, compute_uv=False) ** 2
    excess = np.maximum(powers - edge, 0).sum()
    return bool(powers[0] < limit or excess < structured * residual.size)


def _exceeds_the_noise(model: FittedModel, noise: np.ndarray) -> bool:
    """Whether the residual is well above the `noise` (MP,). At a high SNR, the detector's own small errors are too."""
    users = model.links.product(model.channel, model.sent)
    left = row_energy(model.residual) - GoodnessConfig.error_power * row_energy(users + model.residual)
    return bool(np.median(left * model.scale**2 / noise) > WRONG_NOISE * model.residual.shape[1])


def _moving_sums(running: np.ndarray, width: int) -> np.ndarray:
    """The sum of each `width` neighbouring values, from their `running` sums."""
    return running[width:] - running[:-width]


def _running_sums(values: np.ndarray) -> np.ndarray:
    """The sums of the first 0, 1, 2 and so on of the `values`."""
    sums = np.zeros(len(values) + 1)
    values.cumsum(dtype=float, out=sums[1:])
    return sums
