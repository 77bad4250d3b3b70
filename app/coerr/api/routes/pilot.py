"""The status of a fleet's pilot."""

from typing import Annotated, ClassVar

from fastapi import APIRouter, Body

from coerr.api.bodies import JsonRoute
from coerr.api.problems import READ_ERRORS, WRITE_ERRORS
from coerr.api.routes.parameters import FleetInPath
from coerr.api.runtime import ThisCall
from coerr.model.replies import PilotState
from coerr.model.requests import PilotStatus
from coerr.service.reporting.pilot_status import get_pilot_state, save_status

_PATH = "/fleets/{name}/pilot"
_EXAMPLE = {"mode": "live", "interval_seconds": 30, "sites": {"north": {"wanted": 4, "running": 4}}}


class _PilotRoute(JsonRoute):
    permissions: ClassVar = {_PATH: "decide"}


router = APIRouter(route_class=_PilotRoute, tags=["monitoring"])


@router.put(_PATH, status_code=204, responses=WRITE_ERRORS)
async def put_pilot(
    call: ThisCall, name: FleetInPath, status: Annotated[PilotStatus, Body(examples=[_EXAMPLE])]
) -> None:
    """Say that the pilot runs, and what it sees. It replaces the status before, and is not audited."""
    await call.run("decide", name, lambda backend: save_status(backend, name, status))


@router.get(_PATH, responses=READ_ERRORS)
async def get_pilot(call: ThisCall, name: FleetInPath) -> PilotState:
    """Whether the fleet's pilot is live, in shadow or silent, and what it last said of each site."""
    return await call.run("read", name, lambda backend: get_pilot_state(backend, name))
