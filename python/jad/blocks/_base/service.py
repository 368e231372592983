"""A block without streams, which has a thread of its own while the flowgraph runs."""

import threading

from .block import Block


class ServiceBlock(Block):
    """Subclasses write `_open`, `_close`, and `_serve`, which is called again and again. It must wait briefly."""

    def __init__(self) -> None:
        super().__init__([], [])
        self._stopping, self._lock = threading.Event(), threading.RLock()
        self._thread: threading.Thread | None = None

    def start(self) -> bool:
        super().start()
        self._stopping.clear()
        try:
            self._open()
        except Exception as error:
            self._fail(error)
        else:
            self._thread = threading.Thread(target=self._run, name=self.name(), daemon=True)
            self._thread.start()
        return True

    def stop(self) -> bool:
        self._stopping.set()
        if thread := self._thread:
            thread.join()
            self._thread = None
            self._close()
        return super().stop()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._serve()
        except Exception as error:
            self._fail(error)

    def _open(self) -> None:
        raise NotImplementedError

    def _serve(self) -> None:
        raise NotImplementedError

    def _close(self) -> None:
        raise NotImplementedError
