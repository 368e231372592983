"""The key file that all nodes of a network share. It holds one secret key for ZeroMQ's CURVE security."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import zmq

from .._support.files import PathLike, read_versioned, reading
from .._support.locating import locate

FORMAT_VERSION, KIND = 1, "fronthaul key"


class Key(NamedTuple):
    """Both halves, in ZeroMQ's Z85 text. Both ends use this pair, and accept no other."""

    public: bytes
    secret: bytes


def write_key(path: PathLike) -> None:
    """Make a new key in a file that only its owner can read. An existing file is never replaced."""
    public, secret = (half.decode() for half in zmq.curve_keypair())
    document = {"format_version": FORMAT_VERSION, "kind": KIND, "public": public, "secret": secret}
    try:
        with os.fdopen(os.open(Path(path).expanduser(), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(json.dumps(document, indent=1) + "\n")
    except FileExistsError:
        raise ValueError(
            f"{path} exists, and nodes may still use it; remove it first, or choose another name"
        ) from None


def read_key(path: PathLike | None) -> Key | None:
    """The key in a file. None, or an empty path, means no key."""
    if path is None or path == "":
        return None
    with reading("key", locate(path)) as file:
        document = read_versioned(file, KIND, FORMAT_VERSION)
        key = Key(str(document["public"]).encode(), str(document["secret"]).encode())
        try:
            whole = len(key.secret) == 40 and zmq.curve_public(key.secret) == key.public
        except zmq.ZMQError:
            whole = False
        if not whole:
            raise ValueError("it is damaged, because its two halves do not match; copy it again")
    return key
