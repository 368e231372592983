"""Turbo's method. Channel estimation, activity detection and symbol detection improve each other in rounds.

The name refers to the turbo principle of exchanging soft information, and not to a turbo code. docs/turbo.md has the
block diagram and the equations.
"""

from ...frames.frame import StopReason
from ..stages.interference.trace import Trace
from .estimate import Estimate, Setup
from .stopping import Progress, stop_reason, trace_in_round
from .updates import update_activity, update_channels, update_interference, update_symbols


def iterate(setup: Setup, estimate: Estimate, history: list[Estimate]) -> tuple[Estimate, StopReason | Trace]:
    """Improve a first estimate in rounds. Returns the last estimate, and why it is the last.

    The trace of an interferer is one such reason. If one is kept, `history` gets each round's estimate.
    """
    progress = Progress()
    while not setup.budget.is_spent():
        before = estimate
        for update in (update_interference, update_channels, update_activity, update_symbols):
            estimate = update(setup, estimate)
            if setup.budget.is_spent():
                # An unfinished round is worse than the last whole one, unless it has already decoded a packet.
                return estimate if estimate.decoded_since(before) else before, "time_limit"
        if setup.config.history:
            history.append(estimate)
        progress = progress.after(before, estimate)
        if end := stop_reason(setup, before, estimate, progress) or trace_in_round(setup, before, estimate, progress):
            return estimate, end
    return estimate, "time_limit"
