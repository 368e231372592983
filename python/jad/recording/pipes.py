"""Raw samples from standard input or a named pipe, which can be read only once, and only as they come."""

import io
import os
import queue
import sys
import threading
from pathlib import Path

import numpy as np

from .._support.files import PathLike
from .signatures import HEAD_BYTES, refuse_compressed, refuse_not_raw
from .streams import Stream, complex_samples

STDIN = "-"
CHUNK_BYTES, MOST_CHUNKS = 2**16, 512
"""At most 32 MiB are read ahead. Beyond that, the writer must wait."""


def is_pipe(path: PathLike) -> bool:
    return os.fspath(path) == STDIN or Path(path).expanduser().is_fifo()


class Pipe(Stream):
    """Its `length` is unbounded until it ends, and the read that meets the end returns fewer samples.

    A thread reads ahead, so that a radio need not wait for the detector, nor one pipe's writer for another pipe.

    Args:
        block: how many samples of one antenna follow one another. It is 1 if the antennas are interleaved.
    """

    def __init__(self, path: Path, part: np.dtype, channels: int, block: int) -> None:
        if str(path) == STDIN and os.isatty(0):
            raise ValueError("standard input is a terminal; send samples to it through a pipe")
        self.channels, self.length = channels, sys.maxsize
        self._path, self._part, self._block = path, part, block
        self._block_bytes = 2 * part.itemsize * channels * block
        self._held = bytearray()
        self._received = 0
        self._ended = self._checked = False
        self._chunks: queue.Queue[bytes | OSError] = queue.Queue(MOST_CHUNKS)
        threading.Thread(target=self._read_ahead, daemon=True).start()

    def has_arrived(self, stop: int) -> bool:
        return self._receive(self._blocks_before(stop) * self._block_bytes, wait=False)

    def read(self, start: int, count: int) -> np.ndarray:
        """`start` must not lie before that of an earlier read, nor after its end."""
        first, skip = divmod(start, self._block)
        stop = self._blocks_before(start + count)
        self._receive(stop * self._block_bytes, wait=True)
        if not self._checked:
            self._checked = True
            head = bytes(self._held[:HEAD_BYTES])
            refuse_compressed(self._path, head)
            refuse_not_raw(head)
        del self._held[: first * self._block_bytes - (self._received - len(self._held))]
        blocks = min(stop, self._received // self._block_bytes) - first
        samples = complex_samples(self._held[: blocks * self._block_bytes], self._part, self._part.kind == "u")
        by_time = samples.reshape(blocks, self.channels, self._block).transpose(0, 2, 1)
        return by_time.reshape(-1, self.channels)[skip : skip + count]

    def _blocks_before(self, stop: int) -> int:
        return -(-stop // self._block)

    def _receive(self, total_bytes: int, wait: bool) -> bool:
        """Take chunks until so many bytes have come, or the pipe has ended. Returns whether that was reached."""
        while self._received < total_bytes and not self._ended:
            if not wait and self._chunks.empty():
                return False
            chunk = self._chunks.get()
            if isinstance(chunk, OSError):
                raise chunk
            self._held += chunk
            self._received += len(chunk)
            if not chunk:
                self._ended = True
                blocks, self.spare_bytes = divmod(self._received, self._block_bytes)
                self.length = blocks * self._block
        return True

    def _read_ahead(self) -> None:
        """The file has no buffer, because Python aborts at its exit if a thread waits inside a buffered file."""
        try:
            with io.FileIO(os.dup(0) if str(self._path) == STDIN else self._path) as file:
                os.set_blocking(file.fileno(), True)
                for chunk in iter(lambda: file.read(CHUNK_BYTES), b""):
                    self._chunks.put(chunk)
            self._chunks.put(b"")
        except OSError as error:
            self._chunks.put(error)
