"""The process that serves requests with large bodies. Its standard input is its channel to the server."""

import asyncio
import dataclasses
import os
import signal
import socket
import traceback

from starlette.types import ASGIApp, Message, Scope

from coerr.api import logs
from coerr.api.app import create_routes
from coerr.api.bodies import BodyAllowance, MeteredBody
from coerr.api.bulk import Channel, Setup
from coerr.api.workers import connections_needed, tune_interpreter
from coerr.service.backend import Backend
from coerr.store.database import Database

_MOST_WORKERS = 4


class _Requests:
    """Those that the server has admitted. It has checked their keys and sizes, and it logs and counts them."""

    def __init__(self, channel: Channel, setup: Setup) -> None:
        settings = dataclasses.replace(setup.settings, workers=min(setup.settings.workers, _MOST_WORKERS))
        backend = Backend(Database(setup.database_url, setup.database_timeout, connections_needed(settings.workers)))
        self._app: ASGIApp = create_routes(backend, settings)
        loop = asyncio.get_running_loop()

        def on_solve(*figures: object) -> None:
            loop.call_soon_threadsafe(channel.post, "solve", 0, figures)

        backend.on_solve = on_solve
        self._channel, self._max_bytes = channel, settings.max_body_bytes
        self._bodies: dict[int, asyncio.Queue[Message]] = {}

    async def serve(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while frame := await self._channel.take():
                kind, number, content = frame
                if kind == "scope":
                    self._bodies[number] = asyncio.Queue()
                    tasks.create_task(self._answer(number, *content))
                elif body := self._bodies.get(number):
                    body.put_nowait(content)
            os._exit(0)  # nobody is left to hear a reply, and the database rolls back what is unfinished

    async def _answer(self, number: int, scope: Scope, request_id: str | None) -> None:
        logs.request_id.set(request_id)
        body = scope["body_meter"] = MeteredBody(self._bodies[number].get, BodyAllowance(self._max_bytes), 0)
        reply: list[Message] = []  # kept until the end, so that the server is the one to answer for a fault

        async def send(message: Message) -> None:
            reply.append(message)

        try:
            await self._app(scope, body, send)
            for message in reply:
                self._channel.post("message", number, message)
        except Exception:
            self._channel.post("fault", number, traceback.format_exc())
        finally:
            del self._bodies[number]


async def _main() -> None:
    channel = await Channel.over(socket.socket(fileno=0))
    if frame := await channel.take():
        setup: Setup = frame[2]
        logs.log_as_json(setup.log_level, setup.secrets)
        requests = _Requests(channel, setup)
        tune_interpreter()
        await requests.serve()


if __name__ == "__main__":
    # A terminal or a supervisor may signal both processes, and the server needs this one to finish its requests.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    asyncio.run(_main())
