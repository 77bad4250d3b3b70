"""Reading request bodies within bounds of size, time and memory."""

import asyncio
import re
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any, ClassVar, Literal

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

from coerr.api.settings import MEBIBYTE
from coerr.model.documents import decode, parse_json, parse_yaml
from coerr.model.errors import InvalidInput
from coerr.model.roles import Permission

_BODIES_AT_ONCE = 2  # of the largest size
_ALWAYS_WELCOME = 64 * 1024  # so that large uploads cannot lock small requests out
_LIGHT_JSON = MEBIBYTE  # by weight; other formats are slower to read, and light only while always welcome
# Aliases in YAML, and the bytes of a packed file, let a small body swell.
_MAY_SWELL = re.compile(r"[*\x00-\x08\x0e-\x1f\ufffd]")
BODY_SECONDS = 120
# Parsed, `[],` takes twenty times its three bytes. So a document also counts as so many bytes for each of its parts.
_BYTES_PER_COLLECTION, _BYTES_PER_STRING, _BYTES_PER_VALUE = 80, 20, 8
_BYTES_PER_YAML_VALUE = 32
_NOT_PUNCTUATION = bytes(set(range(256)) - set(b'{[",'))
_CURE = "send less at a time, or raise COERR_MAX_BODY_MB"
# What a page may send to another site without asking it first.
_FORM_TYPES = ("", "text/plain", "application/x-www-form-urlencoded", "multipart/form-data")


class BulkyBody(Exception):
    """The body has arrived, and would keep this process from its other requests."""


class BodyAllowance:
    """Counts the bytes that the requests in flight have been sent."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.held = 0
        self._turn = asyncio.Lock()

    async def take_turn(self) -> None:
        """The next caller waits as long again as this one keeps the event loop, so a crowd gets half of it at most."""
        await self._turn.acquire()
        loop, began = asyncio.get_running_loop(), time.perf_counter()
        loop.call_soon(lambda: loop.call_later(time.perf_counter() - began, self._turn.release))


class MeteredBody:
    """An ASGI `receive` that refuses as soon as a bound is passed, whether or not the length was declared."""

    def __init__(self, receive: Receive, allowance: BodyAllowance, declared: int) -> None:
        self.format: Literal["json", "yaml", "file"] = "file"  # a route says which before it reads
        self._receive = receive
        self._allowance = allowance
        self._declared = declared
        self._received = self._collections = self._quotes = self._commas = 0
        self._chunks: deque[bytes] | None = None
        self._deadline = asyncio.get_running_loop().time() + BODY_SECONDS

    def stop_if_bulky(self) -> deque[bytes]:
        """Raise BulkyBody in place of such a body's end. Its chunks are then in what is returned."""
        self._chunks = deque()
        return self._chunks

    async def __call__(self) -> Message:
        self._check(self._declared)
        try:
            async with asyncio.timeout_at(self._deadline):
                message = await self._receive()
        except TimeoutError:
            raise HTTPException(408, f"the body did not arrive within {BODY_SECONDS} s") from None
        if message["type"] == "http.request":
            self._take(message.get("body", b""))
            if not message.get("more_body"):
                await self._finish()
        return message

    def _take(self, chunk: bytes) -> None:
        self._hold(len(chunk))
        if self._chunks is not None:
            self._chunks.append(chunk)
        if self.format != "file":
            marks = chunk.translate(None, _NOT_PUNCTUATION)
            self._collections += marks.count(b"{") + marks.count(b"[")
            self._quotes += marks.count(b'"')
            self._commas += marks.count(b",")

    async def _finish(self) -> None:
        self._weigh()
        if self._chunks is not None and self._is_bulky(self._chunks):
            raise BulkyBody
        if self._received > _ALWAYS_WELCOME:
            await self._allowance.take_turn()

    def _is_bulky(self, chunks: deque[bytes]) -> bool:
        if self.format == "json":
            return self._received > _LIGHT_JSON
        return self._received > _ALWAYS_WELCOME or bool(_MAY_SWELL.search(b"".join(chunks).decode(errors="replace")))

    def _weigh(self) -> None:
        """Count a document by its parts, before they are built. Punctuation inside strings counts too."""
        for parts, count, size in (
            ("objects and lists", self._collections, _BYTES_PER_COLLECTION),
            ("strings", self._quotes // 2, _BYTES_PER_STRING),
            ("values", self._commas, _BYTES_PER_VALUE),
        ):
            if count * size > self._allowance.max_bytes:
                raise HTTPException(413, f"the body holds over {self._allowance.max_bytes // size:,} {parts}; {_CURE}")
            self._hold(max(count * size - self._received, 0))

    @property
    def most_yaml_values(self) -> int:
        return self._allowance.max_bytes // _BYTES_PER_YAML_VALUE

    def _hold(self, size: int) -> None:
        self._received += size
        self._allowance.held += size
        self._check(self._received)
        full = self._allowance.held > _BODIES_AT_ONCE * self._allowance.max_bytes
        if size and full and self._received > _ALWAYS_WELCOME:
            self.release()  # at once, or the other uploads would be refused for the room that this one held
            raise HTTPException(503, "too many large requests are in flight; send the same request again")

    def _check(self, size: int) -> None:
        if size > self._allowance.max_bytes:
            raise HTTPException(413, f"the body is over {self._allowance.max_bytes // MEBIBYTE} MiB; {_CURE}")

    def release(self) -> None:
        self._allowance.held -= self._received
        self._received = 0


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def is_json(request: Request) -> bool:
    kind = media_type(request)
    return kind == "application/json" or (kind.startswith("application/") and kind.endswith("+json"))


def refuse_form_types(request: Request, instead: str) -> None:
    if media_type(request) in _FORM_TYPES:
        raise HTTPException(415, f"send the body with the header `Content-Type: {instead}`")


async def receive_document(request: Request) -> Callable[[], Any]:
    """Read a JSON or YAML body. What is returned parses it, on whichever thread suits the caller."""
    meter: MeteredBody = request.scope["body_meter"]
    meter.format = "json" if is_json(request) else "yaml"
    content = await request.body()

    def parse() -> Any:
        try:
            return parse_json(content) if is_json(request) else parse_yaml(decode(content), meter.most_yaml_values)
        except InvalidInput as error:
            raise HTTPException(400, str(error)) from None

    return parse


class _StrictJsonRequest(Request):
    async def json(self) -> Any:
        parse = await receive_document(self)
        return parse()


class JsonRoute(APIRoute):
    """Takes JSON alone, and refuses the repeated keys that a plain parser would drop."""

    # By path, for each route that takes a body. The role is checked before any of it is read.
    permissions: ClassVar[dict[str, Permission]] = {}

    def get_route_handler(self) -> Callable[[Request], Any]:
        handler: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def strictly(request: Request) -> Response:
            request = _StrictJsonRequest(request.scope, request.receive)
            if self.body_field:
                request.scope["caller"].require(self.permissions[self.path])
                if not is_json(request):
                    raise HTTPException(415, "send the body with the header `Content-Type: application/json`")
                await receive_document(request)  # here, since the handler would turn BulkyBody into a 400
            return await handler(request)

        return strictly
