"""Running a study: frames go out in small tasks, and are counted strictly in order."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import __version__
from .._support.checks import one_of, whole
from .._support.files import PathLike, check_writable
from ..channel.own_scenario import OwnScenario
from . import lines
from .outcome import Outcome
from .own_checks import check_factories, check_scenario
from .points import build_point
from .results import Key, open_results, save_shared
from .study import Study
from .trials import Trials, run_trials

if TYPE_CHECKING:
    from distributed import Client

FRAMES_A_TASK = 5
SAVE_SECONDS = 2.0


class Sweep:
    """Brings the results in `path` up to `frames` frames a point.

    Counting in order makes the counts the same for any number of workers, whatever becomes of them.

    Args:
        stop_after: end a line at a point once this many frames have lost packets; 0 never does.
        only: work on these lines alone; all if empty.
        objects: the arrays and the factories that the study names by a text.
        digests: checksums of whatever else the results depend on.
        here: whether `run_here` will do the work. The factories then need not be pickled.
    """

    def __init__(
        self,
        study: Study,
        path: PathLike | None,
        frames: int,
        stop_after: int = 0,
        only: Sequence[str] = (),
        objects: Mapping[str, Any] | None = None,
        digests: dict[str, str] | None = None,
        here: bool = False,
    ) -> None:
        self._path, self._frames = None if path is None else check_writable(path), whole("frames", frames, 1)
        self._stop_after = whole("stop_after", stop_after, 0)
        self._lines = [one_of("only", line, study.detectors) for line in only] or study.detectors
        self._points = {
            tuple(point.values()): build_point(study, point, objects or {}, here) for point in study.points()
        }
        first = next(iter(self._points.values())).scenario
        if isinstance(first, OwnScenario):
            check_scenario(first, study.seed)
        check_factories(study, objects or {})
        self.results, self._saved = open_results(study, path, digests), time.monotonic()
        for where, point in self._points.items():
            self.results.suppressed |= {
                (where, line): lines.is_suppressing(make) for line, make in point.factories.items()
            }
        if self.left() and (others := [each for each in self.results.versions if each != __version__]):
            warnings.warn(
                f"{path} holds counts made by gr-jad {', '.join(others)}, and {__version__} now adds to them;"
                " a detector, or the way in which errors are counted, may have changed in between",
                stacklevel=1,
            )
        self._warn_of_own_detectors(objects or {})
        self._warned: set[str] = set()
        self._early: dict[Key, dict[int, Outcome]] = {key: {} for key in self.results.outcomes}

    def _warn_of_own_detectors(self, objects: Mapping[str, Any]) -> None:
        counted = dict.fromkeys(line for (_, line), outcome in self.results.outcomes.items() if outcome.counts.frames)
        own = [line for line in counted if line in objects or lines.is_own_line(line)]
        if own:
            warnings.warn(
                f"{self._path} already holds counts of {', '.join(own)}, which are kept. gr-jad checks a detector's"
                " source and the files that its options name, but cannot know what else it reads, such as a file of"
                " weights. If any of that has changed, the counts are stale; use another output file",
                stacklevel=1,
            )

    def left(self) -> int:
        """The detections still to be made, at most."""
        return sum(len(self._wanted((point, line))) for point in self._points for line in self._lines)

    def _wanted(self, key: Key) -> range:
        counts = self.results.outcomes[key].counts
        enough = 0 < self._stop_after <= counts.packet_loss.frames
        return range(counts.frames, counts.frames if enough else self._frames)

    def run_here(self) -> None:
        """Do the work in this process. The file is saved as the work goes, and when it ends in any way."""
        self.save()  # From now on, a job with another study refuses this file.
        try:
            for where, wanted in self._tasks():
                self._count(where, run_trials(self._points[where], wanted))
                self._save_if_due()
        finally:
            self.save()

    def run(self, client: "Client", advance: Callable[[int], None] = lambda _: None) -> None:
        """The same on a cluster."""
        from ..runtime import remote

        self.save()
        try:
            with remote.explained("run the same command to resume"):
                self._run(client, advance)
        finally:
            self.save()

    def save(self, table: Path | None = None) -> None:
        """Save the counts together with those of any other job on the same file, and also as a CSV `table`."""
        if self._path:
            save_shared(self.results, self._path, table)
            self._saved = time.monotonic()

    def _save_if_due(self) -> None:
        if time.monotonic() - self._saved >= SAVE_SECONDS:
            self.save()

    def _run(self, client: "Client", advance: Callable[[int], None]) -> None:
        from distributed import wait

        from ..runtime import remote

        remote.check_workers(client)
        sent = {where: remote.share(client, pickle.dumps(point)) for where, point in self._points.items()}
        tasks, running = self._tasks(), dict[Any, tuple[Any, ...]]()
        while self.left():
            for where, wanted in islice(tasks, max(remote.room(client) - len(running), 0)):
                running[remote.submit(client, run_trials, sent[where], wanted)] = where
            with client.as_current():
                wait(list(running), return_when="FIRST_COMPLETED")
            before = self.left()
            for future in [each for each in running if each.done()]:
                self._count(running.pop(future), remote.result(future))
            self._save_if_due()
            advance(before - self.left())

    def _tasks(self) -> Iterator[tuple[tuple[Any, ...], dict[str, range]]]:
        """The points take turns, so that a partial file covers them all and the time left is a fair guess."""
        for first in range(0, self._frames, FRAMES_A_TASK):
            for where in self._points:
                spans = {line: self._wanted((where, line)) for line in self._lines}
                spans = {
                    line: range(max(s.start, first), min(s.stop, first + FRAMES_A_TASK)) for line, s in spans.items()
                }
                if wanted := {line: span for line, span in spans.items() if span}:
                    yield where, wanted

    def _count(self, where: tuple[Any, ...], trials: Trials) -> None:
        for message in trials.warnings - self._warned:
            warnings.warn(message, stacklevel=1)
        self._warned |= trials.warnings
        if __version__ not in self.results.versions:
            self.results.versions.append(__version__)
        for line, outcomes in trials.outcomes.items():
            early = self._early[where, line]
            early |= outcomes
            while (wanted := self._wanted((where, line))) and wanted.start in early:
                self.results.add((where, line), early.pop(wanted.start))
