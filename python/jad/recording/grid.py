"""Where a recording's whole frames lie on its timeline. Whatever is left out is reported."""

import warnings
from typing import NamedTuple

import numpy as np

from .._support.files import reading
from .sigmf_reader import Marks
from .timeline import Timeline


class Grid(NamedTuple):
    """Each whole frame's first sample, and its number among all frames, lost ones included."""

    starts: np.ndarray
    numbers: np.ndarray


def annotated_frames(timeline: Timeline, frame_len: int) -> Marks:
    """The marks of all files. Files that cover the same time must agree."""
    marks: Marks = {}
    covered: list[range] = []
    for each in timeline.placed:
        if each.source.sigmf is None:
            continue
        span = range(each.runs[0].start, each.runs[-1].stop - frame_len + 1)
        with reading("recording", each.source.path):
            own = each.source.sigmf.frames(frame_len, each.time)
            for start in marks.keys() ^ own.keys() if own else ():
                if start in span and any(start in other for other in covered):
                    raise ValueError("its annotations put the frames elsewhere than those of the files before it")
        marks = own | marks
        covered += [span] if own else []
    return marks


def marked_grid(timeline: Timeline, frame_len: int, marks: Marks) -> Grid:
    starts = np.array(sorted(marks), np.int64)
    firsts, stops = (
        np.array([0, *(getattr(run, end) for run in timeline.runs)], np.int64) for end in ("start", "stop")
    )
    whole = starts + frame_len <= stops[np.searchsorted(firsts, starts, "right") - 1]
    cut = np.count_nonzero(starts + frame_len > stops[-1])
    grid = Grid(starts[whole], np.flatnonzero(whole))
    return _reported(
        grid, timeline, frame_len, int(starts[0]), f"{cut} annotated frame(s) at the end are cut off" if cut else ""
    )


def even_grid(timeline: Timeline, frame_len: int, first: int) -> Grid:
    """Frames that follow one another from the sample `first`."""
    spans = [(max(-((first - run.start) // frame_len), 0), (run.stop - first) // frame_len) for run in timeline.runs]
    numbers = np.concatenate(
        [np.zeros(0, np.int64), *(np.arange(*span, dtype=np.int64) for span in spans if span[0] < span[1])]
    )
    left = (timeline.runs[-1].stop - first) % frame_len if timeline.runs else 0
    ragged = left or any(each.source.stream.spare_bytes for each in timeline.placed)
    cut = f"the last frame is cut off after {left} of its {frame_len} samples" if ragged else ""
    return _reported(Grid(first + frame_len * numbers, numbers), timeline, frame_len, first, cut)


def _reported(grid: Grid, timeline: Timeline, frame_len: int, first: int, cut: str) -> Grid:
    runs, spans = timeline.runs, timeline.spans
    if not len(grid.starts):
        raise ValueError(
            f"the recording holds no whole frame: it has {sum(map(len, runs))} samples an antenna, and a frame needs"
            f" {frame_len} from sample {first}"
        )
    notes = []
    if len({span.start for span in spans}) > 1:
        notes.append(
            f"by their core:offset or core:global_index, the files start up to {max(span.start for span in spans)}"
            f" samples apart; frame {grid.numbers[0]} is the first that all hold"
        )
    elif len(set(spans)) > 1:
        lengths = sorted(map(len, spans))
        notes.append(
            f"the files hold {lengths[0]} to {lengths[-1]} samples an antenna; only the first {lengths[0]} are read"
        )
    if len(runs) > 1:
        lost = runs[-1].stop - runs[0].start - sum(map(len, runs))
        notes.append(
            f"by core:global_index, core:offset or rx_time, {lost} samples were lost in {len(runs) - 1} gap(s), the"
            f" first at sample {runs[0].stop}; the frames that they touch are skipped, and the rest keep their numbers"
        )
    if cut:
        notes.append(f"{cut}; the {len(grid.starts)} whole one(s) are read")
    for note in notes:
        warnings.warn(note, stacklevel=4)
    return grid
