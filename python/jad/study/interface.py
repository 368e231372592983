"""Sweeps from Python."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.checks import instance, one_of
from .._support.files import PathLike
from ..channel.own_scenario import OwnScenarioFactory, ScenarioFactory
from ..channel.settings import OWN
from ..detectors.algorithm import TrainableDetector
from ..detectors.detector import Detector
from ..detectors.own_algorithm import Factory
from ..frames.format import FrameFormat, keywords
from ..frames.waveform import Waveform
from . import lines
from .comparisons import ratio_records, roc_records
from .fingerprint import fingerprint
from .presets import DEFAULT, PRESETS
from .results import Results, load_results, merge
from .study import ARRAY, beyond_the_emulator, digest
from .sweep import Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SweepResults:
    """The results of `sweep`, or of the command `jad sweep`."""

    def __init__(self, results: Results) -> None:
        self._results = results

    def __repr__(self) -> str:
        study = self._results.study
        return f"<SweepResults of {', '.join(study.detectors)} at {len(study.points())} point(s)>"

    @classmethod
    def load(cls, *paths: PathLike) -> "SweepResults":
        """Read one or more result files of one study. The counts of different seeds are added."""
        if not paths:
            raise ValueError("paths must name one or more result files")
        return cls(merge([load_results(path) for path in paths]))

    def records(self) -> list[dict[str, Any]]:
        """One flat dictionary for each point and detector, as `pandas.DataFrame` takes them.

        It has the swept settings, `detector`, `frames`, and each metric with its 95% interval and its counts. Its
        `suppress_interference` says whether the sweep suppressed interference for that detector.
        """
        return self._results.records()

    def roc(self, **at: Any) -> list[dict[str, Any]]:
        """The receiver operating characteristic, as one record for each point, detector and threshold.

        It has the swept settings, `detector`, `threshold`, and `misses` and `false_alarms` with their 95% intervals and
        their counts. The keywords `at` fix swept settings, as in `roc(snr_db=10)`.
        """
        return roc_records(self._results.at(at))

    def compare(
        self, detector: str | Factory, reference: str | Factory, metric: str = "aser", **at: Any
    ) -> list[dict[str, Any]]:
        """The errors of `detector` divided by those of `reference`, as one record for each point.

        It has the swept settings, `ratio`, and its 95% interval from `ratio_low` to `ratio_high`. Those rest on the
        `errors` and `reference_errors` in the `frames` that both detectors have seen. `paired` is false for a file from
        release 0.3 or earlier, whose interval is wider. The keywords `at` fix swept settings.
        """
        return ratio_records(self._results.at(at), _name_of(detector), _name_of(reference), metric)

    def plot(
        self,
        metric: str = "aser",
        *,
        x: str | None = None,
        detectors: Iterable[str] | None = None,
        reference: str | None = None,
        labels: Mapping[str, str] | None = None,
        size: str | tuple[float, float] | None = None,
        **at: Any,
    ) -> "Figure":
        """Draw a metric of `jad plot` against the swept setting `x`, in a new figure of `matplotlib.pyplot`.

        The keywords `at` fix other swept settings, and "roc" is drawn at the first point that has them. `detectors`
        selects the lines, and `labels` has your own names for lines and swept settings. With a `reference`, the figure
        shows the ratios of `compare`. `size` is "column", "page", or a width and a height in inches.
        """
        from matplotlib import pyplot

        from .figure_style import Look, PrintFigure
        from .plots import ROC, Plot, draw

        study = self._results.study
        options: dict[str, Any] = {
            "x": x,
            "detectors": detectors,
            "reference": reference,
            "labels": labels,
            "size": size,
        }
        for name, values in study.vary.items():
            if options.get(name) is not None and options[name] in values:  # A user's own keyword may have such a name.
                at[name] = options.pop(name)
        x = options.get("x")
        if x is not None and metric in ROC:
            raise ValueError("x does not apply to a ROC, whose axes are the false alarms and the misses")
        if metric not in ROC and study.loses_its_axis(at, x):
            raise ValueError(f"{x or min(at)} is fixed, so no setting is left for the x-axis")
        lines = options.get("detectors") or ()
        plot = Plot(metric, x, at, options.get("reference"), (lines,) if isinstance(lines, str) else tuple(lines))
        new = partial(pyplot.figure, FigureClass=PrintFigure)
        return draw(self._results, plot, Look(study, options.get("labels"), options.get("size"), new))


def sweep(
    detectors: Iterable[str | Factory] | Mapping[str, Factory] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    frames: int | None = None,
    *,
    seed: int = 1,
    preset: str | None = None,
    output: PathLike | None = None,
    stop_after: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    scenario: str | ScenarioFactory | None = None,
    **settings: Any,
) -> SweepResults:
    """Compare detectors over a grid of settings, as `jad sweep` does. All of them get the same frames.

    Args:
        detectors: Each is a text such as "turbo", "amp-zf,iterations=10", "bound" or "mine.py:factory", a factory
            itself, or a `DuJadNetwork`. A dictionary gives each factory or network a name.
            The default is DU-JAD and turbo.
        vary: The values of each swept name, such as {"aps": [20, 40]}. A name is a setting, or a keyword of a detector
            or of your scenario.
        frames: The number of frames for each point. The default is 200, or the preset's.
        seed: The same seed gives the same frames.
        preset: A prepared study, which the other arguments then change.
        output: A JSON file for the results. An existing one is resumed.
        stop_after: Stop a detector at a point once this many frames have lost packets. 0 means never.
        workers: The number of worker processes, or 0 for one on each core. With None, this process does the work.
        scheduler: The address of a Dask cluster to use.
        scenario: Your own signal model, as a function or as "FILE.py:FUNCTION". The function gets the format, and all
            other settings as keywords. It returns an object with the method `frame(seed, index)`.
        settings: Keywords of `FrameFormat`, `Waveform` and `Scenario`. `format` may be a whole `FrameFormat`.
    """
    if scheduler and workers is not None:
        raise ValueError("workers starts local workers, and cannot go with scheduler")
    output = None if output is None else Path(output).expanduser()
    if output and not output.exists() and output.suffix.lower() in (".csv", ".xlsx", ".mat"):
        raise ValueError(f"output is {os.fspath(output)!r}, but the results are JSON; name a .json file")
    objects: dict[str, Any] = {}
    base = DEFAULT if preset is None else PRESETS[one_of("preset", preset, PRESETS)]
    instance("vary", vary := {} if vary is None else vary, Mapping)
    axes = {name: [_storable(name, each, objects) for each in _listed(name, values)] for name, values in vary.items()}
    if scenario is not None:
        settings[OWN] = scenario
    misplaced = beyond_the_emulator(settings)
    if misplaced and OWN not in settings | axes:
        raise ValueError(
            f"{misplaced[0]} is no keyword of FrameFormat, Waveform or Scenario. A whole FrameFormat is given as"
            ' `format`, and a detector\'s keyword goes into its text, as in "turbo,rounds=2"'
        )
    flat = _flattened(settings, base.study.vary | axes, base.study.fixed)
    fixed, named = {name: _storable(name, value, objects) for name, value in flat.items()}, _named(detectors)
    objects |= {name: each for name, each in named.items() if callable(each)}
    sources = {f"the source of {name}": fingerprint(each) for name, each in named.items() if callable(each)}
    study, count = base.changed(list(named), axes, fixed, seed), base.frames if frames is None else frames
    for name, each in named.items():
        if callable(each):
            sources |= {role: digest(path) for role, path in lines.files(name, study.vary, each).items()}
    for name in objects.keys() & study.values(OWN):
        sources[f"the source of the scenario {name}"] = fingerprint(objects[name])
        sources |= {role: digest(path) for role, path in study.scenario_files(name, objects[name]).items()}
    here = workers is None and not scheduler
    run = Sweep(study, output, count, stop_after, objects=objects, digests=sources, here=here)
    if here:
        run.run_here()
    elif run.left():
        from ..runtime.cluster import connect

        with connect(scheduler, workers or 0) as client:
            run.run(client)
    return SweepResults(run.results)


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"{name} is {values!r}; it must be a list of one or more values")
    return list(values)


def _named(detectors: Any) -> dict[str, Any]:
    """Each line's text, with its factory if it is one."""
    if detectors is None:
        return {}
    given = [detectors] if isinstance(detectors, str) or callable(detectors) else detectors
    pairs = (
        list(given.items())
        if isinstance(given, Mapping)
        else [(_name_of(each), each) for each in _listed("detectors", given)]
    )
    for name, each in pairs:
        if isinstance(each, Detector):
            raise ValueError("detectors holds a finished detector, where its name or a factory is needed")
        if not (isinstance(name, str) and (name == each or (callable(each) and lines.can_name_a_factory(name)))):
            raise ValueError(
                f"detectors holds {name!r}. A factory needs a name of its own without a comma or a colon, and a text"
                " cannot be renamed, as in detectors={'mine': factory, 'turbo': 'turbo'}"
            )
    if not pairs or len(dict(pairs)) < len(pairs):
        raise ValueError("detectors must hold one or more detectors, with different names")
    return dict(pairs)


