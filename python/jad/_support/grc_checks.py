"""Showing GNU Radio Companion why a block's assert failed. GRC itself drops the exception."""

import inspect
from collections.abc import Callable
from typing import Any


def accepts(make: Callable[..., object], /, *arguments: Any, **keywords: Any) -> bool:
    """Whether `make` accepts these arguments. If it does not, its error is added to those of the block."""
    try:
        make(*arguments, **keywords)
    except Exception as error:
        _block_being_checked().add_error_message("\n".join([str(error), *getattr(error, "__notes__", ())]))
        return False
    return True


def _block_being_checked() -> Any:
    """GRC does not give an assert its block, so the call stack is read."""
    callers = (each.frame.f_locals.get("self") for each in inspect.stack(context=0))
    return next(each for each in callers if hasattr(type(each), "add_error_message") and hasattr(each, "asserts"))
