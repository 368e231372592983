"""The fronthaul's addresses: their form, and what must hold before the central receiver listens at one."""

import errno
import ipaddress
import os
import re
import socket
import stat
from pathlib import Path

DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
IPC = "ipc://"


def host_of(address: str) -> str | None:
    """The host of a TCP address, or None for an IPC address. Anything else raises ValueError."""
    text = address if isinstance(address, str) else ""
    parts = re.fullmatch(r"tcp://([\w.*-]+|\[[\w:.%]+\]):([0-9]+)|ipc://.+", text)
    if not parts or (parts[2] and not 0 < int(parts[2]) < 2**16):
        raise ValueError(
            f"address is {address!r}; it must be tcp://HOST:PORT with a port from 1 to 65535, or ipc://PATH"
        )
    return parts[1]


def is_local(address: str) -> bool:
    """Whether only this machine can reach the address."""
    host = host_of(address)
    if host is None or host == "localhost":
        return True
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def normalised(address: str) -> str:
    """The checked address, with `localhost` as its IPv4 address and `~` as the home folder."""
    if host_of(address) is None:
        return IPC + os.path.expanduser(address.removeprefix(IPC))  # noqa: PTH111  A Path would also drop "./".
    return address.replace("//localhost:", "//127.0.0.1:")


def for_listening(address: str) -> str:
    """The address as ZeroMQ can bind it without harm. Otherwise, this raises OSError.

    libzmq 4.3.4 binds to an IP address or to an interface, but not to a host's name. Nodes connect to a name by IPv4.
    """
    host = host_of(address)
    if host is None:
        _check_vacant(Path(address.removeprefix(IPC)))
        return address
    interfaces = [name for _, name in socket.if_nameindex()]
    if host == "*" or host.startswith("[") or host in interfaces:
        return address
    port = address.rpartition(":")[2]
    found = socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)
    return f"tcp://{found[0][4][0]}:{port}"


def _check_vacant(path: Path) -> None:
    """ZeroMQ deletes whatever is at the path. That is harmless only for a socket on which nobody listens any more."""
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise OSError(errno.EEXIST, "a file of that name exists, and it is not a socket")
    # A listening stream socket rejects a datagram socket for its type, so its owner does not notice the probe.
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        answer = probe.connect_ex(str(path))
    if answer in (0, errno.EPROTOTYPE):
        raise OSError(errno.EADDRINUSE, "another program is listening there")
    if answer != errno.ECONNREFUSED:
        raise OSError(answer, os.strerror(answer))
