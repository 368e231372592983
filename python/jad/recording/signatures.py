"""What the first bytes of a capture show it to be, so that a packed file is never read as samples."""

import bz2
import lzma
import re
import warnings
import zlib
from pathlib import Path

from ..frames.mat_files import refuse_octave

HEAD_BYTES = 2**16

_COMPRESSORS = {
    "gzip": (rb"\x1f\x8b\x08", (".gz", ".tgz")),
    "bzip2": (rb"BZh[1-9]", (".bz2",)),
    "xz": (rb"\xfd7zXZ\0", (".xz", ".txz")),
    "zip": (rb"PK\x03\x04", (".zip",)),
    "zstd": (rb"\x28\xb5\x2f\xfd", (".zst", ".zstd")),
    "lz4": (rb"\x04\x22\x4d\x18", (".lz4",)),
    "7-Zip": (rb"7z\xbc\xaf\x27\x1c", (".7z",)),
    "RAR": (rb"Rar!\x1a\x07", (".rar",)),
    "lzip": (rb"LZIP", (".lz",)),
    "lzma": (rb"\x5d\0\0", (".lzma",)),
    "compress": (rb"\x1f\x9d", (".z",)),
}
"""The magic number and the suffixes of each."""
_RARE_MAGIC = ("zstd", "lz4", "7-Zip", "RAR", "lzip")
"""Python cannot try these formats out, but samples begin with their magic numbers in fewer than one file of 10⁹."""
_ZIP_ENTRY = rb"PK\x03\x04[\x0a-\x3f].{3}[\0\x08\x09\x0c\x0e\x5d\x5f]\0.{16}[^\0]\0.{2}[^\0-\x1f]"
"""A version, a compression method, and a name of fewer than 256 bytes."""
_NOT_RAW = {rb"\x93NUMPY": ".npy", rb"MATLAB ": ".mat", rb'\{\n  ?"': "JSON", rb"(RIFF|RF64|BW64).{4}WAVE": "WAV"}


def head_of(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(HEAD_BYTES)


def refuse_compressed(file: Path, head: bytes) -> None:
    """Samples can begin with any bytes, so the suffix or the rest of `head` must confirm a magic number."""
    suffix = file.suffix.lower()
    for name, (magic, suffixes) in _COMPRESSORS.items():
        if not re.match(magic, head) or (name == "zip" and suffix == ".npz"):
            continue
        if suffix in suffixes or _is_confirmed(name, head):
            advice = ""
            if suffix == ".mat":
                advice = ", or in Octave write it with `save -v7`"
            elif name == "zip":
                advice = ", or give it the suffix .npz or .sigmf.zip if it is such a file"
            raise ValueError(f"it is compressed with {name}; unpack it first{advice}")
        if name in _RARE_MAGIC:
            warnings.warn(f"recording {file} seems to be compressed with {name}; if so, unpack it first", stacklevel=1)


def refuse_not_raw(head: bytes) -> None:
    refuse_octave(head)
    for magic, kind in _NOT_RAW.items():
        if re.match(magic, head, re.DOTALL):
            raise ValueError(f"it is a {kind} file, not raw samples; read it from a file with its usual suffix")


def _is_confirmed(name: str, head: bytes) -> bool:
    try:
        if name == "gzip":
            return bool(zlib.decompressobj(wbits=31).decompress(head))
        if name == "xz":
            lzma.LZMADecompressor().decompress(head, max_length=1)
            return True
        if name == "bzip2":
            bz2.BZ2Decompressor().decompress(head, max_length=1)
            return True
    except (zlib.error, lzma.LZMAError, OSError):
        return False
    return name == "zip" and re.match(_ZIP_ENTRY, head, re.DOTALL) is not None
