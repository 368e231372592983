"""Loading a user's detector, and sending it to workers that do not have its file."""

import hashlib
import importlib
import inspect
import pickle
import pkgutil
import sys
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import RLock
from types import ModuleType
from typing import Any

from .._support.locating import locate
from ..frames.format import FrameFormat
from .algorithm import NETWORK_KEYWORDS, Algorithm, TrainableDetector
from .detector import Detector

_neighbours: dict[Path, dict[str, ModuleType]] = defaultdict(dict)
_importing = RLock()


def with_traceback(kind: type[Exception], message: str, error: Exception) -> Exception:
    """An error that ends in `error`'s own words, with the traceback from the user's code on as a note.

    A note is text, so it survives the way back from a worker. `jad` prints it.
    """
    failure, trace = kind(f"{message} {type(error).__name__}: {error}"), error.__traceback__
    while trace and trace.tb_frame.f_globals.get("__name__", "").startswith(("gnuradio.jad", "importlib")):
        trace = trace.tb_next
    if trace or isinstance(error, SyntaxError):
        shown = traceback.TracebackException(type(error), error, trace)
        # Code that was sent to a worker has lost its file's name, but its globals still hold it.
        shown.stack = traceback.StackSummary.from_list(
            (frame.f_globals.get("__file__") or frame.f_code.co_filename, line, frame.f_code.co_name, None)
            for frame, line in traceback.walk_tb(trace)
        )
        vars(failure)["__notes__"] = ["".join(shown.format()).rstrip()]
    return failure


class OwnFactory:
    """A factory, or its name as FILE.py:CALLABLE or MODULE:CALLABLE.

    A file is loaded by its path, so its name can clash with nothing.
    """

    def __init__(self, name: str | Callable[..., Any]) -> None:
        self.module: ModuleType | None = None
        self.callable: Any
        self._is_a_network = isinstance(name, TrainableDetector)
        if isinstance(name, Detector):
            raise ValueError("a detector was given where a factory is needed; give its name, or lambda fmt: detector")
        if not isinstance(name, str):
            self.callable, self.attribute = name, getattr(name, "__name__", "factory")
            if isinstance(name, TrainableDetector):
                self.callable, self.attribute = partial(_itself, name), type(name).__name__
            self._folder, self._local = None, False
            return
        where, _, self.attribute = name.rpartition(":")
        file = Path(locate(where) if where.endswith(".py") else f"{where}.py").expanduser().resolve()
        by_path = where.endswith(".py") or file.is_file()
        self._folder = file.parent if by_path else Path.cwd().resolve()
        if by_path and not file.is_file():
            raise ValueError(f"detector {name} cannot be loaded: there is no file {where}")
        try:
            with _beside(self._folder):
                self.module = _load(file) if by_path else importlib.import_module(where)
                self.callable = getattr(self.module, self.attribute, None)
        except Exception as error:
            raise with_traceback(ValueError, f"detector {name} cannot be loaded:", error) from error
        if not callable(self.callable):
            raise ValueError(f"detector {name} cannot be loaded: {where} has no function called {self.attribute}")
        self._local = by_path or _within(self.module, self._folder)

    def files(self) -> list[Path]:
        """Its source file, and those of the modules beside it that have been imported."""
        modules = [self.module, *(_neighbours[self._folder].values() if self._folder else ())]
        return list(dict.fromkeys(Path(file) for each in modules if (file := getattr(each, "__file__", None))))

    def keywords(self) -> dict[str, Any]:
        """The parameters after the format, each with its default."""
        try:
            _, *parameters = inspect.signature(self.callable).parameters.values()
        except ValueError:  # It has no parameters, or is compiled and does not state them.
            return {}
        return {each.name: each.default for each in parameters}

    def _bound(self, fmt: FrameFormat, options: dict[str, Any]) -> Callable[[], Any]:
        """The factory with its arguments. A keyword whose default is true or false also takes those words as text."""
        switches = [name for name, default in self.keywords().items() if isinstance(default, bool)]
        texts = {name: options[name].lower() for name in switches if isinstance(options.get(name), str)}
        truths = {name: text == "true" for name, text in texts.items() if text in ("true", "false")}
        options = options | truths
        of_a_network = {
            name: options.pop(name) for name in NETWORK_KEYWORDS if name in options and not self.accepts(name)
        }
        return partial(_with_keywords, partial(self.callable, fmt, **options), fmt, of_a_network)

    def accepts(self, keyword: str) -> bool:
        """Whether the factory names this keyword, or takes any."""
        try:
            inspect.signature(self.callable).bind_partial(**{keyword: None})
        except (TypeError, ValueError):
            return False
        return True

    def make(self, fmt: FrameFormat, options: dict[str, Any]) -> "AtHome":
        """The user's detector."""
        unknown = options.keys() - NETWORK_KEYWORDS
        if self._is_a_network and unknown:
            raise ValueError(f"a network takes no {min(unknown)}; its keywords are {', '.join(NETWORK_KEYWORDS)}")
        with _beside(self._folder):
            return AtHome.of(self._folder, _checked(self.attribute, self._bound(fmt, options)))

    def for_a_worker(self, fmt: FrameFormat, options: dict[str, Any]) -> Callable[[], Any]:
        """Something that a worker can be sent, and call to get the detector."""
        import cloudpickle  # `jad demo` imports this module, and must work without Dask's packages.

        with _beside(self._folder):
            if self._local:
                cloudpickle.register_pickle_by_value(self.module)
            try:
                return partial(_make, self._folder, cloudpickle.dumps(self._bound(fmt, options)))
            except (pickle.PicklingError, TypeError) as error:
                raise ValueError(f"{self.attribute} cannot be sent to a worker: {error}") from error
            finally:
                if self._local:
                    cloudpickle.unregister_pickle_by_value(self.module)


