"""A sweep's result file, and its table."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from .. import __version__
from .._support.checks import flag, one_of
from .._support.files import PathLike, locked, read_versioned, reading, write_json
from ..detectors.du_jad.model import SHIPPED
from ..detectors.registry import SUPPRESS
from ..metrics import as_record
from . import lines
from .frame_errors import FrameErrors
from .outcome import MEANS, Outcome, restore
from .study import Study, differences, digest
from .tables import save_csv

FORMAT_VERSION = 3
KIND = "sweep"
MAX_KEPT_FRAMES = 10_000_000
"""Of all points and detectors together. More errors of single frames could make the file too large to read."""

Key = tuple[tuple[Any, ...], str]
"""The swept settings' values at a point, and a detector."""


@dataclass
class Results:
    """An outcome of n frames is always that of frames 0 to n − 1, which is what lets a sweep resume.

    Attributes:
        versions: those of gr-jad that made the counts, oldest first.
        suppressed: whether interference was suppressed. The files of release 0.3 and earlier do not say.
        by_frame: for each seed, the errors of single frames. Those files do not have them either.
    """

    study: Study
    digests: dict[str, str]
    outcomes: dict[Key, Outcome]
    versions: list[str] = field(default_factory=list)
    suppressed: dict[Key, bool] = field(default_factory=dict)
    by_frame: dict[Key, dict[int, FrameErrors]] = field(default_factory=dict)

    def add(self, key: Key, outcome: Outcome) -> None:
        """Count the `outcome` of the next frame."""
        index = self.outcomes[key].counts.frames
        self.outcomes[key] += outcome
        errors = self.by_frame.setdefault(key, {}).setdefault(self.study.seed, FrameErrors(index))
        if errors.frames.stop == index and len(errors.frames) * len(self.outcomes) < MAX_KEPT_FRAMES:
            errors.append(outcome.counts)

    def save(self, path: PathLike) -> None:
        rows = []
        for (point, line), outcome in self.outcomes.items():
            errors = self.by_frame.get((point, line), {}).get(self.study.seed)
            row = {"point": point, "detector": line, SUPPRESS: self.suppresses(point, line), **outcome.record()}
            rows.append(row | {"by_frame": errors and errors.record()})
        write_json(
            path,
            {
                "format_version": FORMAT_VERSION,
                "kind": KIND,
                "versions": self.versions,
                "study": asdict(self.study),
                "digests": self.digests,
                "results": rows,
            },
        )

    def suppresses(self, point: tuple[Any, ...], line: str) -> bool:
        """Whether interference was suppressed for this line. No detector did that before release 0.3."""
        if any(version.startswith(("0.1.", "0.2.")) for version in self.versions):
            return False
        return self.suppressed.get((point, line), lines.is_ours(line))

    def only(self, detectors: Sequence[str]) -> "Results":
        """With just these lines, in this order. The study stays whole."""
        wanted = [one_of("detector", line, self.study.detectors) for line in detectors]
        keys = [(point, line) for point in self.points() for line in wanted]
        return replace(self, outcomes={key: self.outcomes[key] for key in keys if key in self.outcomes})

    def at(self, chosen: Mapping[str, Any]) -> "Results":
        """With just the points that have these values of some swept settings. The study stays whole."""
        vary = self.study.vary
        for name in chosen.keys() - vary.keys():
            raise ValueError(f"{name} is not swept; the swept settings are: {', '.join(vary) or 'none'}")
        points = [point for point in self.points() if all(self.named(point)[n] == chosen[n] for n in chosen)]
        if not points:
            raise ValueError(f"there is no point with {dict(chosen)}; the points are {vary}")
        wanted = set(points)
        return replace(self, outcomes={key: each for key, each in self.outcomes.items() if key[0] in wanted})

    def points(self) -> list[tuple[Any, ...]]:
        return list(dict.fromkeys(point for point, _ in self.outcomes))

    def named(self, point: tuple[Any, ...]) -> dict[str, Any]:
        """The point's value of each swept setting."""
        return dict(zip(self.study.vary, point, strict=True))

    def records(self) -> list[dict[str, Any]]:
        """One flat row for each point and detector."""
        rows = []
        for (point, line), outcome in self.outcomes.items():
            row = {**self.named(point), "detector": line, **as_record(outcome.counts)}
            for name in MEANS:
                row |= zip(
                    (name, f"{name}_low", f"{name}_high"), getattr(outcome, name).interval() or (None,) * 3, strict=True
                )
            rows.append(row | {SUPPRESS: self.suppresses(point, line)})
        return rows

    def save_csv(self, path: PathLike) -> None:
        save_csv(path, self.records())


def _keys(study: Study) -> list[Key]:
    return [(tuple(point.values()), line) for point in study.points() for line in study.detectors]


