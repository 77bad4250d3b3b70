"""Probes and metrics."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from coerr.api.metrics import exposition
from coerr.api.problems import documented
from coerr.api.runtime import Runtime, ThisCall
from coerr.service.backend import Backend
from coerr.service.reading.metrics import read_vitals
from coerr.store.schema import require_ready

router = APIRouter(tags=["monitoring"])
_NO_KEY: dict[str, Any] = {"security": [{}]}


@router.get("/healthz", openapi_extra=_NO_KEY)
async def healthz() -> dict[str, str]:
    """The process is alive. This holds while the database is away."""
    return {"status": "ok"}


@router.get("/readyz", responses=documented(503), openapi_extra=_NO_KEY)
async def readyz(request: Request) -> dict[str, str]:
    """The database answers, has this release's schema, and takes writes."""
    runtime: Runtime = request.app.state.runtime
    await runtime.workers.run(lambda: require_ready(runtime.backend.database), "probe")
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401, 403, 503))
async def metrics(call: ThisCall) -> Response:
    """Prometheus metrics. A key bound to fleets gets theirs alone, and nothing of the process that others share."""
    fleets, runtime = call.caller.fleets, call.runtime

    def work(backend: Backend) -> bytes:
        return exposition(
            read_vitals(backend, fleets, runtime.settings.site_series), None if fleets else runtime.metrics
        )

    return Response(await call.run("read", None, work), media_type=CONTENT_TYPE_PLAIN_0_0_4)