def _itself(network: TrainableDetector, _: FrameFormat) -> TrainableDetector:
    return network


def _with_keywords(make: Callable[..., Any], fmt: FrameFormat, keywords: dict[str, Any]) -> Any:
    """What the factory makes. A network becomes an algorithm with the `keywords`, which the factory does not take."""
    made = make()
    if isinstance(made, TrainableDetector):
        return made._algorithm(fmt, **keywords)
    return make(**keywords) if keywords else made  # The factory's own error then names the keyword.


def _checked(name: str, make: Callable[[], Any]) -> Callable[..., Any]:
    try:
        made = make()
    except Exception as error:
        raise with_traceback(ValueError, f"detector {name}: {name}(fmt) raised", error) from error
    if not callable(made):
        raise ValueError(f"detector {name}: {name}(fmt) must return a callable that takes a frame's samples")
    return made


def _make(folder: Path | None, pickled: bytes) -> Any:
    with _beside(folder):
        return AtHome.of(folder, pickle.loads(pickled)())


class AtHome:
    """A user's `detector`, whose methods import from its own `folder` whenever they run."""

    def __init__(self, folder: Path | None, detector: Any) -> None:
        self._folder = folder
        self.detector = detector

    @classmethod
    def of(cls, folder: Path | None, detector: Any) -> "AtHome":
        """A worker's factory may return a detector that is at home already."""
        return detector if isinstance(detector, AtHome) else cls(folder, detector)

    def __call__(self, *arguments: Any) -> Any:
        return self.run(self.detector, *arguments)

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with _beside(self._folder):
            return function(*arguments)

    @property
    def is_network(self) -> bool:
        return isinstance(self.detector, Algorithm)

    @property
    def set_threshold(self) -> "AtHome":
        """It raises AttributeError if the detector has no such method."""
        return AtHome(self._folder, self.detector.set_threshold)


def _load(file: Path) -> ModuleType:
    source = file.read_bytes()
    name = f"_jad_own_{hashlib.sha256(bytes(file) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(file)
        try:
            exec(compile(source, file, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextmanager
def _beside(folder: Path | None) -> Iterator[None]:
    """Imports look in `folder` first, and what they find there is hidden from other folders' detectors.

    Python has one table of modules for all threads, so they take turns here.
    """
    if folder is None:
        yield
        return
    with _importing:
        own = _neighbours[folder]
        hidden = {name: sys.modules.pop(name) for name in _namesakes(folder)}
        before = set(sys.modules)
        sys.modules.update({name: module for name, module in own.items() if name not in before})
        sys.path.insert(0, str(folder))
        try:
            yield
        finally:
            sys.path.remove(str(folder))
            for name in sys.modules.keys() - before:
                if _within(sys.modules[name], folder):
                    own[name] = sys.modules.pop(name)
            sys.modules.update(hidden)


def _namesakes(folder: Path) -> list[str]:
    """The loaded modules of other detectors' folders that have the name of a module in `folder`."""
    others = [each for each in _neighbours if each != folder]
    if not others:
        return []
    names = {each.name for each in pkgutil.iter_modules([str(folder)])}
    same = [name for name in list(sys.modules) if name.partition(".")[0] in names]
    return [name for name in same if any(_within(sys.modules[name], other) for other in others)]


def _within(module: ModuleType, folder: Path) -> bool:
    """Whether it was found in `folder` by its name, and not in some environment below it."""
    file = getattr(module, "__file__", None)
    top = folder / module.__name__.partition(".")[0] if file else folder
    return bool(file) and (Path(str(file)) == top.with_suffix(".py") or Path(str(file)).is_relative_to(top))
