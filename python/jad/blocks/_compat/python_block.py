"""`gr.sync_block`, with its defects covered. The package's docstring lists them."""

import math
import mmap
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from . import lifetime

DONE = -1
"""The value of gr.WORK_DONE."""

Items = Sequence[np.ndarray]


def page_multiple(item_bytes: int) -> int:
    """A buffer's length in items is a multiple of this. Asking for such a length avoids the warning."""
    return mmap.PAGESIZE // math.gcd(item_bytes, mmap.PAGESIZE)


class PythonBlock(gr.sync_block):
    """A block that lives as long as it is in use, and whose failure stops the flowgraph. Subclasses write `_work`."""

    _home: Any = None

    def __getattr__(self, name: str) -> Any:
        if name == "gateway":
            raise AttributeError(name)
        return getattr(self.gateway, name)

    def to_basic_block(self) -> Any:
        basic_block = super().to_basic_block()
        self._home = lifetime.adopt(self, basic_block) or self._home
        return basic_block

    def start(self) -> bool:
        lifetime.running.add(self)
        return True

    def stop(self) -> bool:
        lifetime.running.discard(self)
        for number in range(self.output_signature().max_streams()):
            self.set_max_output_buffer(number, -1)
        return True

    def work(self, input_items: Items, output_items: Items) -> int:
        try:
            return self._work(input_items, output_items)
        except Exception as error:
            self._fail(error)
            return DONE

    def _fail(self, error: Exception) -> None:
        failure = RuntimeError(f"{self.name()} failed: {type(error).__name__}: {error}")
        failure.__cause__ = error
        for note in getattr(error, "__notes__", ()):  # A user's detector has its traceback there.
            print(note, file=sys.stderr)
        lifetime.fail(self._home, failure)

    def general_work(self, input_items: Items, output_items: Items) -> int:
        return self.work(input_items, output_items)

    def _become_general(self) -> None:
        """From now on `_work` sees all the input, whatever the room for output, and must consume it itself."""
        self._block_type = gr.GW_BLOCK_GENERAL

    def _give_up(self) -> None:
        """The flowgraph has stopped for good. Publish what has become of unfinished work."""

    def _flush(self) -> None:
        """Handle the messages that came after `stop`. Every block has had its `_give_up` by now."""

    def _work(self, inputs: Items, outputs: Items) -> int:
        raise NotImplementedError
