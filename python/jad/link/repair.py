"""Making a file of packets ready for more records, after a crash may have cut off its last one."""

import json
import mmap
import re
import warnings
from pathlib import Path

from .records import MAX_RECORD, PCAP_HEADER, PCAP_RECORD

MAX_LINE = 2**24
JSON_START = b'{"time": '
"""Each line of a Packet Sink begins with this."""
_NOT_ZERO = re.compile(b"[^\0]")
"""After a power failure, a file system may show zeros in the place of the last bytes that were written."""


def repair(path: Path, is_pcap: bool) -> None:
    """Let the file end with a whole record. A file of another kind raises ValueError, and is left as it is."""
    size = path.stat().st_size
    if not size:
        return
    with path.open("ab+") as file:
        with mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ) as data:
            end = _pcap_end(data) if is_pcap else _json_lines_end(data)
            if end is None:
                raise ValueError(
                    f"cannot add to {path}: it is of another kind, or it is damaged before its last record"
                )
            lacks_newline = not is_pcap and end > 0 and data[end - 1 : end] != b"\n"
        if end < size:
            file.truncate(end)
            warnings.warn(f"the last record of {path} was cut off, so its {size - end} bytes are removed", stacklevel=1)
        if lacks_newline:
            file.write(b"\n")


def _json_lines_end(data: mmap.mmap) -> int | None:
    """The length of the whole records, or None if these are not JSON lines of packets."""
    last_start = data.rfind(b"\n") + 1
    if last_start and not _is_packet(data[:MAX_LINE].partition(b"\n")[0]):
        return None
    if len(data) - last_start > MAX_LINE:
        return None
    last = data[last_start:].rstrip(b"\0")
    if _is_packet(last):
        return last_start + len(last)
    if _parsed(last) is not None:
        return None
    if last_start:
        return last_start if last[:1] in (b"", b"{") else None
    # No earlier line shows that the file is ours, so its first bytes must.
    return 0 if last and JSON_START.startswith(last[: len(JSON_START)]) else None


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _is_packet(line: bytes) -> bool:
    record = _parsed(line)
    return isinstance(record, dict) and "payload" in record


def _pcap_end(data: mmap.mmap) -> int | None:
    """The length of the header and the whole records, or None if this is not a pcap file of packets."""
    if not PCAP_HEADER.startswith(data[: len(PCAP_HEADER)]):
        return None
    if len(data) < len(PCAP_HEADER):
        return 0
    end = len(PCAP_HEADER)
    while end + PCAP_RECORD.size <= len(data):
        _, _, stored, original = PCAP_RECORD.unpack_from(data, end)
        if not stored or stored != min(original, MAX_RECORD):
            return None if _NOT_ZERO.search(data, end + PCAP_RECORD.size) else end
        if end + PCAP_RECORD.size + stored > len(data):
            break
        end += PCAP_RECORD.size + stored
    return end
