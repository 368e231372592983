"""Runs a Python script in a process of its own, without the time that its imports take.

A server imports the modules once, and forks for each script. The child has its own folder, environment, streams and
signals, and it ends as any Python program does. This file is the server's program too.

The server must not import GNU Radio, which starts a thread. A child would wait for that thread for ever.
"""

import atexit
import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path


class Server:
    """It ends with the process that made it."""

    def __init__(self, modules):
        self._command = [sys.executable, __file__, *modules]
        self._process = None
        atexit.register(self._close)

    def run(self, command, timeout, cwd=None):
        """Like `subprocess.run` with captured text. The child gets this process's present environment."""
        if not self._process:
            pipe = subprocess.PIPE
            self._process = subprocess.Popen(self._command, stdin=pipe, stdout=pipe, text=True, start_new_session=True)
        with tempfile.TemporaryDirectory() as folder:
            outputs = [Path(folder, "stdout"), Path(folder, "stderr")]
            request = {
                "command": command,
                "timeout": timeout,
                "cwd": Path(cwd or ".").absolute(),
                "env": dict(os.environ),
                "outputs": outputs,
            }
            try:
                print(json.dumps(request, default=str), file=self._process.stdin, flush=True)
                status = int(self._process.stdout.readline())
                if status == -signal.SIGALRM:
                    raise subprocess.TimeoutExpired(command, timeout)
            except BaseException:
                self._close()
                raise
            return subprocess.CompletedProcess(command, status, *(path.read_text() for path in outputs))

    def _close(self):
        """End the server, and whatever its children have left running."""
        if self._process:
            with self._process:
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process = None


def serve():
    """Answer each request with its child's exit status. Only a child returns, and it returns its request."""
    for line in sys.stdin:
        child = os.fork()
        if not child:
            return json.loads(line)
        status = os.waitpid(child, 0)[1]
        print(os.waitstatus_to_exitcode(status), flush=True)
    sys.exit()


def become(command, timeout, cwd, env, outputs):
    signal.alarm(timeout)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for number, (path, mode) in enumerate(zip([os.devnull, *outputs], "raa", strict=True)):
        with Path(path).open(mode) as file:
            os.dup2(file.fileno(), number)
    sys.argv[:] = command
    sys.path.insert(0, str(Path(command[0]).parent))
    runpy.run_path(command[0], run_name="__main__")


if __name__ == "__main__":
    del sys.path[0]
    for name in sys.argv[1:]:
        import_module(name)
    gc.freeze()  # Otherwise each child would visit, and so copy, all of the server's objects.
    become(**serve())
