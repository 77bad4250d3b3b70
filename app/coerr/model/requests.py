"""What callers send."""

from typing import Annotated, Literal

from pydantic import Field

from coerr.model.fields import Demand, FleetName, Money, Strict, VmCount
from coerr.model.limits import MAX_CONTEXTS, MAX_NAME_LENGTH, MAX_SITES, MAX_VMS
from coerr.model.site_spec import SiteOverride
from coerr.model.slots import DAY

MAX_PILOT_SITES = 2_000
MAX_PROBLEM_LENGTH = 300

# A name that the fleet must already have. The bound also makes pydantic refuse text that is not valid Unicode.
Reference = Annotated[str, Field(max_length=MAX_NAME_LENGTH)]
MeanVms = Annotated[float, Field(ge=0, le=MAX_VMS)]
PER_SITE = Field(max_length=MAX_SITES, fail_fast=True)
SiteContexts = Annotated[dict[Reference, float | None], Field(max_length=MAX_CONTEXTS, fail_fast=True)]


class DecideRequest(Strict):
    """One slot's facts. Every field is optional."""

    fleet: FleetName = "default"
    slot: str | None = None
    """Any RFC 3339 time inside the slot. The current slot by default."""
    contexts: Annotated[dict[Reference, SiteContexts | None], PER_SITE] = {}
    """By site, then by context, in your own units. A missing one takes the site's last value."""
    budget: Money | None = None
    """In place of the fleet's, for this slot only."""
    sites: Annotated[dict[Reference, SiteOverride], PER_SITE] = {}
    """Availability, prices or any other term of a site, for this slot only."""
    dry_run: bool = False
    """Answer, and store nothing."""
    explain: bool = False
    """Add each site's cell, count, estimate and reason."""


class ObserveRequest(Strict):
    """What some sites saw in a slot that has a decision."""

    fleet: FleetName = "default"
    slot: str
    """Any RFC 3339 time inside the slot."""
    demand: Annotated[dict[Reference, Demand | None], PER_SITE] = {}
    """Tasks by site. A site that is left out, or null, teaches nothing."""
    saturated: Annotated[list[Reference], PER_SITE] = []
    """Sites whose figure is only what they served, and so a lower bound."""
    rented: Annotated[dict[Reference, MeanVms], PER_SITE] = {}
    """The VMs that really ran, where that differs from the decision. It may be a mean over the slot, such as 3.4."""
    correct: bool = False
    """Replace what was reported before, as though this had been right from the start."""
    counted: Literal["client", "server"] = "client"
    """With `client`, a figure is the demand of the site's own users. With `server`, it is all that reached a running
    site, and is shared among the sites that are routed there. The two are the same in a fleet with no `routing`."""


class PilotSite(Strict):
    wanted: VmCount | None = None
    """The VMs that the pilot asks for. Null if it leaves the site alone."""
    running: VmCount | None = None
    """The VMs that are ready. Null if the pilot cannot tell."""
    problem: Annotated[str, Field(max_length=MAX_PROBLEM_LENGTH)] | None = None
    """What is wrong at the site, in a sentence."""


class PilotStatus(Strict):
    """What the pilot saw in its latest pass."""

    mode: Literal["live", "shadow"]
    """In `shadow` the pilot changes nothing."""
    interval_seconds: Annotated[float, Field(gt=0, le=DAY)]
    """The time until it sends its status again."""
    sites: Annotated[dict[Reference, PilotSite], Field(max_length=MAX_PILOT_SITES, fail_fast=True)] = {}
    """A site that has left the fleet may be named too. A larger fleet sends its sites with a problem first."""
    stopped: Annotated[list[Reference], Field(max_length=MAX_PILOT_SITES, fail_fast=True)] = []
    """Sites that left the fleet and were scaled to 0. The pilot reads them back after a restart."""
