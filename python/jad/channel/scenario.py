"""The emulator: a scenario turns a seed and an index into a frame."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._support.checks import instance, real, switch, whole
from ..frames.format import FrameFormat, check_rows, coding_of
from ..frames.frame import Frame
from ..frames.modulations import MODULATIONS
from ..runtime.blas import one_blas_thread
from . import propagation, radios
from .bank import BANK_POWER_W, ChannelBank, checked_positions, load_bank
from .bank_levels import warn_of_levels
from .draws import Part, complex_normal, stream
from .drops import Drop, banked, interferers, modelled
from .emulated import Emulated
from .on_air import Foreign, on_the_air, warn_beyond_the_model
from .parameters import Parameters, active_count, bank_unit_w, population

_OF_RADIOS = {
    "offset_hz": (0, 1e9),
    "timing_s": (0, 1),
    "linewidth_hz": (0, 1e9),
    "ap_offset_hz": (0, 1e9),
    "ap_timing_s": (0, 1),
}
_OF_PATHS = {"delay_spread_s": (0, 1), "speed_m_s": (0, 1e4)}
RANGES = {
    "activity": (0, 1),
    "area_m": (1e-3, 1e6),
    "ap_height_m": (1e-3, 1e4),
    "user_height_m": (0, 30),
    "carrier_hz": (1e6, 1e12),
    "bandwidth_hz": (1, 1e12),
    "tx_power_w": (0, 1e9),
    "noise_figure_db": (0, 200),
    "temperature_k": (1e-3, 1e6),
    "shadowing_db": (0, 30),
    "near_m": (1e-3, 1e6),
    "far_m": (1e-3, 1e6),
    "interferer_db": (-100, 100),
    **_OF_RADIOS,
    **_OF_PATHS,
}
_OF_A_BANK_TOO = ("activity", "tx_power_w", "interferer_db", *_OF_RADIOS)
_OF_THE_MODEL = ("ap_positions", "user_positions", "rician_k_db", "angular_spread_deg", "path_loss")
_OF_THE_NOISE = ("bandwidth_hz", "noise_figure_db", "temperature_k")
_OF_THE_PATH_LOSS = ("shadowing_db", "near_m", "far_m", *_OF_THE_NOISE)
_OF_A_BANK = ("plain_gains", "bank_range_db")
OPTIONAL = {
    "snr_db": (-100, 100),
    "ebn0_db": (-100, 100),
    "rician_k_db": (-100, 100),
    "angular_spread_deg": (0, 180),
    "bank_range_db": (0, 1000),
}
_REPLACED_BY = [
    ("tx_power_w", "snr_db"),
    ("tx_power_w", "ebn0_db"),
    ("snr_db", "ebn0_db"),
    ("activity", "active_users"),
]
MAX_INTERFERERS = 64
MAX_DEVICES = 100_000


@dataclass(frozen=True, eq=False)
class Scenario(Parameters):
    """An emulated network. The defaults are the paper's settings, with ideal radios.

    The arguments from `offset_hz` to `ap_timing_s` are impairments, which need a format with a waveform.

    Attributes:
        format: The `FrameFormat` of the frames.
        activity: The probability that a user transmits in a frame, P_a.
        area_m: The side of the square in which the users and the access points are placed.
        ap_height_m, user_height_m: The heights of the antennas.
        carrier_hz: The carrier frequency.
        bandwidth_hz, noise_figure_db, temperature_k: These set the receivers' noise power.
        tx_power_w: A user's transmit power, before power control.
        shadowing_db: The standard deviation of the shadowing, which applies beyond `far_m`.
        near_m, far_m: The two distances at which the slope of the path loss changes.
        power_control_db: The largest allowed difference between a user's received power and that of the weakest user.
            None turns power control off.
        deployment: A seed for one placement and shadowing that all frames keep. With None, each frame gets its own.
        ap_positions, user_positions: (count, 2) or (count, 3) in metres. With None, the positions are random.
        channels: The name of a channel bank, which is a file of stored channels. It replaces the geometry, the path
            loss, the fading and the noise settings. It may also be a complex array (antennas, positions) or
            (antennas, positions, subcarriers), like the `channel` of such a file.
        offset_hz: The largest carrier offset of a user, in either direction.
        timing_s: The largest time by which a user transmits late.
        delay_spread_s: The rms delay spread of each link. The power delay profile is exponential.
        speed_m_s: The speed of the users.
        linewidth_hz: The linewidth of each user's oscillator, which has Wiener phase noise.
        ap_offset_hz, ap_timing_s: The largest carrier offset and timing error of an access point.
        fronthaul_bits: The number of bits for the real part, and for the imaginary part, of each received sample. With
            None, nothing is quantised.
        interferers: The number of foreign transmitters. Each sends Gaussian noise from a random place, throughout the
            frame.
        interferer_db: Each one's received power over that of the median active user, both summed over all antennas.
        snr_db: If given, it replaces `tx_power_w`. It is the SNR of the median user, summed over all antennas and
            averaged over the fading.
        active_users: If given, it replaces `activity`. Exactly this many users transmit in each frame. With a pool,
            this is the number of devices in each frame, and its default is 80.
        rician_k_db: If given, each link has a line of sight, with this power over that of its scattered paths.
        angular_spread_deg: If given, an access point's antennas are correlated. They lie half a wavelength apart, and
            the scattered paths arrive from around the user's direction, with this standard deviation.
        ebn0_db: If given, it replaces `tx_power_w`. Eb is the median user's mean energy at one antenna, over the pilots
            and the data, divided by the bits of its payload. N0 is the noise power of one sample.
        path_loss: If false, all links are equally strong. At the default `tx_power_w`, each antenna then receives each
            user with a mean SNR of 0 dB.
        plain_gains: Whether the bank holds plain channel gains, as ray tracers give them. `bandwidth_hz`,
            `noise_figure_db` and `temperature_k` then set the noise power.
        bank_range_db: If given, the bank's positions that are more than this below its strongest one are never used.
    """

    _bank: ChannelBank | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        self._check()
        if self.channels is not None:
            bank = load_bank(self.channels, self.format, population(self), self.bank_range_db)
            object.__setattr__(self, "_bank", bank)
            warn_of_levels(self, bank.gain * (BANK_POWER_W / bank_unit_w(self)))

    def _check(self) -> None:
        instance("format", self.format, FrameFormat)
        for name, (low, high) in RANGES.items():
            object.__setattr__(self, name, real(name, getattr(self, name), low, high))
        for name in (name for name in OPTIONAL if getattr(self, name) is not None):
            object.__setattr__(self, name, real(name, getattr(self, name), *OPTIONAL[name]))
        if self.active_users is not None:
            most = MAX_DEVICES if self.format.pool else self.format.users
            object.__setattr__(self, "active_users", whole("active_users", self.active_users, 0, most))
        if self.format.pool:
            _refuse_changed(self, ["activity"], "with a pool, which has no list of users; give active_users")
            check_rows(self.format, "active_users", population(self))
        for name in ("path_loss", "plain_gains"):
            object.__setattr__(self, name, switch(name, getattr(self, name)))
        _refuse_replaced(self)
        real("far_m", self.far_m, self.near_m)
        if self.power_control_db is not None:
            real("power_control_db", self.power_control_db, 0, 300)
        if self.deployment is not None:
            whole("deployment", self.deployment, 0)
        object.__setattr__(self, "interferers", whole("interferers", self.interferers, 0, MAX_INTERFERERS))
        if self.fronthaul_bits is not None:
            object.__setattr__(self, "fronthaul_bits", whole("fronthaul_bits", self.fronthaul_bits, 1, radios.MAX_BITS))
        if not self.format.waveform and (faults := [name for name in _OF_RADIOS | _OF_PATHS if getattr(self, name)]):
            raise ValueError(
                f"{faults[0]} needs a format with a waveform: FrameFormat(waveform=Waveform()), --waveform or --format"
            )
        for name, count, height in (
            ("ap_positions", self.format.aps, self.ap_height_m),
            ("user_positions", population(self), self.user_height_m),
        ):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checked_positions(name, getattr(self, name), count, height))
        _refuse_ineffective(self)
        if self.format.waveform:
            warn_beyond_the_model(self, self.format.waveform)

    def frame(self, seed: int = 0, index: int = 0) -> Frame:
        """Emulate one `Frame`. The same `seed` and `index` always give the same frame."""
        fmt = self.format
        key = (whole("seed", seed, 0), whole("index", index, 0))
        traffic, fading = (stream(part, *key) for part in (Part.TRAFFIC, Part.FADING))
        place = stream(Part.DROP, *key) if self.deployment is None else stream(Part.DEPLOYMENT, self.deployment, 0)

        active, pilots, symbols, payloads = self._traffic(traffic)
        drop = (
            modelled(self, place, fading, active)
            if self._bank is None
            else banked(self, self._bank, place, fading, active)
        )
        power_w = self.tx_power_w * propagation.power_control(drop.gain, self.power_control_db)
        snr = _wanted_snr(self)
        if snr is not None:
            power_w *= snr / np.median(drop.mean_energy() * power_w)
        gains = (drop.link_gain * power_w).astype(np.float32)
        drop = drop.scaled(np.sqrt(power_w[active]))

        sent = np.hstack([fmt.pilots[pilots], symbols])
        foreign = self._foreign(stream(Part.INTERFERERS, *key), drop, power_w) if self.interferers else None
        with one_blas_thread():
            if fmt.waveform:
                noiseless, offset_hz, delay_s = on_the_air(self, fmt.waveform, key, drop, active, sent, foreign)
            else:
                noiseless, offset_hz, delay_s = drop.channel @ sent, None, None
                noiseless = noiseless + foreign.drop.channel @ foreign.sent if foreign else noiseless
        received = noise_of(fmt, *key) + noiseless
        if self.fronthaul_bits:
            received = radios.quantised(received, self.fronthaul_bits)
        truth = Emulated(active, pilots, symbols, payloads, drop, gains, offset_hz, delay_s)
        return truth.by_pilot(fmt, received) if fmt.pool else truth.by_user(fmt, received)

    def _traffic(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
        """Which of the population are active, and those users' pilots, data symbols and coded payloads."""
        fmt, coding = self.format, coding_of(self.format)
        draws = rng.random(population(self))
        count = active_count(self)
        active = draws < self.activity if count is None else draws.argsort().argsort() < count
        users = np.flatnonzero(active)
        if not fmt.code:
            values = rng.integers(len(fmt.constellation), size=(len(users), fmt.data_len), dtype=np.uint8)
            return active, users, fmt.constellation[values], None
        payloads = rng.integers(256, size=(len(users), fmt.payload_len), dtype=np.uint8)
        pilots = coding.packet_code.pilots_of(payloads) if fmt.pool else users
        return active, pilots, coding.to_symbols(pilots, payloads), payloads

    def _foreign(self, rng: np.random.Generator, users: Drop, power_w: np.ndarray) -> Foreign:
        """In a frame without active users, the level follows the mean channel energies of all users."""
        fmt, energy = self.format, (abs(users.channel).astype(float) ** 2).sum(axis=0)
        typical = np.median(energy if len(energy) else users.mean_energy() * power_w)
        drop = interferers(self, self._bank, rng, users, float(typical) * 10 ** (self.interferer_db / 10))
        return Foreign(drop, complex_normal(rng, self.interferers, fmt.frame_len), rng)


