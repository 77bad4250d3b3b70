"""The routes behind the status page."""

from typing import Annotated

from fastapi import APIRouter, Query

from coerr.api.problems import READ_ERRORS
from coerr.api.routes.parameters import FleetInPath, Limit
from coerr.api.runtime import ThisCall
from coerr.model.fields import FleetName
from coerr.model.limits import MAX_NAME_LENGTH, MAX_SITES
from coerr.model.replies import Page
from coerr.model.status import FleetHealth, FleetStatus, HeatMap, Series, SiteCourse, SiteListing, SiteMap
from coerr.service.reading import status_page
from coerr.service.reading.health import list_health
from coerr.service.reading.heat_map import heat_map
from coerr.service.reading.series import series
from coerr.service.reading.site_course import site_course
from coerr.service.reading.site_listing import SiteOrder, list_sites, site_map

router = APIRouter(tags=["status page"], responses=READ_ERRORS)

_MOST_DAYS = 36_500
SlotChoice = Annotated[str | None, Query(description="The current slot by default, or else the latest decided.")]
AxisChoice = Annotated[str | None, Query(description="The context on this axis. By default, the first that is left.")]


@router.get("/status")
async def list_statuses(
    call: ThisCall, limit: Limit = 100, after: Annotated[FleetName | None, Query()] = None
) -> Page[FleetHealth]:
    """The fleets that this key may see, each with what is wrong now."""
    return await call.run("read", None, lambda backend: list_health(backend, call.caller.fleets, after, limit))


@router.get("/fleets/{name}/status")
async def get_status(call: ThisCall, name: FleetInPath) -> FleetStatus:
    """What is wrong now, the rental and the overrides in force, the bill, and the fleet's totals."""
    return await call.run("read", name, lambda backend: status_page.fleet_status(backend, name), "scoring")


@router.get("/fleets/{name}/status/sites")
async def list_site_statuses(
    call: ThisCall,
    name: FleetInPath,
    slot: SlotChoice = None,
    search: Annotated[str, Query(max_length=MAX_NAME_LENGTH, description="Part of a site's id, in any case.")] = "",
    order: Annotated[SiteOrder, Query(description="As in the fleet, or the highest first.")] = "fleet",
    offset: Annotated[int, Query(ge=0, le=MAX_SITES)] = 0,
    limit: Limit = 100,
) -> SiteListing:
    """One decision site by site: the rental, its reason, the estimate and the reported demand."""
    return await call.run("read", name, lambda backend: list_sites(backend, name, slot, search, order, offset, limit))


@router.get("/fleets/{name}/status/map")
async def get_map(call: ThisCall, name: FleetInPath, slot: SlotChoice = None) -> SiteMap:
    """Every site of a routed fleet, with its place, size, load and route."""
    return await call.run("read", name, lambda backend: site_map(backend, name, slot))


@router.get("/fleets/{name}/status/series")
async def get_series(
    call: ThisCall,
    name: FleetInPath,
    days: Annotated[int | None, Query(ge=1, le=_MOST_DAYS, description="Only the record's last days.")] = None,
) -> Series:
    """Spend, utility and regret over time, in at most 200 points."""
    return await call.run("read", name, lambda backend: series(backend, name, days), "scoring")


@router.get("/fleets/{name}/status/site-course")
async def get_site_course(
    call: ThisCall,
    name: FleetInPath,
    site: Annotated[str, Query(openapi_examples={"example": {"value": "north"}})],
    slot: Annotated[str | None, Query(description="Where the look ahead begins. The current slot by default.")] = None,
) -> SiteCourse:
    """A site's demand, forecast and capacity over the past days and the next, in under 100 points."""
    return await call.run("read", name, lambda backend: site_course(backend, name, site, slot), "planning")


@router.get("/fleets/{name}/status/heat-map")
async def get_heat_map(
    call: ThisCall,
    name: FleetInPath,
    site: Annotated[str, Query(openapi_examples={"example": {"value": "north"}})],
    x: AxisChoice = None,
    y: AxisChoice = None,
) -> HeatMap:
    """A site's learned demand, in at most 24 by 24 squares."""
    return await call.run("read", name, lambda backend: heat_map(backend, name, site, x, y))
