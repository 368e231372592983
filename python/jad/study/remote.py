"""Running our functions on workers that may lack gr-jad, or have another version of it."""

import pickle
from collections.abc import Callable
from typing import Any

from distributed import Client, Future

from .. import __version__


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


def submit(client: Client, function: Callable[..., Any], shared: Future, *arguments: Any) -> Future:
    """`function(shared's bytes, *arguments)`. It checks its worker too, which may have joined late."""
    return client.submit(_guard(), pickle.dumps((function, arguments)), shared, pure=False)


def result(future: Future) -> Any:
    return pickle.loads(future.result())