def load_results(path: PathLike) -> Results:
    with reading("results", path) as file:
        document = read_versioned(file, KIND, FORMAT_VERSION)
        study = Study(**document["study"])
        outcomes = {(tuple(row["point"]), row["detector"]): restore(row) for row in document["results"]}
        if outcomes.keys() != set(_keys(study)) or len(outcomes) != len(document["results"]):
            raise ValueError("its results are not one for each point and detector of its study")
        versions = document["versions"] if document["format_version"] > 1 else ["0.1.0"]
        if not isinstance(versions, list) or not all(isinstance(each, str) for each in versions):
            raise ValueError(f"versions is {versions!r}; it must be a list of texts")
        suppressed = {
            key: flag(SUPPRESS, row[SUPPRESS])
            for key, row in zip(outcomes, document["results"], strict=True)
            if SUPPRESS in row
        }
        by_frame = {
            key: {study.seed: FrameErrors.restore(row["by_frame"], outcomes[key].counts.frames)}
            for key, row in zip(outcomes, document["results"], strict=True)
            if row.get("by_frame")
        }
        return Results(study, dict(document["digests"]), outcomes, versions, suppressed, by_frame)


def open_results(study: Study, path: PathLike | None, more: dict[str, str] | None = None) -> Results:
    """What `path` holds of this very study; empty results if there is no such file. `more` are further digests."""
    digests = study.digests() | (more or {})
    if path is None or not Path(path).expanduser().exists():
        return Results(study, digests, dict.fromkeys(_keys(study), Outcome()))
    return _of_the_same_study(load_results(path), study, digests, path)


def save_shared(results: Results, path: Path, table: Path | None = None) -> None:
    """Take over what other jobs have counted in `path`, and save all counts there, and as CSV in `table`.

    Of two outcomes for one point and detector, the one with more frames includes the other.
    """
    with locked(path):
        if path.exists():
            saved = _of_the_same_study(load_results(path), results.study, results.digests, path)
            results.versions = list(dict.fromkeys(saved.versions + results.versions))
            for key, outcome in saved.outcomes.items():
                if outcome.counts.frames > results.outcomes[key].counts.frames:
                    results.outcomes[key] = outcome
                    results.by_frame[key] = saved.by_frame.get(key, {})
        results.save(path)
        if table:
            results.save_csv(table)


def _of_the_same_study(saved: Results, study: Study, digests: dict[str, str], path: PathLike) -> Results:
    """The results that were `saved` in `path`, if they are those of this `study` and of files with these `digests`."""
    ours, theirs = (
        {**s.settings(), **s.layout(), "detectors": s.detectors, "seed": s.seed} for s in (study, saved.study)
    )
    if saved.versions[-1:] != [__version__]:  # A shipped model is part of its release, as the detectors' code is.
        shipped = {digest(model) for model in SHIPPED.values()}
        saved.digests |= {role: each for role, each in digests.items() if each in shipped}
    # Earlier releases did not note all the files of a user's detector.
    saved.digests |= digests | saved.digests
    if changed := differences(ours, theirs) or differences(saved.digests | digests, saved.digests):
        raise ValueError(f"{path} holds another sweep: {'; '.join(changed)}. Use its settings, or another output file")
    return saved


def merge(parts: Sequence[Results]) -> Results:
    """Several runs as one, for plotting. Other seeds add up; of one seed, the run with more frames counts."""
    first, by_seed = parts[0], dict[Key, dict[int, Outcome]]()
    by_frame: dict[Key, dict[int, FrameErrors]] = {}
    digests: dict[str, str] = {}
    for part in parts:
        ours, theirs = (
            {**p.study.settings(), **dict.fromkeys(p.study.vary), **p.study.layout()} for p in (part, first)
        )
        if changed := differences(ours, theirs) or differences(
            {**digests, **part.digests}, {**part.digests, **digests}
        ):
            raise ValueError(f"the results are of different studies: {'; '.join(changed)}")
        digests |= part.digests
        for key, outcome in part.outcomes.items():
            seeds = by_seed.setdefault(key, {})
            seed = part.study.seed
            if seed not in seeds or outcome.counts.frames > seeds[seed].counts.frames:
                seeds[seed] = outcome
                by_frame[key] = by_frame.get(key, {}) | part.by_frame.get(key, {})
    vary = {
        name: list(dict.fromkeys(point[axis] for point, _ in by_seed)) for axis, name in enumerate(first.study.vary)
    }
    study = replace(first.study, detectors=list(dict.fromkeys(line for _, line in by_seed)), vary=vary)
    versions = list(dict.fromkeys(version for part in parts for version in part.versions))
    if len(parts) > 1 and len(versions) > 1:
        warnings.warn(f"the results were made by different versions of gr-jad: {', '.join(versions)}", stacklevel=1)
    outcomes = {key: sum(seeds.values(), Outcome()) for key, seeds in by_seed.items()}
    suppressed = {key: value for part in parts for key, value in part.suppressed.items()}
    return Results(study, digests, outcomes, versions, suppressed, by_frame)
