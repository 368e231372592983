"""Follows the connections of one top or hierarchical block, which GNU Radio does not let Python ask for."""

import weakref
from collections import Counter
from collections.abc import Callable
from typing import Any

from gnuradio import blocks, gr


class Wiring:
    """Keeps our blocks alive for as long as they are connected in `graph`.

    GNU Radio also wants a block's outputs connected without a gap, so those that were skipped get a null sink.
    """

    def __init__(self, graph: Any) -> None:
        self._graph = weakref.ref(graph)
        self._members: dict[int, Any] = {}
        self._ends = Counter[tuple[int, int | None]]()  # The keys are a block and an output stream, or None.
        self._fillers: dict[tuple[int, int], Any] = {}
        for name, change in {"connect": 1, "disconnect": -1, "msg_connect": 1, "msg_disconnect": -1}.items():
            setattr(graph, f"primitive_{name}", self._following(f"primitive_{name}", change))
        graph.disconnect_all = self._disconnect_all

    def hold(self, member: Any, basic_block: Any) -> None:
        self._members[basic_block.unique_id()] = member

    def members(self) -> list[Any]:
        return list(self._members.values())

    def _following(self, name: str, change: int) -> Callable[..., None]:
        def call(*ends: Any) -> None:
            if len(ends) == 4 and "msg" not in name and (sink := self._members.get(ends[2].unique_id())) is not None:
                ends = (*ends[:3], getattr(sink, "_input_aliases", {}).get(ends[3], ends[3]))
            if len(ends) == 4 and "msg" not in name:
                _check_output(self._members.get(ends[0].unique_id()), ends[1])
            getattr(self._impl(), name)(*ends)
            port = ends[1] if len(ends) == 4 and "msg" not in name else None
            for block, output in zip(ends[::2], (port, None), strict=False):
                self._count(block, output, change)

        return call

    def _count(self, block: Any, output: int | None, change: int) -> None:
        key = block.unique_id()
        self._ends[key, output] += change
        self._ends = +self._ends
        used = [port for owner, port in self._ends if owner == key]
        if isinstance(self._members.get(key), gr.sync_block):
            self._fill(block, {port for port in used if port is not None})
        if not used:
            self._members.pop(key, None)

    def _fill(self, block: Any, used: set[int]) -> None:
        for port in range(block.output_signature().max_streams()):
            key, skipped = (block.unique_id(), port), port not in used and port < max(used, default=0)
            if skipped and key not in self._fillers:
                self._fillers[key] = blocks.null_sink(block.output_signature().sizeof_stream_item(port))
                self._impl().primitive_connect(block, port, self._fillers[key].to_basic_block(), 0)
            elif not skipped and key in self._fillers:
                self._impl().primitive_disconnect(block, port, self._fillers.pop(key).to_basic_block(), 0)

    def _disconnect_all(self) -> None:
        self._impl().disconnect_all()
        for each in (self._members, self._ends, self._fillers):
            each.clear()

    def _impl(self) -> Any:
        graph = self._graph()
        assert graph is not None
        return graph._impl


def _check_output(block: Any, port: int) -> None:
    """GNU Radio would only say that the port does not exist, and not why."""
    reason = getattr(block, "_too_large", None)
    if reason and port >= block.output_signature().max_streams():
        raise ValueError(reason)
