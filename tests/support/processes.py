"""Running the real `coerr` command, and its server."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).parents[2]
COERR = [sys.executable, "-m", "coerr"]
_CLIENT_OPTIONS = {
    "timeout": 120,
    "trust_env": False,
    "verify": False,  # it speaks plain HTTP, and loading certificates takes as long as forking a server
    "limits": httpx.Limits(max_connections=None, max_keepalive_connections=20),
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=90):
    """The first true value of `condition`. The limit only ends a test that is stuck."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def environment(**variables):
    """This environment without the developer's own COERR_* settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("COERR_")}
    return {**inherited, **{name: str(value) for name, value in variables.items()}}


def coerr(*arguments, cwd=None, stdin=None, **variables):
    """Run a command to its end. Capitalised keywords are environment variables."""
    command = [*COERR, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, input=stdin, env=environment(**variables), capture_output=True, text=True, timeout=300
    )


class Server:
    """`coerr serve` in a process of its own. Use it as a context manager; `http` is a client for it."""

    def __init__(self, database_url, *flags, **variables):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._arguments = ["serve", "--port", str(self.port), *map(str, flags)]
        self._environment = environment(COERR_DATABASE_URL=database_url, **variables)
        self._log = tempfile.NamedTemporaryFile(prefix="coerr-log-", mode="ab")  # noqa: SIM115 (closed on exit)
        key = variables.get("COERR_ADMIN_KEY", "").strip()
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, **_CLIENT_OPTIONS)
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        self.http.close()
        self._log.close()

    def start(self, wait=True):
        self.process = self._spawn(self._arguments, self._environment, self._log)
        return self.wait_until_ready() if wait else self

    def _spawn(self, arguments, variables, log):
        return subprocess.Popen([*COERR, *arguments], env=variables, stdout=log, stderr=log)

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, self.log()
            with contextlib.suppress(httpx.TransportError):
                return self.http.get("/readyz").status_code == 200

        wait_until(ready, "coerr to serve")
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait(60)

    def log(self):
        return Path(self._log.name).read_text()

    def processes(self):
        """The server, then its process for large requests if it has one."""
        server = psutil.Process(self.process.pid)
        return [server, *server.children()]

    def forget_peak(self):
        for each in self.processes():
            Path(f"/proc/{each.pid}/clear_refs").write_text("5")

    def peak_mebibytes(self):
        """The most memory that each of its processes has held, as Linux counts it, added up."""
        statuses = (Path(f"/proc/{each.pid}/status").read_text() for each in self.processes())
        return sum(int(status.partition("VmHWM:")[2].split()[0]) for status in statuses) / 1024
