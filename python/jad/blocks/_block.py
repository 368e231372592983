"""What all our blocks share: checked buffers, a safe lifetime, and failures that end the flowgraph."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from . import _owner
from ._ports import Port

DONE = -1
"""gr.WORK_DONE, which cannot itself be returned from Python."""

FRAME = pmt.intern("jad_frame")
"""Tags a frame with its number, where that does not follow from the frame before."""

Items = Sequence[np.ndarray]


class Block(gr.sync_block):
    """A sync block whose outputs after the first are optional. Subclasses write `_work`."""

    def __init__(self, inputs: Sequence[Port], outputs: Sequence[Port], frames_in_flight: int = 0) -> None:
        for port in inputs:
            port.buffer_items()
        lengths = [port.buffer_items(frames_in_flight) for port in outputs]
        out_sig = gr.py_io_signature(1, len(outputs), [port.dtype for port in outputs]) if outputs else None
        super().__init__(type(self).__name__, [port.dtype for port in inputs], out_sig)
        self._home: Any = None
        self._due = 0
        self._warned: set[str] = set()
        for number, length in enumerate(lengths):
            self.set_min_output_buffer(number, length)

    def __getattr__(self, name: str) -> Any:
        # GNU Radio's own recurses without end on a block whose constructor has raised.
        if name == "gateway":
            raise AttributeError(name)
        return getattr(self.gateway, name)

    def to_basic_block(self) -> Any:
        basic_block = super().to_basic_block()
        self._home = _owner.adopt(self, basic_block) or self._home
        return basic_block

    def start(self) -> bool:
        _owner.running.add(self)
        self._due = 0
        return True

    def stop(self) -> bool:
        _owner.running.discard(self)
        # GNU Radio notes each buffer's length as its maximum, and would then ignore our minimum on a restart.
        for number in range(self.output_signature().max_streams()):
            self.set_max_output_buffer(number, -1)
        return True

    def work(self, input_items: Items, output_items: Items) -> int:
        try:
            return self._work(input_items, output_items)
        except Exception as error:
            failure = RuntimeError(f"{self.name()} failed: {type(error).__name__}: {error}")
            failure.__cause__ = error
            _owner.fail(self._home, failure)
            return DONE

    def general_work(self, input_items: Items, output_items: Items) -> int:
        return self.work(input_items, output_items)

    def _take_input_freely(self) -> None:
        """Become a general block: `_work` then sees all the input, whatever the room for output, and consumes it."""
        self._block_type = gr.GW_BLOCK_GENERAL

    def _work(self, inputs: Items, outputs: Items) -> int:
        raise NotImplementedError

    def _number(self, number: int) -> None:
        """For a source, as it writes a frame. A restart can drop frames from the buffers, so it counts as a jump."""
        if number != self._due:
            self.add_item_tag(0, self.nitems_written(0), FRAME, pmt.from_uint64(number))
        self._due = number + 1

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.name()}: {message}", RuntimeWarning, stacklevel=1)

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._warn(message)

    def _listened_to(self, port: Any) -> bool:
        """Whether a message port is connected. Building messages holds the GIL, so none is built in vain."""
        return not pmt.is_null(self.message_subscribers(port))
