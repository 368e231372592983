"""A drop: where everyone stands in one frame, and the channels that follow, from the model or from a bank."""

from typing import NamedTuple

import numpy as np

from . import propagation
from .bank import ChannelBank
from .fading import Fading
from .parameters import Parameters, bank_unit_w, noise_w


class Drop(NamedTuple):
    """Channels at the centre of the pilots, and positions in metres.

    Attributes:
        channel: (antennas, active).
        amplitude: the same shape, the rms of its scattered part.
        gain: (users,) what power control compares. It is proportional to `mean_energy`.
        link_gain: (aps, users) the mean power at one antenna, at 1 W.
        places: (active,) each one's place in the bank, if the channels come from one.
        fading: that of the scattered part, unless the channels come from a bank.
        direct: the part of `channel` that is a line of sight, if there is one.
        response: (subcarriers, antennas, active) the channel on each subcarrier, if a bank has that.
    """

    channel: np.ndarray
    amplitude: np.ndarray
    gain: np.ndarray
    link_gain: np.ndarray
    ap_positions: np.ndarray | None
    user_positions: np.ndarray | None
    places: np.ndarray | None = None
    fading: Fading | None = None
    direct: np.ndarray | None = None
    response: np.ndarray | None = None

    def scaled(self, level: np.ndarray) -> "Drop":
        """With each active user's amplitude multiplied by its `level` (active,)."""
        channel = (self.channel * level).astype(np.complex64)
        direct = None if self.direct is None else self.direct * level
        response = None if self.response is None else (self.response * level).astype(np.complex64)
        return self._replace(channel=channel, amplitude=self.amplitude * level, direct=direct, response=response)

    def mean_energy(self) -> np.ndarray:
        """(users,) ‖h‖² at 1 W, averaged over the fading."""
        return self.link_gain.sum(axis=0) * (len(self.channel) // len(self.link_gain))


def modelled(scenario: Parameters, place: np.random.Generator, fading: np.random.Generator, active: np.ndarray) -> Drop:
    """The propagation model's channels at 1 W, over the noise's standard deviation."""
    fmt = scenario.format
    users = _scatter(scenario, place, scenario.user_positions, len(active), scenario.user_height_m)
    aps = _scatter(scenario, place, scenario.ap_positions, fmt.aps, scenario.ap_height_m)
    return _faded(scenario, place, fading, aps, users, active)


def _faded(
    scenario: Parameters,
    place: np.random.Generator,
    fading: np.random.Generator,
    aps: np.ndarray,
    users: np.ndarray,
    active: np.ndarray,
) -> Drop:
    gain = _large_scale(scenario, place, aps, users)
    amplitude = np.sqrt(gain[:, active]).repeat(scenario.format.antennas_per_ap, axis=0)
    east, north = (users[active, axis] - aps[:, axis, None] for axis in range(2))
    spread = None if scenario.angular_spread_deg is None else np.radians(scenario.angular_spread_deg)
    model, direct = Fading(np.arctan2(east, north), spread, scenario.format.antennas_per_ap), None
    channel = model.scattered(fading)
    if scenario.rician_k_db is not None:
        factor = 10 ** (scenario.rician_k_db / 10)
        amplitude = amplitude / (1 + factor) ** 0.5
        direct = amplitude * factor**0.5 * model.direct(fading)
    channel = amplitude * channel if direct is None else amplitude * channel + direct
    return Drop(channel, amplitude, gain.sum(axis=0), gain, aps, users, None, model, direct)


def _large_scale(scenario: Parameters, place: np.random.Generator, aps: np.ndarray, users: np.ndarray) -> np.ndarray:
    """(aps, users) the mean SNR at one antenna, at 1 W. Without path loss, it is 0 dB at the default power."""
    if not scenario.path_loss:
        return np.full((len(aps), len(users)), 1 / Parameters.tx_power_w)
    distance = np.sqrt(sum((aps[:, axis, None] - users[:, axis]) ** 2 for axis in range(3)))
    loss_db = propagation.hata_loss_db(scenario.carrier_hz, scenario.ap_height_m, scenario.user_height_m)
    gain_db = propagation.path_gain_db(distance, loss_db, scenario.near_m, scenario.far_m)
    gain_db += scenario.shadowing_db * place.standard_normal(distance.shape) * (distance > scenario.far_m)
    return np.exp(gain_db * (np.log(10) / 10)) / noise_w(scenario)


def _scatter(
    scenario: Parameters, place: np.random.Generator, given: np.ndarray | None, count: int, height_m: float
) -> np.ndarray:
    if given is not None:
        return given.copy()
    return np.column_stack([place.uniform(0, scenario.area_m, (count, 2)), np.full(count, height_m)])


def banked(
    scenario: Parameters, bank: ChannelBank, place: np.random.Generator, fading: np.random.Generator, active: np.ndarray
) -> Drop:
    """A bank's channels at 1 W, each with a random phase."""
    chosen = place.choice(len(bank.gain), len(active), replace=False)
    return _from_places(scenario, bank, fading, chosen, active)


def _from_places(
    scenario: Parameters, bank: ChannelBank, fading: np.random.Generator, chosen: np.ndarray, active: np.ndarray
) -> Drop:
    unit_w = bank_unit_w(scenario)
    places = chosen[active]
    phase = np.exp(2j * np.pi * fading.random(active.sum()))
    channel = bank.channel[:, places] * phase / np.sqrt(unit_w)
    response = None if bank.response is None else bank.response[..., places] * phase / np.sqrt(unit_w)
    link_gain = bank.link_power(chosen, scenario.format.aps) / unit_w
    users = None if bank.user_positions is None else bank.user_positions[chosen]
    return Drop(
        channel, abs(channel), bank.gain[chosen], link_gain, bank.ap_positions, users, places, response=response
    )


def interferers(
    scenario: Parameters, bank: ChannelBank | None, rng: np.random.Generator, users: Drop, energy: float
) -> Drop:
    """Foreign transmitters at random places beside these `users`. Each channel has the given `energy` ‖g‖²."""
    count, every = scenario.interferers, np.ones(scenario.interferers, bool)
    if bank is None:
        assert users.ap_positions is not None
        positions = _scatter(scenario, rng, None, count, scenario.user_height_m)
        drop = _faded(scenario, rng, rng, users.ap_positions, positions, every)
    else:
        # The users' places come last in the order, and so are taken only if the bank has no others.
        order = np.argsort(rng.random(len(bank.gain)) + np.isin(np.arange(len(bank.gain)), np.asarray(users.places)))
        drop = _from_places(scenario, bank, rng, np.resize(order, count), every)
    return drop.scaled(energy**0.5 / (np.linalg.norm(drop.channel, axis=0) + 1e-300))
