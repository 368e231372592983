"""Running our functions on workers that may lack gr-jad, or have another version of it."""

import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker

from .. import __version__
from .ordered import in_order

TASKS_A_THREAD = 3
_Item = TypeVar("_Item")


def _guard() -> Callable[..., bytes]:
    """Dask shuts down a worker that cannot unpickle a task. A local function travels whole, and needs no import."""
    wanted = __version__

    def run(call: bytes | None, *shared: bytes) -> bytes:
        import importlib
        import pickle
        import socket

        try:
            found = f"has gr-jad {importlib.import_module('gnuradio.jad').__version__}"
        except Exception as error:
            found = f"cannot import gr-jad ({error})"
        if found != f"has gr-jad {wanted}":
            raise RuntimeError(f"a worker on {socket.gethostname()} {found}; every worker needs version {wanted}")
        if call is None:
            return b""
        function, arguments = pickle.loads(call)
        return pickle.dumps(function(*shared, *arguments))

    return run


def check_workers(client: Client) -> None:
    client.run(_guard(), None)


def share(client: Client, pickled: bytes) -> Future:
    """As a task, it is sent once, and the scheduler can remake it for a worker that replaces a dead one."""
    return client.submit(bytes, pickled, pure=False)


def submit(client: Client, function: Callable[..., Any], shared: Future | bytes, *arguments: Any) -> Future:
    """`function(shared's bytes, *arguments)`. It checks its worker too, which may have joined late."""
    return client.submit(_guard(), pickle.dumps((function, arguments)), shared, pure=False)


def result(future: Future) -> Any:
    return pickle.loads(future.result())


def threads(client: Client) -> int:
    """How many tasks the cluster can run at once, but at least 1."""
    if not (count := sum(client.nthreads().values())):
        warnings.warn("the cluster has no workers; waiting for some", stacklevel=1)
    return max(count, 1)


def room(client: Client) -> int:
    """How many tasks keep the cluster busy."""
    return TASKS_A_THREAD * threads(client)


@contextmanager
def explained(advice: str) -> Iterator[None]:
    """Dask's failures as errors that name their cause."""
    try:
        yield
    except KilledWorker as error:
        raise RuntimeError("one task has killed several workers; a detector crashes, or memory runs out") from error
    except (CancelledError, OSError) as error:
        if getattr(error, "filename", None):  # It is the detector's own, and not the connection's.
            raise
        raise RuntimeError(f"the work was cut off ({str(error)[:100]}); {advice}") from error


def map_in_order(
    client: Client, function: Callable[[bytes, _Item], Any], pickled: bytes, items: Iterable[_Item]
) -> Iterator[tuple[_Item, Any]]:
    """Each item with `function(pickled, item)`. Only a few are under way, so memory stays flat."""
    with explained("check the scheduler"):
        check_workers(client)
        start = partial(submit, client, function, share(client, pickled))
        yield from ((item, pickle.loads(done)) for item, done in in_order(start, items, partial(room, client)))
