"""Every route of the service, written once for both clients."""

import copy
import uuid
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, Self, SupportsFloat, SupportsIndex
from urllib.parse import quote

from coerr.client import wire
from coerr.client.errors import Conflict
from coerr.client.operation import Operation
from coerr.client.requests import Http, Requests, checked_name
from coerr.client.retries import Steps
from coerr.client.wire import Time, given
from coerr.model.documents import read_fleet
from coerr.model.errors import InvalidInput
from coerr.model.outlook import Outlook
from coerr.model.overrides import CurrentRental, Override
from coerr.model.replies import (
    AuditEntry,
    Decision,
    Estimate,
    FleetOutline,
    ImportReceipt,
    Page,
    PilotState,
    Receipt,
    SiteRental,
    SlotRecord,
    Summary,
)
from coerr.model.requests import PilotSite
from coerr.model.spec import FleetSpec
from coerr.model.status import FleetHealth, FleetStatus, HeatMap, Series, SiteCourse, SiteListing, SiteMap
from coerr.traces.folders import as_one_file


class Routes(Requests[Http]):
    def for_fleet(self, name: str) -> Self:
        """A client for another fleet, on the same connections. Closing either closes both."""
        other = copy.copy(self)
        other.fleet = checked_name(name)
        return other

    @Operation
    def decide(
        self,
        slot: Time | None = None,
        *,
        contexts: Mapping[str, Mapping[str, SupportsFloat | None] | None] | None = None,
        budget: SupportsFloat | None = None,
        sites: Mapping[str, Mapping[str, Any]] | None = None,
        dry_run: bool = False,
        explain: bool = False,
        accept_stored: bool = False,
    ) -> Steps[Decision]:
        """The rental for the slot that holds this time, which is now by default.

        With `accept_stored`, a slot that was decided for another request gives that decision in place of Conflict.
        """
        # Left to the service's clock, a retry just after a slot's end would decide, and pay for, a second slot.
        time = wire.time_text(datetime.now(UTC) if slot is None else slot)
        facts = given(contexts=contexts, budget=budget, sites=sites)
        body = {"fleet": self.fleet, "slot": time, **facts, "dry_run": dry_run, "explain": explain}
        try:
            return wire.parsed(Decision, (yield from self._send("POST", "/decide", body)))
        except Conflict as conflict:
            if accept_stored and conflict.decision:
                return conflict.decision
            raise

    @Operation
    def observe(
        self,
        slot: Time,
        demand: Mapping[str, SupportsFloat | None] | None = None,
        *,
        saturated: Iterable[str] | None = None,
        rented: Mapping[str, SupportsFloat | SupportsIndex] | None = None,
        correct: bool = False,
        counted: Literal["client", "server"] | None = None,
    ) -> Steps[Receipt]:
        """Report what sites saw in a decided slot. A site that is left out, or None, teaches nothing."""
        facts = given(demand=demand, saturated=saturated, rented=rented, counted=counted)
        body = {"fleet": self.fleet, "slot": wire.time_text(slot), **facts, "correct": correct}
        return wire.parsed(Receipt, (yield from self._send("POST", "/observe", body, slow=correct)))

    @Operation
    def rental(self, site: str) -> Steps[int]:
        """A site's VMs in the current slot, within the bounds in force. Raises NotFound while it has no decision."""
        return (yield from self._get(SiteRental, "/rental", site=site)).vms

    @Operation
    def current_rental(self, slot: Time | None = None) -> Steps[CurrentRental]:
        """What should run at every site: the decision, within the bounds in force. The slot is the current one by
        default. If it has no decision, the latest earlier one takes its place."""
        return self._get(CurrentRental, "/rental", slot=None if slot is None else wire.time_text(slot))

    @Operation
    def add_override(
        self,
        sites: Iterable[str] | None = None,
        *,
        where: Mapping[str, str | Iterable[str]] | None = None,
        start: Time | None = None,
        until: Time | None = None,
        min_vms: SupportsIndex | None = None,
        max_vms: SupportsIndex | None = None,
        hold: bool = False,
        demand_factor: SupportsFloat | None = None,
        reason: str | None = None,
    ) -> Steps[Override]:
        """Pin, drain or hold sites, or expect other demand than the forecast. By default it is for all sites, from now
        until it is ended. A retry never makes a second override."""
        window = {
            name: wire.time_text(time, name) for name, time in (("from", start), ("until", until)) if time is not None
        }
        asked = given(min_vms=min_vms, max_vms=max_vms, hold=hold, demand_factor=demand_factor, reason=reason)
        body = {**given(sites=[sites] if isinstance(sites, str) else sites, where=where), **window, **asked}
        once = {"Idempotency-Key": uuid.uuid4().hex}
        return wire.parsed(Override, (yield from self._send("POST", self._path("/overrides"), body, headers=once)))

    @Operation
    def overrides(self, *, limit: int | None = None, after: str | None = None) -> Steps[Page[Override]]:
        """The overrides that are in force or to come, oldest first."""
        return self._get(Page[Override], "/overrides", limit=limit, after=after)

    @Operation
    def end_override(self, override_id: int) -> Steps[None]:
        """End an override now, or cancel one that is to come."""
        yield from self._send("DELETE", self._path(f"/overrides/{int(override_id)}"))

    @Operation
    def report_pilot(
        self,
        mode: Literal["live", "shadow"],
        interval_seconds: SupportsFloat,
        sites: Mapping[str, PilotSite | Mapping[str, Any]],
        stopped: Iterable[str] | None = None,
    ) -> Steps[None]:
        """Tell the service what a pilot saw in its latest pass. Each site has `wanted`, `running` and `problem`."""
        body = given(mode=mode, interval_seconds=interval_seconds, sites=sites, stopped=stopped)
        yield from self._send("PUT", self._path("/pilot"), body)

    @Operation
    def pilot_status(self) -> Steps[PilotState]:
        """Whether the fleet's pilot is live, in shadow or silent, and what it last reported."""
        return self._get(PilotState, "/pilot")

    @Operation
    def slot(self, slot: Time, *, explain: bool = False) -> Steps[SlotRecord]:
        """One decision with its outcome, by any time inside its slot."""
        time = wire.time_text(slot)
        if "/" in time or not time.strip("."):
            raise InvalidInput("slot", "should be an RFC 3339 time such as 2026-03-02T09:00:00Z")
        return self._get(SlotRecord, f"/slots/{quote(time, safe='')}", explain=explain)

    @Operation
    def slots(
        self,
        *,
        order: Literal["oldest", "newest"] = "oldest",
        detail: bool = True,
        limit: int | None = None,
        after: str | None = None,
    ) -> Steps[Page[SlotRecord]]:
        """Past decisions with their outcomes."""
        return self._get(Page[SlotRecord], "/slots", order=order, detail=detail, limit=limit, after=after)

    @Operation
    def summary(self) -> Steps[Summary]:
        """Totals since the fleet was created."""
        return self._get(Summary, "/summary")

    @Operation
    def estimates(
        self, *, site: str | None = None, limit: int | None = None, after: str | None = None
    ) -> Steps[Page[Estimate]]:
        """The count and mean of every visited cell, for one site or for all."""
        return self._get(Page[Estimate], "/estimates", site=site, limit=limit, after=after)

    @Operation
    def audit(self, *, limit: int | None = None, after: str | None = None) -> Steps[Page[AuditEntry]]:
        """Every change and correction."""
        return self._get(Page[AuditEntry], "/audit", limit=limit, after=after)

    @Operation
    def fleets(self, *, limit: int | None = None, after: str | None = None) -> Steps[Page[FleetOutline]]:
        """The fleets that the key may see."""
        response = yield from self._send("GET", "/fleets", query=given(limit=limit, after=after))
        return wire.parsed(Page[FleetOutline], response)

    @Operation
    def get_fleet(self) -> Steps[FleetSpec]:
        """The fleet's settings, in a form that `put_fleet` takes back. Settings of a newer service are kept."""
        return self._get(FleetSpec, "")

    @Operation
    def put_fleet(self, spec: FleetSpec | Mapping[str, Any] | Path) -> Steps[FleetSpec]:
        """Create the fleet or change it, from its settings or a fleet file. What it has learned is kept."""
        body = read_fleet(spec.read_bytes()) if isinstance(spec, Path) else spec
        return wire.parsed(FleetSpec, (yield from self._send("PUT", self._path(), body, slow=True)))

    @Operation
    def delete_fleet(self, *, confirm: str) -> Steps[None]:
        """Delete the fleet with all that it has learned. `confirm` is its name again.

        Once it may have arrived it is never sent again, since by then the name could belong to a new fleet.
        """
        yield from self._send("DELETE", self._path(), query={"confirm": confirm}, slow=True, repeatable=False)

    @Operation
    def import_history(
        self,
        /,
        trace: bytes | Path | Iterable[Path],
        *,
        correct: bool = False,
        skip_unknown_sites: bool = False,
        **reading: Any,
    ) -> Steps[ImportReceipt]:
        """Learn from past demand: a file's bytes, a file, a folder, a zip or several paths.

        `reading` takes the flags of `coerr trace`, such as `site_column`.
        """
        if isinstance(trace, str):
            raise InvalidInput("trace", "should be bytes or a Path, since text could be a file's name or its content")
        trace = [trace] if isinstance(trace, Path) else trace
        content = trace if isinstance(trace, bytes) else as_one_file([Path(each) for each in trace])
        query = given(correct=correct, skip_unknown_sites=skip_unknown_sites, **reading)
        response = yield from self._send("POST", self._path("/history"), content, query=query, slow=True)
        return wire.parsed(ImportReceipt, response)

    @Operation
    def outlook(self, slots: int = 8, *, start: Time | None = None, site: str | None = None) -> Steps[Outlook]:
        """The forecast and the likely rental of so many slots, from the current one by default."""
        time = None if start is None else wire.time_text(start)
        return self._get(Outlook, "/outlook", slots=slots, start=time, site=site)

    @Operation
    def status(self) -> Steps[FleetStatus]:
        """What is wrong now, the rental and the overrides in force, the bill, and the fleet's totals."""
        return self._get(FleetStatus, "/status")

    @Operation
    def statuses(self, *, limit: int | None = None, after: str | None = None) -> Steps[Page[FleetHealth]]:
        """The fleets that the key may see, each with what is wrong now."""
        response = yield from self._send("GET", "/status", query=given(limit=limit, after=after))
        return wire.parsed(Page[FleetHealth], response)

    @Operation
    def site_map(self, slot: Time | None = None) -> Steps[SiteMap]:
        """Every site of a routed fleet, with its place, size, load and route."""
        return self._get(SiteMap, "/status/map", slot=None if slot is None else wire.time_text(slot))

    @Operation
    def sites(
        self,
        slot: Time | None = None,
        *,
        search: str | None = None,
        order: Literal["fleet", "vms", "estimate"] = "fleet",
        offset: int = 0,
        limit: int | None = None,
    ) -> Steps[SiteListing]:
        """One decision site by site: by default the current slot's, or else the latest."""
        time = None if slot is None else wire.time_text(slot)
        return self._get(
            SiteListing, "/status/sites", slot=time, search=search, order=order, offset=offset, limit=limit
        )

    @Operation
    def series(self, *, days: int | None = None) -> Steps[Series]:
        """Spend, utility and regret over the whole record, or over its last days."""
        return self._get(Series, "/status/series", days=days)

    @Operation
    def site_course(self, site: str, slot: Time | None = None) -> Steps[SiteCourse]:
        """A site's demand, forecast and capacity around a slot, by default the current one."""
        time = None if slot is None else wire.time_text(slot)
        return self._get(SiteCourse, "/status/site-course", site=site, slot=time)

    @Operation
    def heat_map(self, site: str, *, x: str | None = None, y: str | None = None) -> Steps[HeatMap]:
        """A site's learned demand. `x` and `y` name contexts."""
        return self._get(HeatMap, "/status/heat-map", site=site, x=x, y=y)

    @Operation
    def metrics(self) -> Steps[str]:
        """Prometheus metrics, as text."""
        return (yield from self._send("GET", "/metrics")).text

    @Operation
    def alive(self) -> Steps[bool]:
        """Whether the process answers. Asked once."""
        return self._probe("/healthz")

    @Operation
    def ready(self) -> Steps[bool]:
        """Whether the process and its database answer. Asked once."""
        return self._probe("/readyz")
