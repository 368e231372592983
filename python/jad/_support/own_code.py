"""Loading a user's factory, and sending it to workers that do not have its file."""

import hashlib
import importlib
import inspect
import os
import pickle
import pkgutil
import sys
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import RLock
from types import ModuleType
from typing import Any

from .locating import locate

_neighbours: dict[Path, dict[str, ModuleType]] = defaultdict(dict)
_importing = RLock()


def with_traceback(kind: type[Exception], message: str, error: Exception) -> Exception:
    """An error that ends in `error`'s own words, with the traceback from the user's code on as a note.

    A note is text, so it survives the way back from a worker. `jad` prints it.
    """
    failure = kind(f"{message} {type(error).__name__}: {error}")
    trace = error.__traceback__
    while trace and trace.tb_frame.f_globals.get("__name__", "").startswith(("gnuradio.jad", "importlib")):
        trace = trace.tb_next
    if trace or isinstance(error, SyntaxError):
        shown = traceback.TracebackException(type(error), error, trace)
        # Code that was sent to a worker has lost its file's name, but its globals still hold it.
        shown.stack = traceback.StackSummary.from_list(
            (str(frame.f_globals.get("__file__") or frame.f_code.co_filename), line, frame.f_code.co_name, None)
            for frame, line in traceback.walk_tb(trace)
        )
        vars(failure)["__notes__"] = ["".join(shown.format()).rstrip()]
    return failure


class OwnCode:
    """A factory, or its name as FILE.py:CALLABLE or MODULE:CALLABLE. `what` it makes is for the error messages.

    A file is loaded by its path, so its name can clash with nothing. A factory's first parameter is the format.

    Attributes:
        callable, attribute: the factory, and its name within its file.
        folder: where its imports look first, or None for a factory that was not given by its name.
    """

    def __init__(self, what: str, name: str | Callable[..., Any]) -> None:
        self.callable: Any = name
        self.attribute = getattr(name, "__name__", "factory")
        self.folder: Path | None = None
        self._module: ModuleType | None = None
        self._is_local = False
        if isinstance(name, str):
            self._load(name, f"{what} {name} cannot be loaded:")

    def _load(self, name: str, failure: str) -> None:
        where, _, self.attribute = name.rpartition(":")
        file = Path(locate(where) if where.endswith(".py") else f"{where}.py").expanduser().resolve()
        by_path = where.endswith(".py") or file.is_file()
        self.folder = file.parent if by_path else Path.cwd().resolve()
        if by_path and not file.is_file():
            raise ValueError(f"{failure} there is no file {where}")
        try:
            with beside(self.folder):
                self._module = _load(file) if by_path else importlib.import_module(where)
                self.callable = getattr(self._module, self.attribute, None)
        except Exception as error:
            raise with_traceback(ValueError, failure, error) from error
        if not callable(self.callable):
            raise ValueError(f"{failure} {where} has no function called {self.attribute}")
        self._is_local = by_path or _within(self._module, self.folder)

    def keywords(self) -> dict[str, Any]:
        """The parameters after the format, each with its default."""
        try:
            _, *parameters = inspect.signature(self.callable).parameters.values()
        except ValueError:  # It has no parameters, or is compiled and does not state them.
            return {}
        return {each.name: each.default for each in parameters}

    def accepts(self, keyword: str) -> bool:
        """Whether the factory names this keyword, or takes any."""
        try:
            inspect.signature(self.callable).bind_partial(**{keyword: None})
        except (TypeError, ValueError):
            return False
        return True

    def with_switches(self, options: dict[str, Any]) -> dict[str, Any]:
        """The `options`, in which a keyword whose default is true or false may have had one of those words as text."""
        switches = [name for name, default in self.keywords().items() if isinstance(default, bool)]
        texts = {name: options[name].lower() for name in switches if isinstance(options.get(name), str)}
        truths = {name: text == "true" for name, text in texts.items() if text in ("true", "false")}
        return options | truths

    def files(self, label: str, values: Mapping[str, Sequence[Any]]) -> dict[str, Path]:
        """The files that are known to decide what the factory makes, by what each is for.

        They are its source, the modules beside it that it has imported, and any file that a keyword names. `values`
        holds all that a keyword is given in the place of its default, and `label` names the factory.
        """
        source = getattr(self._module, "__file__", None)
        found = {f"the file of {label}": Path(source)} if source else {}
        modules = _neighbours[self.folder].values() if self.folder else ()
        named = [each.__file__ for each in modules if each.__file__ != source]
        defaults = {name: [default] for name, default in self.keywords().items()}
        named += [each for given in (defaults | dict(values)).values() for each in given]
        for each in named:
            path = os.path.expanduser(each) if isinstance(each, str | os.PathLike) else ""  # noqa: PTH111
            if os.path.isfile(path):  # noqa: PTH113  Unlike Path, these functions accept any text, however long.
                role = f"the file {Path(path).name} of {label}"
                found[role if role not in found else f"the file {path} of {label}"] = Path(path)
        return found

    def pickled(self, thing: object) -> bytes:
        """`thing`, which refers to the factory, with all of its code that a worker could not import."""
        import cloudpickle  # `jad demo` imports this module, and must work without Dask's packages.

        with beside(self.folder):
            if self._is_local:
                cloudpickle.register_pickle_by_value(self._module)
            try:
                return cloudpickle.dumps(thing)
            except (pickle.PicklingError, TypeError) as error:
                raise ValueError(f"{self.attribute} cannot be sent to a worker: {error}") from error
            finally:
                if self._is_local:
                    cloudpickle.unregister_pickle_by_value(self._module)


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
def beside(folder: Path | None) -> Iterator[None]:
    """Imports look in `folder` first, and what they find there is hidden from other folders' code.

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
    """The loaded modules of other folders that have the name of a module in `folder`."""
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
