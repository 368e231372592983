"""The program of one worker process. `processes.py` starts it."""

import ctypes
import mmap
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

_PR_SET_PDEATHSIG = 1


def main() -> None:
    """Make the function, and then answer each request with its result on the frame in shared memory."""
    socket, memory, parent = map(int, sys.argv[1:4])
    if sys.platform == "linux":  # Elsewhere, a worker notices the closed socket when it has finished its frame.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return
    os.set_inheritable(socket, False)
    connection = Connection(socket)
    with suppress(EOFError, OSError):
        pickled, kind = connection.recv()
        frame = np.frombuffer(mmap.mmap(memory, 0), kind)
        function, error = _tried(lambda: pickle.loads(pickled)())
        connection.send((None, error))
        while True:
            connection.send(_tried(function, frame, connection.recv()))


def _tried(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Exception | None]:
    """The function's result, or its error in a form that can be sent."""
    try:
        return function(*arguments), None
    except Exception as error:
        try:
            return None, pickle.loads(pickle.dumps(error))
        except Exception:
            return None, RuntimeError(f"{type(error).__name__}: {error}")
    finally:
        if sys.stdout:  # A worker is ended by a signal, which would lose what a user's detector has printed.
            sys.stdout.flush()
