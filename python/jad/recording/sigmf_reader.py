"""Reading SigMF: a pair of files or an archive.

The `sigmf` library checks the metadata and names the files and data types. The bytes are read here, since it would
load a compressed archive whole, and its `read_samples` does not skip the headers of later captures.
"""

import tarfile
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

import jsonschema
from sigmf.sigmffile import dtype_info, get_dataset_filename_from_metadata, get_sigmf_filenames
from sigmf.validate import validate

from .._support.files import MAX_TEXT_BYTES, decode, parse_json, read_text
from .extension import FRAME_LABEL, stated_format
from .streams import Interleaved

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def sigmf_file(path: Path) -> Path | None:
    """The archive or metadata file that `path` names, directly, by its data file or by its stem."""
    if path.name.lower().endswith(_ARCHIVES) and path.is_file():
        return path
    if not path.name or (path.exists() and path.suffix not in (_META, _DATA)):
        return None
    names = get_sigmf_filenames(path)
    found = next((names[kind] for kind in ("meta_fn", "archive_fn") if names[kind].is_file()), None)
    return found or (names["meta_fn"] if path.suffix == _DATA else None)


class SigmfRecording:
    """One recording's metadata, and the way to its samples.

    Attributes:
        channels: core:num_channels.
        stated: the keywords of FrameFormat that it states.
        annotations: with core:sample_start counted from the dataset's first sample.
    """

    def __init__(self, file: Path) -> None:
        metadata, self._open, size = _from_pair(file) if file.suffix == _META else _from_archive(file)
        fields = metadata["global"]
        kind = dtype_info(fields["core:datatype"])
        if not kind["is_complex"]:
            raise ValueError(
                f"its datatype {fields['core:datatype']} is real-valued; the detectors need complex baseband samples"
            )
        self._part, self.channels = kind["component_dtype"], int(fields.get("core:num_channels", 1))
        self.stated = stated_format(fields)
        origin = int(fields.get("core:offset", 0))
        self._spans = _spans(
            metadata["captures"],
            origin,
            kind["sample_size"] * self.channels,
            size - int(fields.get("core:trailing_bytes", 0)),
        )
        self.annotations = [
            {**each, "core:sample_start": int(each["core:sample_start"]) - origin} for each in metadata["annotations"]
        ]

    def stream(self) -> Interleaved:
        return Interleaved(self._open(), self._spans, self._part, self.channels)

    def frames(self, frame_len: int) -> dict[int, dict[str, Any]]:
        """The annotation of each frame, by its first sample: those labelled "frame", or else those of its length."""
        marked = [each for each in self.annotations if _marks_frame(each)]
        for each in marked:
            if (count := each.get("core:sample_count", frame_len)) % frame_len:
                raise ValueError(
                    f"the frame at sample {each['core:sample_start']} is {count} samples long,"
                    f" but the format's are {frame_len}"
                )
        alike = [each for each in self.annotations if each.get("core:sample_count") == frame_len]
        marked = marked or alike
        if passed := {each["core:sample_start"] for each in alike} - {each["core:sample_start"] for each in marked}:
            warnings.warn(
                f"{len(passed)} annotation(s) of a frame's length lack the label {FRAME_LABEL!r}, and are skipped",
                stacklevel=1,
            )
        if any(each["core:sample_start"] < 0 for each in marked):
            raise ValueError("a frame's annotation starts before core:offset")
        if self.annotations and not marked:
            warnings.warn(
                f"no annotation is labelled {FRAME_LABEL!r} or is {frame_len} samples long, so none marks a frame",
                stacklevel=1,
            )
        held = sum(map(len, self._spans)) // (2 * self._part.itemsize * self.channels)
        return {
            each["core:sample_start"] + step: each if step == 0 else {}
            for each in marked
            for step in range(0, min(int(each.get("core:sample_count", frame_len)), held + frame_len), frame_len)
        }


def _marks_frame(annotation: dict[str, Any]) -> bool:
    return "jad:active" in annotation or annotation.get("core:label", "").strip().lower() == FRAME_LABEL


def _spans(captures: list[dict[str, Any]], origin: int, sample_bytes: int, end: int) -> list[range]:
    """The byte ranges that hold samples: everything before `end` but the captures' headers."""
    starts = [int(capture["core:sample_start"]) for capture in captures]
    # The library's own writer counts captures from the dataset's start even when core:offset is set.
    origin = origin if min(starts, default=0) >= origin else 0
    spans, at, skipped = [], 0, 0
    for start, capture in zip(starts, captures, strict=True):
        if header := int(capture.get("core:header_bytes", 0)):
            place = (start - origin) * sample_bytes + skipped
            spans.append(range(at, min(place, end)))
            at, skipped = place + header, skipped + header
    return [span for span in (*spans, range(at, end)) if span]


def _checked(text: str) -> dict[str, Any]:
    metadata = {"captures": [], "annotations": [], **parse_json(text)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            validate(metadata)
    except jsonschema.ValidationError as error:
        place = "/".join(map(str, error.absolute_path)) or "the top"
        raise ValueError(f"it is not valid SigMF, at {place}: {error.message[:200]}") from None
    return metadata


Opened = tuple[dict[str, Any], Callable[[], IO[bytes]], int]
"""The metadata, a function that opens the dataset, and the dataset's size in bytes."""


def _from_pair(file: Path) -> Opened:
    metadata = _checked(read_text(file))
    name = metadata["global"].get("core:dataset")
    if name and Path(name).name != name:
        raise ValueError(f"core:dataset is {name!r}; it must be the name of a file in the same folder")
    data = file.with_name(name) if name else get_dataset_filename_from_metadata(file, metadata)
    if data is None or not data.is_file():
        raise ValueError(f"its data file {name or file.with_suffix(_DATA).name} is missing")
    return metadata, lambda: data.open("rb"), data.stat().st_size


def _from_archive(file: Path) -> Opened:
    """Members are read where they lie; nothing is unpacked to disk."""
    member: Any
    if file.suffix.lower() == ".zip":
        zipped = zipfile.ZipFile(file)
        member, sizes = zipped.open, {each.filename: each.file_size for each in zipped.infolist()}
    else:
        tarred: Any = tarfile.open(file)  # noqa: SIM115 - It stays open for as long as its member does.
        member, sizes = tarred.extractfile, {each.name: each.size for each in tarred if each.isfile()}
    metas = [
        PurePosixPath(name) for name in sizes if name.endswith(_META) and not PurePosixPath(name).name.startswith("._")
    ]
    if len(metas) != 1:
        raise ValueError(
            f"the archive holds {len(metas)} recordings; unpack it, and name the {_META} files in antenna order"
        )
    meta = next(name for name in sizes if PurePosixPath(name) == metas[0])
    if sizes[meta] > MAX_TEXT_BYTES:
        raise ValueError(f"its metadata is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB")
    metadata = _checked(decode(member(meta).read()))
    wanted = (metas[0].with_suffix(_DATA).name, metadata["global"].get("core:dataset"))
    data = next((name for name in sizes if PurePosixPath(name).name in wanted), None)
    if data is None:
        raise ValueError(f"the archive holds no {wanted[1] or wanted[0]}")
    return metadata, lambda: member(data), sizes[data]
