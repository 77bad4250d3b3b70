"""A clock that tests move, and a loopback server that records what it is asked."""

import contextlib
import json
import threading
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from coerr.model.fields import validate
from coerr.pilot.listener import QuietHandler, listening
from coerr.pilot.settings import PilotSettings


def settings_of(**fields):
    return validate(PilotSettings, {"demand": {"prometheus": "http://127.0.0.1:1", "counter": "tasks"}, **fields})


class SetClock:
    def __init__(self, time):
        self.time = time

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += max(seconds, 0)


class Request(NamedTuple):
    method: str
    target: str
    headers: dict
    body: bytes

    @property
    def fields(self):
        return dict(parse_qsl(urlsplit(self.target).query or self.body.decode()))

    @property
    def json(self):
        return json.loads(self.body)


class Recorder:
    """`answer(request)` gives a status and a body. Use it as a context manager."""

    def __init__(self, answer=lambda request: (200, "")):
        self.answer, self.requests = answer, []
        self.over = threading.Event()  # an answer that hangs waits for this
        self._exits = contextlib.ExitStack()

    def __enter__(self):
        recorder = self

        class Handler(QuietHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                recorder.requests.append(request := Request(self.command, self.path, dict(self.headers), body))
                status, content = recorder.answer(request)
                with contextlib.suppress(ConnectionError):
                    text = content if isinstance(content, str) else json.dumps(content)
                    self.reply(status, "application/json", text.encode())

            do_POST = do_PATCH = do_GET

        self.url = f"http://127.0.0.1:{self._exits.enter_context(listening(Handler, '127.0.0.1', 0))}"
        return self

    def __exit__(self, *_):
        self.over.set()
        self._exits.close()

    def posted(self):
        """As (site, vms), since the last look."""
        requests, self.requests = self.requests, []
        return [(request.json["site"], request.json["vms"]) for request in requests]
