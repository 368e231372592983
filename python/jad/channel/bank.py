"""Channel banks: measured or ray-traced channels of many positions. docs/channels.md specifies them."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from .._support.files import PathLike, reading
from .._support.locating import locate
from ..frames.format import FrameFormat
from .bank_files import read_arrays

BANK_POWER_W = 0.1
"""The transmit power at which a bank's amplitudes hold."""
MAX_AMPLITUDE = 1e12
AXES = "Its axes must be (antennas, positions) or (antennas, positions, subcarriers)"


@dataclass(frozen=True, eq=False)
class ChannelBank:
    """The part of a bank that one format uses.

    Attributes:
        channel: (antennas, positions) complex64, the amplitude at 0.1 W. With a `response`, it is the mean of that over
            the pilots.
        gain: (positions,) the energy of each column, averaged over the subcarriers.
        ap_positions: (aps, 3) in metres, or None.
        user_positions: (positions, 3) in metres, or None.
        response: (subcarriers, antennas, positions) complex64, the amplitude on each subcarrier, or None.
    """

    channel: np.ndarray
    gain: np.ndarray
    ap_positions: np.ndarray | None
    user_positions: np.ndarray | None
    response: np.ndarray | None = None

    def only(self, kept: np.ndarray) -> "ChannelBank":
        """With just the positions where `kept` (positions,) is true."""
        users = None if self.user_positions is None else self.user_positions[kept]
        response = None if self.response is None else self.response[..., kept]
        return replace(
            self, channel=self.channel[:, kept], gain=self.gain[kept], user_positions=users, response=response
        )

    def link_power(self, positions: np.ndarray, aps: int) -> np.ndarray:
        """(aps, count) the power of each link of these `positions`, averaged over its antennas and subcarriers."""
        amplitude = self.channel[None, :, positions] if self.response is None else self.response[..., positions]
        return (abs(amplitude).astype(float) ** 2).reshape(len(amplitude), aps, -1, len(positions)).mean(axis=(0, 2))


def load_bank(source: PathLike | np.ndarray, fmt: FrameFormat, users: int, range_db: float | None) -> ChannelBank:
    """The first `fmt.aps` access points of a bank, for so many `users`. An array stands for its `channel`.

    A position that no access point receives would make power control silence every other user, so it is left out. So is
    one that is more than `range_db` below the strongest.
    """
    if isinstance(source, list | tuple):
        raise ValueError("channels is a list; it must be the name of a file, or a NumPy array")
    if isinstance(source, np.ndarray):
        try:
            return _bank({"channel": np.asarray(source)}, fmt, users, range_db)
        except ValueError as error:
            raise ValueError(f"channels, as an array: {error}") from None
    with reading("channel bank", locate(source)) as file:
        return _bank(read_arrays(file), fmt, users, range_db)


def _bank(arrays: dict[str, np.ndarray], fmt: FrameFormat, users: int, range_db: float | None) -> ChannelBank:
    channel = _oriented(arrays, fmt)
    doubt = _doubt_of_the_axes(channel.shape, arrays)
    try:
        bank = _reached(_for_the_format(channel, arrays, fmt), users, range_db)
    except ValueError as error:
        raise ValueError(f"{error}. {doubt}" if doubt else error) from None
    if doubt:
        warnings.warn(
            f"the channel bank may be misread. {doubt}. If they are right, add `user_positions` to say so", stacklevel=1
        )
    return bank


def _oriented(arrays: dict[str, np.ndarray], fmt: FrameFormat) -> np.ndarray:
    """`channel` with the antennas first. It is transposed only if its `user_positions` show that it must be."""
    channel = arrays["channel"]
    if channel.dtype.kind != "c":
        raise ValueError(f"channel is {channel.dtype} of shape {channel.shape}; it must be complex")
    if channel.ndim not in (2, 3) or not channel.size:
        raise ValueError(f"channel has the shape {channel.shape}. {AXES}")
    rows, columns = channel.shape[:2]
    if "user_positions" in arrays:
        counts = arrays["user_positions"].shape
        return channel.swapaxes(0, 1) if rows in counts and columns not in counts else channel
    # A file that states `antennas_per_ap` may be one that an earlier release has read, so it gets only a warning.
    if columns == fmt.antennas != rows and "antennas_per_ap" not in arrays:
        raise ValueError(f"its shape is {channel.shape}; transpose it, so that each of its rows is an antenna")
    return channel


