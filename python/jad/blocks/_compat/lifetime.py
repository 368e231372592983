"""Ties a Python block to the flowgraph that it is connected in.

GNU Radio keeps no reference to a Python block, and crashes if one is collected while it runs. Nor does it tell a
block its flowgraph, which a failing block must stop. Both are settled when `connect` asks for `to_basic_block`.
"""

import atexit
import inspect
import os
import sys
import threading
import weakref
from typing import Any

from gnuradio import gr

from ..._kernels import fail_at_exit
from .wiring import Wiring

running: set[Any] = set()
"""Blocks between their `start` and `stop`. One that is disconnected runs on until its flowgraph is unlocked."""

_unowned: set[Any] = set()
"""Blocks connected by means that we cannot see through. They live as long as the program."""

_unraised: list[RuntimeError] = []


class _Owner:
    """The blocks of ours in one top or hierarchical block, kept alive as its attribute."""

    def __init__(self, graph: Any) -> None:
        self.wiring = Wiring(graph)
        self.graph = weakref.ref(graph)
        self.parent: weakref.ref[_Owner] | None = None
        self.failures: list[RuntimeError] = []

    def top(self) -> "_Owner":
        parent = self.parent and self.parent()
        return parent.top() if parent else self

    def blocks(self) -> list[Any]:
        """Our blocks in this flowgraph, and in the hierarchical blocks that it holds."""
        found: list[Any] = []
        for member in self.wiring.members():
            found += member._jad_owner.blocks() if isinstance(member, gr.hier_block2) else [member]
        return found


def adopt(member: Any, basic_block: Any) -> "weakref.ref[_Owner] | None":
    """Hand `member` to the flowgraph whose method is calling, and return a handle for `fail`."""
    graph = _calling_graph()
    if graph is member:  # A hierarchical block names itself to connect its own ports.
        return None
    if graph is None:
        _unowned.add(member)
        return None
    if "_jad_owner" not in vars(graph):
        graph._jad_owner = _Owner(graph)
        if isinstance(graph, gr.top_block):
            _raise_from_wait(weakref.ref(graph))
            weakref.finalize(graph, _halt, graph._impl, weakref.ref(graph._jad_owner), os.getpid())
        else:
            _adopt_in_turn(weakref.ref(graph))
    graph._jad_owner.wiring.hold(member, basic_block)
    return weakref.ref(graph._jad_owner)


def _calling_graph() -> Any:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            graph = frame.f_locals.get("self")
            if isinstance(graph, gr.hier_block2):
                return graph
    return None


def _adopt_in_turn(reference: "weakref.ref[Any]") -> None:
    """A hierarchical block that holds ours must itself outlive the variable that names it."""

    def to_basic_block() -> Any:
        graph = reference()
        assert graph is not None
        graph._jad_owner.parent = adopt(graph, graph._impl.to_basic_block()) or graph._jad_owner.parent
        return graph._impl.to_basic_block()

    reference().to_basic_block = to_basic_block  # type: ignore[union-attr]


def _raise_from_wait(reference: "weakref.ref[Any]") -> None:
    """Make this top block's `wait`, and so its `run`, raise a block's failure."""

    def wait() -> None:
        # The top block has lost its last reference, and so has already been stopped.
        if (graph := reference()) is None:
            return
        type(graph).wait(graph)
        failures, graph._jad_owner.failures = graph._jad_owner.failures, []
        # A window waits inside a Qt event handler, where an exception would abort the process.
        if failures and not hasattr(graph, "closeEvent"):
            _unraised[:] = [each for each in _unraised if each not in failures]
            raise failures[0]

    reference().wait = wait  # type: ignore[union-attr]


def _halt(graph: Any, handle: "weakref.ref[_Owner]", pid: int) -> None:
    """Stop a top block that has lost its last reference, or that is still there when the program ends.

    GNU Radio's destructor would do so while holding the interpreter lock, which our blocks need in order to finish.
    The flowgraph cannot start again, so its blocks then report what they still hold.
    """

    def stop_and_wait() -> None:
        gr.top_block_stop_unlocked(graph)
        gr.top_block_wait_unlocked(graph)
        owner = handle()
        blocks = owner.blocks() if owner else []
        for block in blocks:
            block._give_up()
        for block in blocks:
            block._flush()

    if os.getpid() != pid:  # A forked child has none of the flowgraph's threads.
        return
    if threading.current_thread() is threading.main_thread():
        stop_and_wait()
    else:  # The garbage collector may run on a block's own thread, which cannot wait for itself.
        threading.Thread(target=stop_and_wait, daemon=False).start()


def fail(handle: "weakref.ref[_Owner] | None", failure: RuntimeError) -> None:
    """Report a block's failure and stop its flowgraph. If no `wait` raises it, the program exits with status 1."""
    print(f"gr-jad: {failure}", file=sys.stderr, flush=True)
    _unraised.append(failure)
    owner = handle and handle()
    if owner and isinstance(graph := owner.top().graph(), gr.top_block):
        owner.top().failures.append(failure)
        # Not from the block's own thread: a reconfiguration may hold the flowgraph's lock and be waiting for it.
        threading.Thread(target=graph.stop, daemon=True).start()


@atexit.register
def _exit_with_failure() -> None:
    """An exit handler cannot set the status in Python, except by `os._exit`, which loses the data of open files."""
    if _unraised:
        fail_at_exit()
