"""The key files. The network's holds one secret key for ZeroMQ's CURVE security, and each device's follows from it."""

import json
import os
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import zmq
from zmq.utils import z85

from .._support.checks import whole
from .._support.files import PathLike, read_versioned, reading
from .._support.locating import locate
from ..frames.format import FrameFormat
from .sealing import ADDRESSES, HALF_LEN, DeviceKey, device_key

FORMAT_VERSION, KIND, DEVICE_KIND = 1, "fronthaul key", "device key"


class Key(NamedTuple):
    """Both halves, in ZeroMQ's Z85 text. Both ends use this pair, and accept no other."""

    public: bytes
    secret: bytes


def write_key(path: PathLike) -> None:
    """Make a new key for a network."""
    public, secret = (half.decode() for half in zmq.curve_keypair())
    _write(path, {"kind": KIND, "public": public, "secret": secret})


def write_device_key(path: PathLike, network_key: PathLike, address: int) -> None:
    """Derive the key of the device with this address from the network's."""
    key = device_key(read_secret(network_key), whole("--user", address, 0, ADDRESSES - 1))
    secret = key.cipher + key.confirmation
    _write(path, {"kind": DEVICE_KIND, "user": address, "secret": secret.hex(), "secret_crc32": zlib.crc32(secret)})


def _write(path: PathLike, fields: dict[str, Any]) -> None:
    """Only its owner can read the file. An existing file is never replaced."""
    document = {"format_version": FORMAT_VERSION, **fields}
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


def read_secret(path: PathLike) -> bytes:
    """The 32 bytes of the network's key from which the devices' keys follow."""
    key = read_key(path)
    if key is None:
        raise ValueError("the name of the network's key file is empty")
    secret: bytes = z85.decode(key.secret)
    device_key(secret, 0)  # Without the cryptography package, this fails now, and not at the first message.
    return secret


def read_device_key(path: PathLike, address: int) -> DeviceKey:
    """The key in a file, which must be that of the device with this address."""
    with reading("device's key", locate(path)) as file:
        document = read_versioned(file, DEVICE_KIND, FORMAT_VERSION)
        secret = bytes.fromhex(document["secret"])
        if len(secret) != 2 * HALF_LEN or zlib.crc32(secret) != document["secret_crc32"]:
            raise ValueError("it is damaged, because its secret does not match secret_crc32; copy it again")
        if document["user"] != address:
            raise ValueError(f"it is the key of device {document['user']}, but user is {address}")
    key = DeviceKey(address, secret[:HALF_LEN], secret[HALF_LEN:])
    key.sealed(b"", b"")  # Without the cryptography package, this fails now, and not at the first message.
    return key


def check_keyed(fmt: FrameFormat) -> None:
    if not (fmt.pool and fmt.feedback):
        raise ValueError(
            "a key on the air needs a format with a pool and with feedback, whose downlink protects against replays"
        )