def _doubt_of_the_axes(shape: tuple[int, ...], arrays: dict[str, np.ndarray]) -> str | None:
    """A bank has more positions than antennas or subcarriers, unless its axes are in another order."""
    if shape[1] == max(shape) or (shape[1] in np.shape(arrays.get("user_positions", 0))):
        return None
    return f"Its shape is {shape}, so you may have to transpose it. {AXES}"


def _for_the_format(channel: np.ndarray, arrays: dict[str, np.ndarray], fmt: FrameFormat) -> ChannelBank:
    per_ap = arrays.get("antennas_per_ap", np.array(fmt.antennas_per_ap))
    if per_ap.size != 1 or per_ap.item() != fmt.antennas_per_ap:
        raise ValueError(f"its antennas_per_ap is {per_ap.squeeze()}, but the format's is {fmt.antennas_per_ap}")
    aps, spare = divmod(len(channel), fmt.antennas_per_ap)
    if spare:
        raise ValueError(f"its {len(channel)} rows are not whole access points of {fmt.antennas_per_ap} antennas")
    if aps < fmt.aps:
        raise ValueError(f"it holds {aps} access points, but the format has aps={fmt.aps}")
    if not (abs(channel) < MAX_AMPLITUDE).all():
        raise ValueError(
            f"channel holds NaN, infinity or an amplitude above {MAX_AMPLITUDE:g}; a blocked link must be 0"
        )
    ap_positions = _positions(arrays, "ap_positions", aps)
    ap_positions = None if ap_positions is None else ap_positions[: fmt.aps]
    user_positions = _positions(arrays, "user_positions", channel.shape[1])

    response = _on_the_subcarriers(np.atleast_3d(channel[: fmt.antennas]), arrays.get("spacing_hz"), fmt)
    gain = (abs(response).astype(float) ** 2).sum(axis=1).mean(axis=0)
    if len(response) == 1:
        return ChannelBank(response[0], gain, ap_positions, user_positions)
    pilots_on = np.bincount(np.arange(fmt.pilot_len) % len(response), minlength=len(response))
    mean = np.average(response, axis=0, weights=pilots_on).astype(np.complex64)
    return ChannelBank(mean, gain, ap_positions, user_positions, response)


def _on_the_subcarriers(channel: np.ndarray, spacing_hz: np.ndarray | None, fmt: FrameFormat) -> np.ndarray:
    """(subcarriers, antennas, positions) complex64, from the first of the bank's. A flat channel has only one."""
    wave = fmt.waveform
    held = channel.shape[2]
    count = wave.subcarriers if wave and held > 1 else 1
    if held < count:
        raise ValueError(f"it holds {held} subcarriers, but the waveform has subcarriers={count}")
    if wave and count > 1 and spacing_hz is not None and not np.allclose(spacing_hz, wave.spacing_hz, rtol=0.01):
        raise ValueError(f"its spacing_hz is {spacing_hz.squeeze()}, but the waveform's is {wave.spacing_hz:g}")
    return np.moveaxis(channel[..., :count], 2, 0).astype(np.complex64, order="C")


def _reached(bank: ChannelBank, users: int, range_db: float | None) -> ChannelBank:
    reached = bank.gain > 0
    if range_db is not None:
        reached &= bank.gain >= bank.gain.max() * 10 ** (-range_db / 10)
    if reached.sum() < users:
        within = "" if range_db is None else f" within bank_range_db={range_db:g}"
        raise ValueError(
            f"it holds {reached.sum()} positions with a channel{within}, but each frame needs {users} users"
        )
    return bank.only(reached)


def _positions(arrays: dict[str, np.ndarray], name: str, count: int) -> np.ndarray | None:
    """MATLAB's tools keep one position in each column."""
    if name not in arrays:
        return None
    positions = arrays[name]
    has_columns = positions.shape[1:] == (count,) != positions.shape[:1]
    return checked_positions(name, positions.T if has_columns else positions, count, 0.0)


def checked_positions(name: str, positions: object, count: int, height_m: float) -> np.ndarray:
    """(count, 3) positions in metres, from (count, 3), or from (count, 2) at `height_m`."""
    array = np.asarray(positions)
    if array.dtype.kind not in "iuf" or array.shape not in ((count, 2), (count, 3)) or not np.isfinite(array).all():
        raise ValueError(
            f"{name} is {array.dtype} of shape {array.shape}; it must be finite numbers, ({count}, 2) or ({count}, 3)"
        )
    return np.column_stack([array, np.full(count, height_m)])[:, :3].astype(float)
