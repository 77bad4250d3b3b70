"""Reading request bodies within bounds of size, time and memory."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

from coerr.api.settings import MEBIBYTE
from coerr.model.documents import parse_json
from coerr.model.errors import InvalidInput

_BODIES_AT_ONCE = 2  # of the largest size
_ALWAYS_WELCOME = 64 * 1024  # so that large uploads cannot lock small requests out
_BODY_SECONDS = 120
# What a page may send to another site without asking it first.
_FORM_TYPES = ("", "text/plain", "application/x-www-form-urlencoded", "multipart/form-data")


class BodyAllowance:
    """Counts the bytes that the requests in flight have been sent."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.held = 0


class MeteredBody:
    """An ASGI `receive` that refuses as soon as a bound is passed, whether or not the length was declared."""

    def __init__(self, receive: Receive, allowance: BodyAllowance, declared: int) -> None:
        self._receive = receive
        self._allowance = allowance
        self._declared = declared
        self._received = 0
        self._deadline = asyncio.get_running_loop().time() + _BODY_SECONDS

    async def __call__(self) -> Message:
        self._check(self._declared)
        try:
            async with asyncio.timeout_at(self._deadline):
                message = await self._receive()
        except TimeoutError:
            raise HTTPException(408, f"the body did not arrive within {_BODY_SECONDS} s") from None
        size = len(message.get("body", b""))
        self._received += size
        self._allowance.held += size
        self._check(self._received)
        if self._received > _ALWAYS_WELCOME and self._allowance.held > _BODIES_AT_ONCE * self._allowance.max_bytes:
            raise HTTPException(503, "too many large requests are in flight; send the same request again")
        return message

    def _check(self, size: int) -> None:
        if size > self._allowance.max_bytes:
            limit = self._allowance.max_bytes // MEBIBYTE
            raise HTTPException(413, f"the body is over {limit} MiB; send less at a time, or raise COERR_MAX_BODY_MB")

    def release(self) -> None:
        self._allowance.held -= self._received


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def is_json(request: Request) -> bool:
    kind = media_type(request)
    return kind == "application/json" or (kind.startswith("application/") and kind.endswith("+json"))


def refuse_form_types(request: Request, instead: str) -> None:
    if media_type(request) in _FORM_TYPES:
        raise HTTPException(415, f"send the body with the header `Content-Type: {instead}`")


class _StrictJsonRequest(Request):
    async def json(self) -> Any:
        try:
            return parse_json(await self.body())
        except InvalidInput as error:
            raise HTTPException(400, str(error)) from None


class JsonRoute(APIRoute):
    """Takes JSON alone, and refuses the repeated keys that a plain parser would drop."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        handler: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def strictly(request: Request) -> Response:
            if self.body_field and not is_json(request):
                raise HTTPException(415, "send the body with the header `Content-Type: application/json`")
            return await handler(_StrictJsonRequest(request.scope, request.receive))

        return strictly
