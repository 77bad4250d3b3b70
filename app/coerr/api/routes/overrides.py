"""An operator's overrides."""

from typing import Annotated, ClassVar

from fastapi import APIRouter, Body, Header, Path

from coerr.api import examples
from coerr.api.bodies import JsonRoute
from coerr.api.problems import READ_ERRORS, WRITE_ERRORS
from coerr.api.routes.parameters import After, FleetInPath, Limit
from coerr.api.runtime import ThisCall
from coerr.model.overrides import Override, OverrideRequest
from coerr.model.replies import Page
from coerr.service.configuring import overrides

_PATH = "/fleets/{name}/overrides"
_KEY = Header(
    pattern=r"^[!-~]{1,100}$",
    description="Any text that is unique to this override. A repeat with the same key does not make a second one.",
)


class _OverrideRoute(JsonRoute):
    permissions: ClassVar = {_PATH: "configure"}


router = APIRouter(route_class=_OverrideRoute, tags=["overrides"])


@router.post(_PATH, status_code=201, responses=WRITE_ERRORS)
async def add_override(
    call: ThisCall,
    name: FleetInPath,
    request: Annotated[OverrideRequest, Body(examples=[examples.OVERRIDE])],
    idempotency_key: Annotated[str | None, _KEY] = None,
) -> Override:
    """Pin, drain or hold sites, or plan for more or less demand than the forecast.

    Bounds hold at once in `GET /fleets/{name}/rental`, and later decisions plan around them.
    """
    actor = call.caller.actor
    return await call.run(
        "configure", name, lambda backend: overrides.add_override(backend, name, request, actor, idempotency_key)
    )


@router.get(_PATH, responses=READ_ERRORS)
async def list_overrides(call: ThisCall, name: FleetInPath, limit: Limit = 100, after: After = None) -> Page[Override]:
    """The overrides that are in force or to come, oldest first. The audit trail has the others."""
    return await call.run("read", name, lambda backend: overrides.list_overrides(backend, name, after, limit))


@router.delete(_PATH + "/{id}", status_code=204, responses=READ_ERRORS)
async def end_override(
    call: ThisCall, name: FleetInPath, number: Annotated[int, Path(alias="id", ge=0, le=2**53)]
) -> None:
    """End an override now, or cancel one that is to come. It is safe to repeat."""
    actor = call.caller.actor
    await call.run("configure", name, lambda backend: overrides.end_override(backend, name, number, actor))
