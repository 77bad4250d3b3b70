"""Reporting the ended slots that lack figures."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from coerr.client import Client, Conflict, Invalid, NotFound
from coerr.model.errors import CoerrError
from coerr.model.fleet import Fleet
from coerr.model.replies import SlotRecord
from coerr.model.slots import WEEK
from coerr.pilot.demand.history import mismatches, missing_by_cause
from coerr.pilot.demand.promql import Refused
from coerr.pilot.demand.source import SlotDemand, Source
from coerr.pilot.messages import named
from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState, ran

log = logging.getLogger(__name__)

_FULL = 0.98  # of capacity: a measured figure seldom meets it exactly
_FEWEST_OPEN = 0.5  # mean VMs at a site that was decided closed; the service has the same limit
_PAUSE_SHARE = 0.25  # of its age: how long a slot with a gap rests before it is asked for again


@dataclass
class Report:
    demand: dict[str, float] = field(default_factory=dict)
    saturated: list[str] = field(default_factory=list)


class Reporter:
    def __init__(self, settings: PilotSettings, client: Client, source: Source) -> None:
        self._settings, self._client, self._source = settings, client, source
        self._rests_until: dict[int, float] = {}
        self._notes: list[str] = []
        self.missing: list[str] = []  # the sites that lack a figure for the latest ended slot

    def owed(self, state: FleetState) -> dict[int, list[str]]:
        """By settled slot, oldest first, the sites that could have a figure and have none."""
        seconds = state.grid.seconds
        latest = state.now - self._settings.demand.settling(seconds) - seconds
        earliest = latest - max(WEEK, 2 * seconds)
        everywhere = not self._settings.demand.needs_running_vms
        return {
            slot: [site for site in (ran(record) if everywhere else _open(record)) if site not in (record.demand or {})]
            for slot, record in state.records.items()
            if earliest <= slot <= latest
        }

    def report(self, state: FleetState, unknown: Mapping[int, set[str]]) -> None:
        owed, now, seconds = self.owed(state), state.now, state.grid.seconds
        latest = max(owed, default=None)
        self.missing = [] if latest is None else owed[latest]
        self._rests_until = {slot: time for slot, time in self._rests_until.items() if time > now}
        due = [slot for slot, sites in owed.items() if sites and slot not in self._rests_until]
        faults = []
        for run in _runs(due, seconds):
            for slot, demand in self._demand(run, latest).items():
                record = state.records[slot]
                report = self._report_of(state.fleet, record, owed[slot], demand, unknown.get(slot, set()))
                faults += self._send(record, report)
                if lacking := [site for site in owed[slot] if site not in report.demand]:
                    causes = missing_by_cause([demand], {self._settings.label_of(site): site for site in lacking})
                    why = "".join(f"; at {named(sites)}, {cause}" for cause, sites in causes.items())
                    log.warning(f"no figure yet for {named(lacking)}{why}", extra={"slot": record.slot})
                if slot == latest:
                    self.missing = lacking
                    self._name_mismatches(state, demand, owed[slot])
                    if demand.labels.isdisjoint(map(self._settings.label_of, record.rental or ())):
                        faults.append(f"the source has no series for any site in {record.slot}")
                        continue
                self._rests_until[slot] = now + (now - slot - seconds) * _PAUSE_SHARE
        if faults:
            raise CoerrError("; ".join(faults))

    def _demand(self, run: range, latest: int | None) -> dict[int, SlotDemand]:
        """The latest slot tells whether the query works. An earlier one that is refused is only missing."""
        try:
            return self._source.demand(run)
        except Refused as refusal:
            if run[-1] == latest:
                raise
            log.warning(str(refusal))
            return {slot: SlotDemand() for slot in run}

    def _report_of(
        self, fleet: Fleet, record: SlotRecord, sites: Sequence[str], demand: SlotDemand, unknown: set[str]
    ) -> Report:
        counts, vms, report = self._settings.demand.counts, ran(record), Report()
        for site in sites:
            figure = demand.figures.get(self._settings.label_of(site))
            if figure is None:
                continue
            # Where nothing may have run, a 0 is no reading. In shadow, nothing ran by this rental.
            may_not_have_run = site in unknown or not self._settings.apply_of(site)
            if figure == 0 and self._settings.demand.needs_running_vms and may_not_have_run:
                continue
            if counts == "served":
                if site not in fleet.position or site in unknown:
                    continue
                capacity = _capacity(fleet, site, vms[site])
                if _FULL * figure > capacity:  # more VMs served than were counted, as when a reading met a rollout
                    capacity = max(capacity, _capacity(fleet, site, (record.rental or {}).get(site, 0)))
                if figure >= _FULL * capacity:
                    report.saturated.append(site)
                figure = min(figure, capacity)
            report.demand[site] = figure
        return report

    def _send(self, record: SlotRecord, report: Report) -> list[str]:
        """One slot that the service refuses must not keep the later ones from it."""
        if not report.demand:
            return []
        try:
            receipt = self._client.observe(
                record.slot, report.demand, saturated=report.saturated, counted=self._settings.demand.counted
            )
        except Conflict:
            log.info("another reporter was first; the rest follows later", extra={"slot": record.slot})
        except (Invalid, NotFound) as error:
            return [f"{record.slot}: {error}"]
        else:
            log.info("reported", extra={"slot": record.slot, "sites": receipt.accepted})
            for warning in receipt.warnings:
                log.warning(warning, extra={"slot": record.slot})
        return []

    def _name_mismatches(self, state: FleetState, demand: SlotDemand, owed: Sequence[str]) -> None:
        expected = {
            label: site for label, site in state.sites_by_label.items() if label in demand.labels or site in owed
        }
        notes = mismatches(self._settings, demand.labels, expected)
        for note in notes:
            if note not in self._notes:
                log.warning(note)
        self._notes = notes


def _open(record: SlotRecord) -> list[str]:
    """The sites that ran. A closed one whose last VMs were slow to stop is not among them."""
    decided = record.rental or {}
    return [site for site, vms in ran(record).items() if vms and (decided.get(site) or vms >= _FEWEST_OPEN)]


def _capacity(fleet: Fleet, site: str, vms: float) -> float:
    """A mean lies between two whole sizes."""
    tariff, whole = fleet.tariffs[fleet.position[site]], int(vms)
    below, above = tariff.offer(whole).capacity, tariff.offer(math.ceil(vms)).capacity
    return below + (above - below) * (vms - whole)


def _runs(slots: Sequence[int], seconds: int) -> Iterator[range]:
    """Ascending slots as unbroken ranges."""
    first = 0
    for index, slot in enumerate(slots):
        if index + 1 == len(slots) or slots[index + 1] != slot + seconds:
            yield range(slots[first], slot + seconds, seconds)
            first = index + 1
