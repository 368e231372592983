"""Where shipped files are, and how users' files are read and written."""

import base64
import fcntl
import json
import math
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from .checks import whole

PathLike = str | os.PathLike[str]

DATA = Path(__file__).resolve().parents[1] / "data"
# An installed package carries grc/ and examples/ inside it; a checkout has them at its top.
_SHARE = DATA.parent / "share" if (DATA.parent / "share").is_dir() else DATA.parents[2]
EXAMPLES = _SHARE / "examples"
GRC_BLOCKS = _SHARE / "grc"

MAX_TEXT_BYTES = 256 * 2**20


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` only once it is whole. It keeps an older file's permissions."""
    target = check_writable(path)
    temporary = target.with_name(f".jad-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                _copy_permissions(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    with suppress(OSError):  # Only root may give a file away, and some file systems have no permissions.
        os.chown(new, -1, status.st_gid)
        os.chown(new, status.st_uid, -1)
    with suppress(OSError):
        shutil.copymode(old, new)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other process holds this lock for `path`. It is a file of its own, since `path` gets replaced."""
    lock = path.with_name(f".jad-{zlib.crc32(os.fsencode(path.name)):08x}.lock")
    while True:
        with lock.open("ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            try:
                is_current = os.path.samestat(os.fstat(file.fileno()), lock.stat())
            except FileNotFoundError:  # The last holder has removed it.
                is_current = False
            if is_current:
                try:
                    yield
                finally:
                    lock.unlink()
                return


def check_writable(path: PathLike) -> Path:
    """The file that writing to `path` would make. Call it before long work, to fail early."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: {target.parent} is not a writable folder")
    return target


@contextmanager
def reading(what: str, path: PathLike) -> Iterator[Path]:
    """Check that `path` is a file, and name it in any error."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"{what} is {path!r}; it must be the path of a file")
    file = Path(path).expanduser()
    if not file.is_file():
        raise ValueError(f"{what} {path}: {'not a regular file' if file.exists() else 'no such file'}")
    with blaming(what, path):
        yield file


@contextmanager
def blaming(what: str, path: PathLike) -> Iterator[None]:
    """Whatever goes wrong inside becomes one ValueError that names the file."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{what} {path}: it lacks {error}") from error
    except (ValueError, OSError) as error:
        raise ValueError(f"{what} {path}: {error}") from error
    except Exception as error:  # The parsers of zip, tar, HDF5 and MATLAB files each have exceptions of their own.
        raise ValueError(f"{what} {path}: it is damaged ({type(error).__name__}: {error})") from error


def read_text(path: Path) -> str:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for a text file")
    return decode(path.read_bytes())


def decode(raw: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 text, with or without a byte-order mark."""
    try:
        return raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        raise ValueError(f"byte {error.start} is not Unicode text; save the file as UTF-8") from error


def parse_json(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats, parse_float=_whole_if_it_is)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not valid JSON: {error}") from error
    if not isinstance(document, dict):
        raise ValueError("it must hold a JSON object")
    return document


def _whole_if_it_is(text: str) -> float:
    """JSON does not tell 1.0 from 1, and some tools write every number with a point."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value:
            raise ValueError(f"the key {key!r} appears twice")
    return found


def check_version(version: object, newest: int) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise ValueError(f"its format_version is {version!r}; it must be a whole number of at least 1")
    if version > newest:
        raise ValueError(
            f"its format_version is {version}, newer than the {newest} that this gr-jad reads; upgrade gr-jad"
        )


def read_versioned(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """One of our JSON files, checked to be of this kind and of a version that we read."""
    document = parse_json(read_text(path))
    check_version(document["format_version"], newest)
    if document["kind"] != kind:
        raise ValueError(f"it holds a {document['kind']!r}, not a {kind!r}")
    return document


def write_json(path: PathLike, document: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")


def to_base64(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()


def from_base64(name: str, text: str, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    try:
        raw = base64.b64decode("".join(text.split()), validate=True)
    except (ValueError, AttributeError) as error:
        raise ValueError(f"{name} is not Base64 text") from error
    size = math.prod(whole(f"a size of {name}", each, 0) for each in shape) * np.dtype(dtype).itemsize
    if len(raw) != size:
        raise ValueError(f"{name} holds {len(raw)} bytes, but the format calls for {size}")
    return np.frombuffer(raw, dtype).reshape(shape)
