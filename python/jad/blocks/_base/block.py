"""The base class of all our blocks: ports with checked buffers, frame numbers and warnings."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import pmt
from gnuradio import gr

from .._compat.python_block import DONE as DONE
from .._compat.python_block import Items as Items
from .._compat.python_block import PythonBlock
from .ports import Port

FRAME = pmt.intern("jad_frame")
"""Tags a frame with its number, where that does not follow from the frame before."""


class Block(PythonBlock):
    """A sync block whose outputs after the first are optional. Subclasses write `_work`."""

    def __init__(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> None:
        for port in inputs:
            port.buffer_items()
        lengths = []
        self._too_large: str | None = None  # Why the block lacks its later outputs. Connecting one of them says so.
        for port in outputs:
            try:
                lengths.append(port.buffer_items())
            except ValueError as error:
                if not port.has_a_row_for_each_pilot:
                    raise
                self._too_large = f"{error}. This output and the later ones must stay unconnected; use `packets`"
                break
        outputs = outputs[: len(lengths)]
        out_sig = gr.py_io_signature(1, len(outputs), [port.dtype for port in outputs]) if outputs else None
        super().__init__(type(self).__name__, [port.dtype for port in inputs], out_sig)
        self._due = 0
        self._warned: set[str] = set()
        for number, length in enumerate(lengths):
            self.set_min_output_buffer(number, length)

    def start(self) -> bool:
        self._due = 0
        return super().start()

    def set_parameter(self, name: str, value: Any) -> None:
        """GRC calls this when a variable in a parameter changes. It warns if the parameter cannot follow."""
        self._warn(f"{name} cannot change while the flowgraph runs, so the new value is ignored")

    def _number(self, number: int) -> None:
        """Tag a source's frame with its number. A restart can drop buffered frames, so it counts as a jump."""
        if number != self._due:
            self.add_item_tag(0, self.nitems_written(0), FRAME, pmt.from_uint64(number))
        self._due = number + 1

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.name()}: {message}", RuntimeWarning, stacklevel=1)

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._warn(message)

    def _warn_of_count(self, kind: str, message: str) -> None:
        """Warn of the first of the events that the block's `counts` has."""
        self._warn_once(kind, f"{message}. counts() tells how often this happens")

    def _receive_on(self, port: Any, handler: Callable[[Any], None]) -> None:
        """Add a message input. If its `handler` fails, the flowgraph stops, as it does if `_work` fails."""

        def guarded(message: Any) -> None:
            try:
                handler(message)
            except Exception as error:
                self._fail(error)

        guarded.__name__ = f"_on_{port}"
        setattr(self, guarded.__name__, guarded)  # GNU Radio looks a handler up by its name.
        self.message_port_register_in(port)
        self.set_msg_handler(port, guarded)

    def _listened_to(self, port: Any) -> bool:
        """Whether a message port is connected. Building a message holds the interpreter lock, so it is avoided."""
        return not pmt.is_null(self.message_subscribers(port))
