"""The tags of GNU Radio's radio blocks."""

from collections.abc import Iterator
from fractions import Fraction
from math import inf, isfinite
from typing import Any

import pmt

from ...air.radio_input import RadioInput
from .block import Block

TX_SOB, TX_EOB, TX_TIME = map(pmt.intern, ("tx_sob", "tx_eob", "tx_time"))


def stamped(block: Block, count: int, radio: RadioInput) -> Iterator[tuple[slice, Fraction | None]]:
    """The next `count` samples of input 0, cut at each `rx_time`, and the time at which each piece begins, if given.

    An `rx_rate` only refines the `radio`'s rate. It starts no resampling, because it also passes through resamplers.
    """
    times: dict[int, Fraction | None] = {0: None}
    for tag in block.get_tags_in_window(0, 0, count):
        key, value = str(tag.key), tag.value
        if key == "rx_time" and (seconds := seconds_of(value)) is not None:
            times[tag.offset - block.nitems_read(0)] = seconds
        elif key == "rx_rate" and pmt.is_real(value) and not radio.refine_rate(pmt.to_double(value)):
            text = f"the radio gives {pmt.to_double(value):.0f} samples a second, but the format needs"
            block._warn_once("rate", f"{text} {radio.radio_rate:.0f}. To resample, set this block's sample_rate")
    cuts = sorted(times)
    return ((slice(first, stop), times[first]) for first, stop in zip(cuts, [*cuts[1:], count], strict=True))


def seconds_of(value: Any) -> Fraction | None:
    """The time in an `rx_time` tag's value, or None if it holds none."""
    parts: Any = pmt.to_python(value) if pmt.is_tuple(value) and pmt.length(value) == 2 else [None]
    return (
        sum(map(Fraction, parts), Fraction())
        if all(isinstance(p, int | float) and isfinite(p) for p in parts)
        else None
    )


def lateness_reported(message: Any) -> float | None:
    """The radio's time in a USRP Sink's report of a late burst, or infinity if it has none. Other reports give None."""
    try:
        report = pmt.cdr(message)
        if not pmt.list_has(pmt.dict_ref(report, pmt.intern("event_code"), pmt.PMT_NIL), pmt.intern("time_error")):
            return None
        time = pmt.dict_ref(report, pmt.intern("time_spec"), pmt.PMT_NIL)
        return pmt.to_python(pmt.car(time)) + pmt.to_double(pmt.cdr(time)) if pmt.is_pair(time) else inf
    except (ValueError, RuntimeError, TypeError):
        return None


def time_tag(seconds: Fraction) -> Any:
    """Whole seconds and their fraction, as UHD has them."""
    whole, fraction = divmod(max(seconds, Fraction()), 1)
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(float(fraction)))
