"""What every request passes through: its id, the limit on requests in flight, its key, and its log line."""

import contextlib
import logging
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coerr.api import logs
from coerr.api.bodies import BodyAllowance, BulkyBody, MeteredBody
from coerr.api.keyless import require_local_program
from coerr.api.problems import problem, problem_for
from coerr.api.runtime import Runtime
from coerr.model.errors import CoerrError
from coerr.service.configuring.keys import KEYLESS, Caller, identify
from coerr.store.errors import Unavailable

log = logging.getLogger(__name__)

PROBES = ("/healthz", "/readyz")
# These are the same for every user and hold no fleet's data.
_PUBLIC = ("/", "/docs", "/openapi.json", *PROBES)
_PUBLIC_FOLDERS = ("/static-offline-docs/", "/static/")
_USABLE_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
_CLIENT_LEFT = 499


class Gate:
    """A caller with no valid key is refused before any of its body is read."""

    def __init__(self, app: ASGIApp, runtime: Runtime) -> None:
        self._app = app
        self._runtime = runtime
        self._bodies = BodyAllowance(runtime.settings.max_body_bytes)
        self._in_flight = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        offered = headers.get("x-request-id", "")
        request_id = offered if _USABLE_ID.fullmatch(offered) else uuid.uuid4().hex
        token = logs.request_id.set(request_id)
        began, status = time.perf_counter(), _CLIENT_LEFT

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update({"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"})
            await send(message)

        body = scope["body_meter"] = MeteredBody(receive, self._bodies, int(headers.get("content-length", 0)))
        self._in_flight += 1
        try:
            await self._admit(scope, headers)
            await self._serve(scope, body, send_marked)
        except CoerrError as error:
            await problem_for(error)(scope, receive, send_marked)
        except ClientDisconnect:
            pass
        except Exception:
            log.exception("request failed")
            if status == _CLIENT_LEFT:
                detail = f"a fault in coerr; its log tells more under the request id {request_id}"
                await problem(500, detail)(scope, receive, send_marked)
        finally:
            self._in_flight -= 1
            body.release()
            self._account(scope, status, time.perf_counter() - began)
            logs.request_id.reset(token)

    async def _admit(self, scope: Scope, headers: Headers) -> None:
        path, settings = scope["path"], self._runtime.settings
        if self._in_flight > settings.max_requests and path not in PROBES:
            raise Unavailable(f"{settings.max_requests} requests are in flight, which is the limit")
        if path in _PUBLIC or path.startswith(_PUBLIC_FOLDERS):
            return
        scheme, _, secret = headers.get("authorization", "").partition(" ")
        secret = secret.strip() if scheme.lower() == "bearer" else ""
        caller = await self._runtime.workers.run(lambda: identify(self._runtime.backend, secret), "keys")
        if caller is KEYLESS:
            require_local_program(scope, headers, settings.allow_open)
        scope["caller"] = caller

    async def _serve(self, scope: Scope, body: MeteredBody, send: Send) -> None:
        """A route makes the checks that need no body. If the body then proves bulky, it starts again elsewhere."""
        bulk = self._runtime.bulk
        if bulk is None or scope["method"] in ("GET", "HEAD"):
            await self._app(scope, body, send)
            return
        chunks = body.stop_if_bulky()
        with contextlib.suppress(BulkyBody):
            await self._app(scope, body, send)
            return
        await bulk.serve(scope, chunks, send)

    def _account(self, scope: Scope, status: int, seconds: float) -> None:
        self._runtime.metrics.count_request(getattr(scope.get("route"), "path", "other"), status, seconds)
        caller: Caller | None = scope.get("caller")
        fields = {
            "method": scope["method"],
            "path": scope["path"],
            "status": status,
            "milliseconds": round(1000 * seconds, 1),
            "actor": caller.actor if caller else None,
        }
        log.log(logging.DEBUG if scope["path"] in PROBES and status == 200 else logging.INFO, "request", extra=fields)