def _name_of(detector: Any) -> Any:
    if isinstance(detector, TrainableDetector):
        return type(detector).__name__
    return getattr(detector, "__name__", detector)


def _flattened(settings: dict[str, Any], swept: Mapping[str, Any], preset: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with a `FrameFormat` or a `Waveform` replaced by its keywords. Other settings override those.

    Keywords that are `swept` are left out. So are those that are None, unless the `preset` would fix them.
    """
    flat = dict(settings)
    if isinstance(fmt := flat.get("format"), FrameFormat):
        del flat["format"]
        own = keywords(fmt)
        del own["feedback"]  # It changes no frame.
        if not fmt.pool:
            default = FrameFormat(fmt.users, 1, 1, fmt.pilot_len, 1, waveform=fmt.waveform)
            if np.array_equal(default.pilots, fmt.pilots):
                del own["pilots"]
        if fmt.pool or "pool" in swept or flat.get("pool"):
            del own["users"]
        flat = {
            name: value for name, value in own.items() if name not in swept and (value is not None or name in preset)
        } | flat
    if isinstance(wave := flat.get("waveform"), Waveform):
        flat = (
            {name: value for name, value in asdict(wave).items() if name not in swept} | flat | {"waveform": "default"}
        )
    return flat


def _storable(keyword: str, value: Any, objects: dict[str, Any]) -> Any:
    """A value as a result file can hold it. A sequence goes into `objects`, and a text stands for it."""
    if keyword == OWN and not isinstance(value, str | None):
        return _stored_scenario(value, objects)
    if isinstance(value, list | tuple) and beyond_the_emulator([keyword]):
        objects[repr(value)] = value
        return repr(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | list | tuple):
        array = np.array(value)
        name = ARRAY + hashlib.sha256(repr(array.shape).encode() + array.tobytes()).hexdigest()[:16]
        objects[name] = array
        return name
    if not isinstance(value, str | int | float | os.PathLike | None):
        raise ValueError(f"cannot sweep with a {type(value).__name__}; give numbers, texts, arrays or None")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _stored_scenario(factory: Any, objects: dict[str, Any]) -> str:
    """The text that stands for a user's factory. It cannot be mistaken for a detector's name."""
    name = f"{OwnScenarioFactory(factory).attribute}()"
    if objects.setdefault(name, factory) is not factory:
        raise ValueError(f"two scenarios are both called {name}; give them different names, or sweep their keywords")
    return name
