"""Turbo's method. Channel estimation, activity detection and symbol detection improve each other in rounds.

The name refers to the turbo principle of exchanging soft information, and not to a turbo code. docs/turbo.md has the
block diagram and the equations.
"""

from ...frames.frame import StopReason
from .channels import update_channels
from .easy_round import confirm_symbols, fit_at_once, is_easy
from .estimate import Estimate, Setup
from .stopping import Progress, stop_reason
from .updates import update_activity, update_symbols


def iterate(setup: Setup, estimate: Estimate, history: list[Estimate]) -> tuple[Estimate, StopReason]:
    """Improve a first estimate in rounds. Returns the last estimate, and why it is the last.

    If a history is kept, `history` gets each round's estimate.
    """
    budget = setup.frame.budget
    progress = Progress()
    while not budget.is_spent():
        before = estimate
        updates = (update_channels, update_activity, update_symbols)
        if is_easy(setup, estimate):
            updates = (fit_at_once, update_activity, confirm_symbols)
        for update in updates:
            estimate = update(setup, estimate)
            if budget.is_spent():
                # An unfinished round is worse than the last whole one, unless it has already decoded a packet.
                best = estimate if estimate.decoded_since(before) else before
                return best, "time_limit"
        if setup.config.history:
            history.append(estimate)
        progress = progress.after(before, estimate)
        reason = stop_reason(setup, before, estimate, progress)
        if reason:
            return estimate, reason
    return estimate, "time_limit"
