"""The live picture of the network, as a Qt GUI block."""

import warnings
from typing import Any

import numpy as np
import pmt

from .._support.checks import flag, real, whole
from ..frames.format import FrameFormat, coding_of
from ..metrics import Truth
from ._base.block import Block, Items
from ._base.delivery_tag import SENT, delivered_packets, tagged_packets
from ._base.ports import ports
from ._base.reporting import EQUALISED
from ._view.history import History, Positions
from .cell_free_source import POSITIONS


class network_view(Block):
    """Shows the detected users, their symbols and the error rates in a Qt window.

    With `truth`, its first two inputs are the source's `active` and `symbols`. The next two are a detector's `active`
    and `soft`. Without `truth`, it has only those two. The message input `equalised` takes a detector's port of that
    name.

    Args:
        history: How many frames the plots over time show.
        update_s: The time between two pictures.
        equalised: Whether to show the equalised symbols, with their noise. A check box in the window does the same.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        title: str = "",
        truth: bool = True,
        history: int = 200,
        update_s: float = 0.1,
        equalised: bool = False,
    ) -> None:
        port = ports(fmt)
        super().__init__([port.active, port.symbols] * (2 if truth else 1), [])
        self._format, self._title, self._truth = fmt, str(title), bool(truth)
        self._history, self._update_s = (
            History(whole("history", history, 2, 10_000), coding_of(fmt)),
            real("update_s", update_s, 0.01, 60),
        )
        self._widget: Any = None
        self._input_aliases = {} if truth else {2: 0, 3: 1}  # GRC counts the ports that it hides.
        self.set_equalised(equalised)
        self.message_port_register_in(EQUALISED)
        self.set_msg_handler(EQUALISED, self._take_equalised)

    def set_equalised(self, equalised: bool) -> None:
        """Choose between the equalised and the soft symbols."""
        self._history.show_equalised = flag("equalised", equalised)

    def qwidget(self) -> Any:
        """The widget to put in a layout. It needs a QApplication."""
        from ._view.widget import QtWidgets, ViewWidget

        if QtWidgets.QApplication.instance() is None:
            raise RuntimeError("network_view needs a QApplication; in GRC, set Generate Options to QT GUI")
        self._widget = self._widget or ViewWidget(self._history, self._title, self._truth, self._update_s)
        return self._widget

    def frames(self) -> int:
        """How many frames were counted, whether or not they were drawn."""
        return self._history.frames

    def _work(self, inputs: Items, outputs: Items) -> int:
        *sent, found = (
            (inputs[at][0].astype(bool), inputs[at + 1][0].reshape(self._format.users, -1))
            for at in range(0, len(inputs), 2)
        )
        packets = delivered_packets(self, len(inputs) - 1, 0, self._format, *found)
        truth = Truth(*sent[0], tagged_packets(self, SENT, 1, 0, self._format)) if sent else None
        self._history.add(*found, packets, truth, self._positions())
        return 1

    def _take_equalised(self, message: Any) -> None:
        if pmt.is_pair(message) and pmt.is_c32vector(pmt.cdr(message)):
            self._history.add_equalised(np.array(pmt.c32vector_elements(pmt.cdr(message)), np.complex64))
        else:
            warnings.warn(
                "network_view: dropped a message that is no PDU of complex symbols", RuntimeWarning, stacklevel=1
            )

    def _positions(self) -> Positions | None:
        tags = self.get_tags_in_window(0, 0, 1, POSITIONS) if self._truth else []
        if not tags:
            return None
        aps, users = (np.reshape(pmt.f32vector_elements(part(tags[0].value)), (-1, 2)) for part in (pmt.car, pmt.cdr))
        return aps, np.where(np.isnan(users), aps[0], users)  # The unused pilots of a pool hide behind an access point.
