"""Writing the emulator's frames as SigMF. It needs no `sigmf` library, which conda-forge does not have."""

import hashlib
import io
import json
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .. import __version__
from .._support.checks import real, whole
from .._support.files import MAX_TEXT_BYTES, PathLike, replacing
from ..frames.format import FrameFormat
from ..frames.frame import Frame
from ..frames.waveform import symbol_s
from .extension import FRAME_LABEL, declaration, format_fields, truth_fields
from .sigmf_files import COLLECTION, DATA, META

SIGMF_VERSION = "1.2.6"
SAMPLE_RATE = 15e3
"""One subcarrier's symbols a second."""


def write_recording(
    path: PathLike,
    fmt: FrameFormat,
    frames: Iterable[Frame],
    count: int,
    description: str,
    sample_rate: float | None = None,
) -> Path:
    """Write `count` frames with their truth: an archive if `path` ends in .sigmf, else a pair. Returns what to open."""
    whole("frames", count, 1)
    if sample_rate is None:
        sample_rate = fmt.waveform.subcarriers / symbol_s(fmt.waveform) if fmt.waveform else SAMPLE_RATE
    fields = {
        "core:datatype": "cf32_le",
        "core:version": SIGMF_VERSION,
        "core:offset": 0,
        "core:num_channels": fmt.antennas,
        "core:sample_rate": real("sample_rate", sample_rate, 1, 1e12),
        "core:description": description,
        "core:recorder": f"gr-jad {__version__}",
        "core:extensions": [declaration(fmt)],
        **format_fields(fmt),
    }
    annotations: list[dict[str, Any]] = []

    def chunks() -> Iterator[bytes]:
        digest, text_bytes = hashlib.sha512(), 0
        for index, frame in enumerate(frames):
            place = {"core:sample_start": index * fmt.frame_len, "core:sample_count": fmt.frame_len}
            annotations.append({**place, "core:label": FRAME_LABEL, **truth_fields(frame)})
            text_bytes += len(json.dumps(annotations[-1])) + 40
            if (
                index >= min(20, count - 1)
                and text_bytes * count / (index + 1) + len(fields.get("jad:pilots", "")) > 0.99 * MAX_TEXT_BYTES
            ):
                raise ValueError(
                    f"the ground truth of {count} frames would exceed {MAX_TEXT_BYTES >> 20} MiB; record fewer"
                )
            digest.update(chunk := frame.received.T.astype("<c8").tobytes())
            yield chunk
        fields["core:sha512"] = digest.hexdigest()

    def metadata() -> bytes:
        document = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": annotations}
        return json.dumps(document, indent=1).encode() + b"\n"

    if Path(path).name.endswith((".sigmf.gz", ".sigmf.xz", ".sigmf.zip")):
        raise ValueError(f"cannot write {path}: samples hardly compress; name a .sigmf archive or a .sigmf-meta file")
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    stem = path.stem if suffix in (".sigmf", META, DATA, COLLECTION) else path.name
    if suffix != ".sigmf":
        meta_path = path.with_name(stem + META)
        with replacing(meta_path) as meta, replacing(path.with_name(stem + DATA)) as data:
            data.writelines(chunks())
            meta.write(metadata())
        return meta_path

    with replacing(path) as file, tarfile.open(fileobj=file, mode="w", format=tarfile.PAX_FORMAT) as archive:
        size = 8 * count * fmt.antennas * fmt.frame_len
        _add(archive, Path(stem, stem + DATA), io.BufferedReader(_Chunks(chunks())), size)
        text = metadata()
        _add(archive, Path(stem, stem + META), io.BytesIO(text), len(text))
    return path


def _add(archive: tarfile.TarFile, name: Path, content: io.BufferedIOBase, size: int) -> None:
    member = tarfile.TarInfo(name.as_posix())
    member.size = size
    archive.addfile(member, content)
    content.read()  # Lets a generator behind it run to its end.


class _Chunks(io.RawIOBase):
    """Chunks of bytes as a file, so that an archive needs no second copy of the samples."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._left = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._left))
        buffer[:size], self._left = self._left[:size], self._left[size:]
        return size
