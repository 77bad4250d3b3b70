"""Starting programs, and stopping each by its own process id."""

import asyncio
import subprocess
from collections.abc import Awaitable, Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx

from tests.support.processes import environment

_SECONDS_TO_START = 180


class Programs(ExitStack):
    """Each program's output goes to NAME.log in the folder."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, command: Sequence[str | Path], **variables: str) -> None:
        with (self.folder / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, env=environment(**variables))
        self._running[name] = process
        self.callback(process.wait)
        self.callback(process.kill)

    async def run(self, name: str, command: Sequence[str | Path], **variables: str) -> None:
        """Until it has ended well."""
        self.start(name, command, **variables)
        process = self._running.pop(name)
        while process.poll() is None:
            await asyncio.sleep(0.25)
        if process.returncode:
            raise self._failure(name)

    def check(self) -> None:
        for name, process in self._running.items():
            if process.poll() is not None:
                raise self._failure(name)

    def _failure(self, name: str) -> RuntimeError:
        return RuntimeError(f"{name} failed:\n{(self.folder / f'{name}.log').read_text()[-2000:]}")

    async def wait_for(self, answers: Callable[[], Awaitable[object]]) -> None:
        async with asyncio.timeout(_SECONDS_TO_START):
            while True:
                self.check()
                with suppress(OSError, httpx.HTTPError):
                    await answers()
                    return
                await asyncio.sleep(0.25)
