"""Channel banks: measured or ray-traced channels of many positions, in an .npz file."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._support.files import PathLike, reading
from .._support.locating import locate
from ..frames.format import FrameFormat

BANK_POWER_W = 0.1
"""The transmit power at which a bank's amplitudes hold."""
MAX_BYTES = 8 * 2**30
MAX_AMPLITUDE = 1e12


@dataclass(frozen=True, eq=False)
class ChannelBank:
    """The part of a bank that one format uses.

    Attributes:
        channel: (antennas, positions) complex64, the amplitude at 0.1 W over the noise's standard deviation.
        gain: (positions,) the energy of each column.
        ap_positions: (aps, 3) in metres, or None.
        user_positions: (positions, 3) in metres, or None.
    """

    channel: np.ndarray
    gain: np.ndarray
    ap_positions: np.ndarray | None
    user_positions: np.ndarray | None


def load_bank(source: PathLike | np.ndarray, fmt: FrameFormat) -> ChannelBank:
    """The first `fmt.aps` access points of a bank. An array stands for a bank that has only its `channel`."""
    if isinstance(source, np.ndarray):
        try:
            if source.shape[1:] == (fmt.antennas,) != source.shape[:1]:
                raise ValueError(f"its shape is {source.shape}; transpose it, so that each of its rows is an antenna")
            return _bank({"channel": np.asarray(source), "antennas_per_ap": np.array(fmt.antennas_per_ap)}, fmt)
        except ValueError as error:
            raise ValueError(f"channels, as an array: {error}") from None
    if isinstance(source, list | tuple):
        raise ValueError("channels is a list; it must be the name of a file, or a NumPy array")
    with reading("channel bank", locate(source)) as file:
        return _bank(_read_arrays(file), fmt)


def _bank(arrays: dict[str, np.ndarray], fmt: FrameFormat) -> ChannelBank:
    channel, per_ap = arrays["channel"], arrays["antennas_per_ap"]
    if channel.ndim != 2 or channel.dtype.kind != "c":
        raise ValueError(
            f"channel is {channel.dtype} of shape {channel.shape}; it must be complex, (antennas, positions)"
        )
    if per_ap.size != 1 or per_ap.item() != fmt.antennas_per_ap:
        raise ValueError(f"its antennas_per_ap is {per_ap.tolist()}, but the format's is {fmt.antennas_per_ap}")
    aps, spare = divmod(len(channel), fmt.antennas_per_ap)
    if spare:
        raise ValueError(f"its {len(channel)} rows are not whole access points of {fmt.antennas_per_ap} antennas")
    if aps < fmt.aps:
        raise ValueError(f"it holds {aps} access points, but the format has aps={fmt.aps}")
    if not (abs(channel) < MAX_AMPLITUDE).all():
        raise ValueError(f"channel holds NaN, infinity or an amplitude above {MAX_AMPLITUDE:g}")

    ap_positions = _positions(arrays, "ap_positions", aps)
    user_positions = _positions(arrays, "user_positions", channel.shape[1])
    channel = channel[: fmt.antennas].astype(np.complex64)
    gain = (abs(channel).astype(float) ** 2).sum(axis=0)
    # A position that no access point receives would make power control silence every other user.
    reached = gain > 0
    if reached.sum() < fmt.users:
        raise ValueError(f"it holds {reached.sum()} positions with a channel, but the format has users={fmt.users}")
    return ChannelBank(
        channel[:, reached],
        gain[reached],
        None if ap_positions is None else ap_positions[: fmt.aps],
        None if user_positions is None else user_positions[reached],
    )


def _read_arrays(file: Path) -> dict[str, np.ndarray]:
    if not zipfile.is_zipfile(file):
        raise ValueError("it is not an .npz file, or it is cut off")
    with np.load(file, allow_pickle=False) as archive:
        if sum(member.file_size for member in archive.zip.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES >> 30} GiB")
        return {
            key: archive[key]
            for key in ("channel", "antennas_per_ap", "ap_positions", "user_positions")
            if key in archive
        }


def _positions(arrays: dict[str, np.ndarray], name: str, count: int) -> np.ndarray | None:
    return checked_positions(name, arrays[name], count, 0.0) if name in arrays else None


def checked_positions(name: str, positions: object, count: int, height_m: float) -> np.ndarray:
    """(count, 3) positions in metres, from (count, 3), or from (count, 2) at `height_m`."""
    array = np.asarray(positions)
    if array.dtype.kind not in "iuf" or array.shape not in ((count, 2), (count, 3)) or not np.isfinite(array).all():
        raise ValueError(
            f"{name} is {array.dtype} of shape {array.shape}; it must be finite numbers, ({count}, 2) or ({count}, 3)"
        )
    return np.column_stack([array, np.full(count, height_m)])[:, :3].astype(float)
