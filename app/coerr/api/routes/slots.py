"""Deciding slots, reporting on them, and reading them back."""

from typing import Annotated, ClassVar, Literal

from fastapi import APIRouter, Body, Path, Query

from coerr.api import examples
from coerr.api.bodies import JsonRoute
from coerr.api.problems import READ_ERRORS, WRITE_ERRORS
from coerr.api.routes.parameters import After, FleetInPath, Limit
from coerr.api.runtime import ThisCall
from coerr.model.overrides import CurrentRental
from coerr.model.replies import Decision, Page, Receipt, SiteRental, SlotRecord
from coerr.model.requests import DecideRequest, ObserveRequest
from coerr.service.deciding.decide import decide as decide_slot
from coerr.service.reading import rental, slots
from coerr.service.reporting.observe import observe as observe_slot


class _SlotRoute(JsonRoute):
    permissions: ClassVar = {"/decide": "decide", "/observe": "observe"}


router = APIRouter(route_class=_SlotRoute, tags=["slots"])
_ALL_DEFAULTS = DecideRequest()


@router.post("/decide", responses=WRITE_ERRORS)
async def decide(
    call: ThisCall, request: Annotated[DecideRequest, Body(examples=[examples.DECIDE])] = _ALL_DEFAULTS
) -> Decision:
    """Choose how many VMs to rent at each site for one slot.

    One slot has one decision. The same request again gets the same body; another gets 409, with the stored one.
    """
    return await call.run("decide", request.fleet, lambda backend: decide_slot(backend, request))


@router.post("/observe", responses=WRITE_ERRORS)
async def observe(call: ThisCall, request: Annotated[ObserveRequest, Body(examples=[examples.OBSERVE])]) -> Receipt:
    """Report the demand that sites saw in a decided slot.

    Reports may come late, out of order and a few sites at a time. Each (slot, site) counts once.
    """
    actor = call.caller.actor
    pool: Literal["slow", "main"] = "slow" if request.correct else "main"
    return await call.run("observe", request.fleet, lambda backend: observe_slot(backend, request, actor), pool)


@router.get("/fleets/{name}/slots", responses=READ_ERRORS)
async def list_slots(
    call: ThisCall,
    name: FleetInPath,
    limit: Limit = 100,
    after: After = None,
    order: Literal["oldest", "newest"] = "oldest",
    detail: Annotated[bool, Query(description="Include the per-site fields.")] = True,
) -> Page[SlotRecord]:
    """Past decisions with their outcomes, in the order of their slots."""
    newest = order == "newest"
    return await call.run(
        "read",
        name,
        lambda backend: slots.list_slots(backend, name, after, limit, newest_first=newest, detail=detail),
        "scoring",
    )


@router.get("/fleets/{name}/slots/{slot}", responses=READ_ERRORS)
async def get_slot(
    call: ThisCall,
    name: FleetInPath,
    slot: Annotated[str, Path(openapi_examples={"example": {"value": examples.SLOT}})],
    explain: bool = False,
) -> SlotRecord:
    """One decision with its outcome, by any time inside its slot."""
    return await call.run("read", name, lambda backend: slots.get_slot(backend, name, slot, explain), "scoring")


@router.get("/fleets/{name}/rental", responses=READ_ERRORS)
async def get_rental(
    call: ThisCall,
    name: FleetInPath,
    site: Annotated[str | None, Query(description="Only this site, for an autoscaler to poll.")] = None,
    slot: Annotated[str | None, Query(description="Any time inside the slot. The current slot by default.")] = None,
) -> SiteRental | CurrentRental:
    """What should run now: the decision, within the bounds of the overrides in force and of the fleet's `min_vms`.

    With `site` the reply is `{"vms": n}`. It is 404, never 0, while the slot has no decision and the site is not
    pinned. Without `site` it covers all sites, and the latest earlier decision takes the place of a missing one.
    """
    if site is None:
        return await call.run("read", name, lambda backend: rental.current_rental(backend, name, slot))
    return await call.run("read", name, lambda backend: rental.site_rental(backend, name, site, slot))
