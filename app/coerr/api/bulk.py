"""Handing requests with large bodies to a second process.

Parsing and checking a body holds Python's interpreter lock for seconds on end, so on any thread it would stop the
probes and every other fleet. The second process runs the same routes on the same database, as another replica would.
"""

import asyncio
import contextlib
import itertools
import logging
import pickle
import socket
import struct
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from starlette.types import Message, Scope, Send

from coerr.api import logs
from coerr.api.settings import Settings
from coerr.store.errors import Unavailable

log = logging.getLogger(__name__)

# To the bulk process: its Setup, then each request's scope and its ASGI messages.
# From it: each reply's ASGI messages or the trace of a fault, and each solve, for the metrics.
Kind = Literal["setup", "scope", "message", "fault", "solve"]
_LENGTH = struct.Struct("!Q")
_SCOPE = ("type", "asgi", "http_version", "method", "scheme", "path", "query_string", "headers", "caller")
_EXIT_SECONDS = 5
# With -P, no file in the working directory can pass for a module.
_COMMAND = (sys.executable, "-P", "-m", "coerr.api.bulk_main")


@dataclass(frozen=True)
class Setup:
    """It holds secrets, so it crosses the channel and is no argument."""

    database_url: str = field(repr=False)
    database_timeout: float
    settings: Settings
    log_level: str
    secrets: list[str | None] = field(repr=False)


class Channel:
    """One end of a socket pair that only the two processes hold, which is why pickle is safe on it."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    @classmethod
    async def over(cls, end: socket.socket) -> "Channel":
        return cls(*await asyncio.open_unix_connection(sock=end))

    def post(self, kind: Kind, number: int, content: Any) -> None:
        if not self._writer.is_closing():
            frame = pickle.dumps((kind, number, content))
            self._writer.writelines([_LENGTH.pack(len(frame)), frame])

    async def drain(self) -> None:
        with contextlib.suppress(ConnectionError):  # `take` is where the other's end is noticed
            await self._writer.drain()

    async def take(self) -> tuple[Kind, int, Any] | None:
        """None once the other process has gone."""
        try:
            (length,) = _LENGTH.unpack(await self._reader.readexactly(_LENGTH.size))
            frame: tuple[Kind, int, Any] = pickle.loads(await self._reader.readexactly(length))
        except (asyncio.IncompleteReadError, ConnectionError):
            return None
        return frame

    def close(self) -> None:
        self._writer.close()


class _Running:
    """One life of the bulk process."""

    def __init__(self, process: subprocess.Popen[bytes], channel: Channel, on_solve: Callable[..., None]) -> None:
        self.channel = channel
        self.reaper = threading.Thread(target=process.wait, name="coerr-reaper", daemon=True)
        self.reaper.start()
        self.replies: dict[int, asyncio.Queue[Message | Exception]] = {}
        self.listening = asyncio.create_task(self._listen(on_solve))

    async def _listen(self, on_solve: Callable[..., None]) -> None:
        try:
            while frame := await self.channel.take():
                kind, number, content = frame
                if kind == "solve":
                    on_solve(*content)
                elif reply := self.replies.get(number):
                    reply.put_nowait(content if kind == "message" else RuntimeError(f"in the bulk process: {content}"))
        finally:
            self.channel.close()
            for reply in self.replies.values():
                reply.put_nowait(Unavailable("the process for large requests ended, perhaps for lack of memory"))


class BulkProcess:
    """Started by the first large request, and again by the next one if it dies."""

    def __init__(self, setup: Setup, on_solve: Callable[..., None]) -> None:
        self._setup, self._on_solve = setup, on_solve
        self._running: _Running | None = None
        self._starting = asyncio.Lock()
        self._numbers = itertools.count()

    async def serve(self, scope: Scope, chunks: deque[bytes], send: Send) -> None:
        """The chunks are used up as they are sent, so that a body is not held twice."""
        running, number = await self._started(), next(self._numbers)
        reply = running.replies[number] = asyncio.Queue()
        try:
            running.channel.post("scope", number, ({key: scope[key] for key in _SCOPE}, logs.request_id.get()))
            while chunks:
                chunk = chunks.popleft()
                running.channel.post(
                    "message", number, {"type": "http.request", "body": chunk, "more_body": bool(chunks)}
                )
                await running.channel.drain()
            while not isinstance(message := await reply.get(), Exception):
                await send(message)
                if message["type"] == "http.response.body" and not message.get("more_body"):
                    return
            raise message
        finally:
            del running.replies[number]

    async def _started(self) -> _Running:
        async with self._starting:
            if self._running is None or self._running.listening.done():
                ours, theirs = socket.socketpair()
                with theirs:
                    # uvloop's own way forks, which can hang on a lock that a solver's thread holds.
                    process = subprocess.Popen(_COMMAND, stdin=theirs.fileno())
                self._running = _Running(process, await Channel.over(ours), self._on_solve)
                self._running.channel.post("setup", 0, self._setup)
                log.info("started the process for large requests", extra={"pid": process.pid})
            return self._running

    async def close(self) -> None:
        """It leaves when its channel closes, as it does when this process is killed."""
        if self._running:
            self._running.channel.close()
            await asyncio.to_thread(self._running.reaper.join, _EXIT_SECONDS)
