"""What one SigMF recording says of its samples. Only the fields that are used are checked.

The bytes are read here and not by the `sigmf` library, which would load a compressed archive whole, and whose
`read_samples` does not skip the headers of later captures.
"""

import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from .._support.checks import whole
from .datatypes import part_type
from .extension import FRAME_LABEL, stated_format
from .sigmf_files import Stored
from .streams import Interleaved

START, COUNT, INDEX = "core:sample_start", "core:sample_count", "core:global_index"
Marks = dict[int, dict[str, Any]]
"""The annotation of each frame, by the time of its first sample."""


class SigmfRecording:
    """One recording's metadata, and its samples.

    Attributes:
        stated: the keywords of FrameFormat that it states.
        part: the type of a sample's real part.
        origin: core:offset.
        global_origin: the core:global_index of its first sample, if it has one.
    """

    def __init__(self, stored: Stored, verify: bool) -> None:
        fields, self.path = stored.metadata["global"], stored.path
        datatype, channels = fields["core:datatype"], whole("core:num_channels", fields.get("core:num_channels", 1), 1)
        if (part := part_type(datatype)) is None:
            kind = "real-valued" if str(datatype).startswith("r") else "unknown"
            raise ValueError(f"its datatype {datatype} is {kind}; the detectors need complex baseband samples")
        if verify and (wanted := fields.get("core:sha512")) is None:
            raise ValueError("it has no core:sha512 to verify")
        if verify and str(wanted).lower() != stored.sha512():
            raise ValueError("its samples do not match core:sha512; the file is damaged")
        self.part, self.stated, self.origin = part, stated_format(fields), _count(fields, "core:offset")
        self._annotations = _objects(stored.metadata, "annotations")

        captures = sorted(_objects(stored.metadata, "captures"), key=lambda each: _count(each, START))
        starts = [_count(each, START) for each in captures]
        # The library's own writer counts captures from the dataset's start even when core:offset is set.
        self._captures = [start - self.origin * (starts[0] >= self.origin) for start in starts]
        self.global_origin = (
            _count(captures[0], INDEX) - self._captures[0] if captures and INDEX in captures[0] else None
        )
        spans = self._spans(captures, 2 * part.itemsize * channels, stored.size - _count(fields, "core:trailing_bytes"))
        self.stream = Interleaved(stored.data, spans, part, channels)
        self.stream.gaps = self._gaps(captures)
        if isinstance(rate := fields.get("core:sample_rate"), int | float):
            self.stream.sample_rate = rate
        frequencies = [each.get("core:frequency") for each in captures]
        centres = {each for each in frequencies if isinstance(each, int | float)}
        if len(centres) == 1:
            self.stream.centre_hz = centres.pop()

    def has_truth(self) -> bool:
        return any("jad:active" in each for each in self._annotations)

    def frames(self, frame_len: int, time: Callable[[int], int]) -> Marks:
        """Those labelled "frame", or else those of its length. `time` places a sample of the dataset."""
        marked = self._marked(frame_len)
        starts = [_count(each, START) - self.origin for each in marked]
        if min(starts, default=0) < 0:
            raise ValueError("a frame's annotation starts before core:offset")
        ends = self._open_ends(starts, frame_len, time)
        marks: Marks = {}
        for each, start in zip(marked, starts, strict=True):
            count = _count(each, COUNT)
            if count % frame_len and (time(start + count - 1) + 1 - time(start)) % frame_len:
                raise ValueError(
                    f"the frame at sample {start} is {count} samples long, but the format's are {frame_len}"
                )
            end = start + count if COUNT in each or "jad:active" in each else ends.get(start, start)
            last = time(min(end, self.stream.length + frame_len) - 1) if end > start + frame_len else time(start)
            for first in range(time(start) + frame_len, last + 1, frame_len):
                marks.setdefault(first, {})
            marks[time(start)] = each
        return marks

    def _marked(self, frame_len: int) -> list[dict[str, Any]]:
        alike = [each for each in self._annotations if each.get(COUNT) == frame_len]
        marked = [each for each in self._annotations if _marks_frame(each)] or alike
        if passed := {_count(each, START) for each in alike} - {_count(each, START) for each in marked}:
            self._warn(
                f"{len(passed)} annotation(s) of a frame's length lack the label {FRAME_LABEL!r}, and are skipped"
            )
        if self._annotations and not marked:
            self._warn(
                f"no annotation is labelled {FRAME_LABEL!r} or is {frame_len} samples long, so none marks a frame"
            )
        return marked

    def _open_ends(self, starts: list[int], frame_len: int, time: Callable[[int], int]) -> dict[int, int]:
        """Where marks without a count end: at the next one, or with their capture.

        If that leaves parts of frames between them, each mark is one frame, and the answer is empty.
        """
        stops = sorted({*starts, *self._captures, max([self.stream.length, *starts]) + 1})
        ends = {start: min(stop, self.stream.length) for start, stop in pairwise(stops)}
        even = all((time(later) - time(start)) % frame_len == 0 for start, later in pairwise(sorted(starts)))
        return ends if even else {}

    def _spans(self, captures: list[dict[str, Any]], sample_bytes: int, end: int) -> list[range]:
        """The byte ranges that hold samples: everything before `end` but the captures' headers."""
        spans, at, skipped = [], 0, 0
        for start, capture in zip(self._captures, captures, strict=True):
            if header := _count(capture, "core:header_bytes"):
                place = start * sample_bytes + skipped
                spans.append(range(at, min(place, end)))
                at, skipped = place + header, skipped + header
        return [span for span in (*spans, range(at, end)) if span]

    def _gaps(self, captures: list[dict[str, Any]]) -> tuple[tuple[int, int], ...]:
        gaps: list[tuple[int, int]] = []
        lead: int | None = None
        for start, capture in zip(self._captures, captures, strict=True):
            if lead is None or INDEX in capture:
                before, lead = lead, _count(capture, INDEX if INDEX in capture else START) - start
                if before is not None and lead > before:
                    gaps.append((start, lead - before))
                elif before is not None and lead < before:
                    self._warn(f"core:global_index runs backwards at sample {start}; the captures are simply joined")
        return tuple(gaps)

    def _warn(self, message: str) -> None:
        warnings.warn(f"recording {self.path}: {message}", stacklevel=1)


def _count(record: dict[str, Any], key: str) -> int:
    return whole(key, record.get(key, 0), 0)


def _objects(metadata: dict[str, Any], key: str) -> list[dict[str, Any]]:
    found = metadata.get(key) or []
    if not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
        raise ValueError(f"it is not SigMF: {key} must be a list of objects")
    return found


def _marks_frame(annotation: dict[str, Any]) -> bool:
    return "jad:active" in annotation or str(annotation.get("core:label")).strip().lower() == FRAME_LABEL
