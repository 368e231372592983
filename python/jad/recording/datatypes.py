"""How raw files hold complex samples: the names and suffixes of the types."""

import re

import numpy as np

_CUSTOMARY = {
    "cf32": ("fc32", "complex64", "cfile", "complex"),
    "cf64": ("fc64", "complex128"),
    "ci32": ("cs32", "sc32"),
    "ci16": ("cs16", "sc16", "c16", "complex32s"),
    "cu16": ("complex32u",),
    "ci8": ("cs8", "sc8", "c8", "complex16s"),
    "cu8": ("complex16u",),
}
_ALIASES = {alias: name for name, aliases in _CUSTOMARY.items() for alias in aliases}
_WRITERS = {"cf32": "complex64", "cf64": "complex128", "ci16": "UHD's sc16", "ci8": "HackRF's cs8", "cu8": "RTL-SDR's"}
CF32 = np.dtype("<f4")


def part_type(name: object) -> np.dtype | None:
    """The type of a real part, from SigMF's name for a complex type or a customary one; None if it is neither."""
    stem, _, order = str(name).lower().partition("_")
    found = re.fullmatch(r"c(f32|f64|[iu]8|[iu]16|[iu]32)", _ALIASES.get(stem, stem))
    if not found or order not in ("", "le", "be"):
        return None
    return np.dtype(f"{'>' if order == 'be' else '<'}{found[1][0]}{int(found[1][1:]) // 8}")


def checked_type(datatype: object) -> np.dtype:
    if (part := part_type(datatype)) is None:
        raise ValueError(
            f"datatype is {datatype!r}; it must be cf32, cf64, ci32, ci16, cu16, ci8 or cu8, with _be for big-endian,"
            " or a customary name such as sc16 or complex128"
        )
    return part


def type_name(part: np.dtype) -> str:
    return f"c{part.kind.replace('V', 'i')}{8 * part.itemsize}" + ("_be" if part.str.startswith(">") else "")


def in_words(part: np.dtype) -> str:
    name = type_name(part)
    return f"{name} ({_WRITERS[name]})" if name in _WRITERS else name