def retuned(scenario: Scenario, **changes: Any) -> Scenario:
    """`dataclasses.replace`, which reads a channel bank only if its choice of positions changes."""
    if changes.keys() & {"channels", "bank_range_db"} or (scenario.format.pool and "active_users" in changes):
        return replace(scenario, **changes)
    changed = copy.copy(scenario)
    vars(changed).update(changes)
    changed._check()
    return changed


def _refuse_replaced(scenario: Scenario) -> None:
    for name, other in _REPLACED_BY:
        if getattr(scenario, other) is not None and getattr(scenario, name) != getattr(Scenario, name):
            raise ValueError(f"{other} replaces {name}; give only one of them")


def _refuse_ineffective(scenario: Scenario) -> None:
    if scenario.channels is not None:
        if not scenario.plain_gains:
            _refuse_changed(scenario, _OF_THE_NOISE, "on a channel bank, unless plain_gains is true")
        of_the_model = [name for name in (*RANGES, *_OF_THE_MODEL) if name not in (*_OF_A_BANK_TOO, *_OF_THE_NOISE)]
        _refuse_changed(scenario, of_the_model, "on a channel bank; leave it at its default, or drop channels")
        return
    _refuse_changed(scenario, _OF_A_BANK, "without a channel bank; give channels")
    if not scenario.path_loss:
        _refuse_changed(scenario, _OF_THE_PATH_LOSS, "with path_loss=False; leave it at its default")


def _refuse_changed(scenario: Scenario, names: Iterable[str], reason: str) -> None:
    for name in names:
        if not np.array_equal(getattr(scenario, name), getattr(Scenario, name)):
            raise ValueError(f"{name} has no effect {reason}")


def _wanted_snr(scenario: Scenario) -> float | None:
    """The median user's SNR over all antennas, if the scenario sets it. From Eb/N0, it is MP (bits / R) Eb/N0."""
    fmt = scenario.format
    if scenario.ebn0_db is not None:
        bits = min(8 * fmt.payload_len, MODULATIONS[fmt.modulation].bits * fmt.data_len)
        return 10 ** (scenario.ebn0_db / 10) * fmt.antennas * bits / fmt.frame_len
    return None if scenario.snr_db is None else 10 ** (scenario.snr_db / 10)


def noise_of(fmt: FrameFormat, seed: int, index: int) -> np.ndarray:
    """(antennas, frame_len): the noise in that frame of any scenario of this format."""
    return complex_normal(stream(Part.NOISE, seed, index), fmt.antennas, fmt.frame_len)
