"""The real server in a child process, on a database that is thrown away. It does not outlive its parent."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from coerr.model.errors import CoerrError, InvalidInput

_HOST = "127.0.0.1"


class ScratchServer:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process

    def address(self) -> str:
        """Waits for the child to name the port that it holds, so that no other service is taken for it."""
        line = self._process.stdout.readline().strip() if self._process.stdout else ""
        if not line.isdecimal():
            raise CoerrError(line or "the demo's server did not start")
        return f"http://{_HOST}:{line}"

    def stay_up(self, seconds: float) -> None:
        """The server never ends by itself unless something is wrong."""
        with suppress(subprocess.TimeoutExpired):
            raise CoerrError(f"the demo's server ended, with the status {self._process.wait(seconds)}")


@contextmanager
def scratch_server(ports: Sequence[int]) -> Iterator[ScratchServer]:
    """It listens on the first of `ports` that is free, and reads no COERR_* variable."""
    with (
        tempfile.TemporaryDirectory(prefix="coerr-demo-", ignore_cleanup_errors=True) as folder,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, folder, *map(str, ports)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,  # Ctrl-C is for the parent alone
        ) as process,
    ):
        try:
            yield ScratchServer(process)
        finally:
            process.kill()
            process.wait()


def _leave_with_parent(folder: str) -> None:
    """The pipe closes however the parent ends, even by SIGKILL."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _bind(ports: Sequence[int]) -> socket.socket:
    from coerr.api.server import bind

    try:
        return bind(_HOST, ports[0])
    except InvalidInput:
        if len(ports) == 1:
            raise
        return _bind(ports[1:])


def _serve(folder: str, ports: Sequence[int]) -> None:
    threading.Thread(target=_leave_with_parent, args=[folder], daemon=True).start()

    from coerr.api import server
    from coerr.api.settings import Settings
    from coerr.api.workers import connections_needed
    from coerr.cli.database import opened

    os.chdir(folder)  # so that no character of its path has to survive a URL
    with (
        _bind(ports) as listener,
        opened("sqlite:///demo.db", connections=connections_needed(Settings.workers)) as backend,
    ):
        print(listener.getsockname()[1], flush=True)
        server.run(backend, Settings(), listener)


if __name__ == "__main__":
    try:
        _serve(sys.argv[1], [int(port) for port in sys.argv[2:]])
    except CoerrError as error:
        print(error, flush=True)
