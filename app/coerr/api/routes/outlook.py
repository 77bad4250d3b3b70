"""What is coming."""

from typing import Annotated

from fastapi import APIRouter, Query

from coerr.api.problems import READ_ERRORS
from coerr.api.routes.parameters import FleetInPath
from coerr.api.runtime import ThisCall
from coerr.model.outlook import Outlook
from coerr.service.reading.outlook import MOST_SLOTS, outlook

router = APIRouter(tags=["slots"], responses=READ_ERRORS)


@router.get("/fleets/{name}/outlook")
async def get_outlook(
    call: ThisCall,
    name: FleetInPath,
    slots: Annotated[int, Query(ge=1, le=MOST_SLOTS, description="How many.")] = 8,
    start: Annotated[str | None, Query(description="Any time in the first slot. The current slot by default.")] = None,
    site: Annotated[str | None, Query(description="Only this site.")] = None,
) -> Outlook:
    """The forecast and the likely rental of the coming slots. It stores nothing."""
    return await call.run("read", name, lambda backend: outlook(backend, name, start, slots, site), "planning")
