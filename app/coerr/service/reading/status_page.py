"""A fleet at a glance: its totals, a page of its sites, and its course over time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import IntArray
from coerr.model.money import MILLION
from coerr.model.replies import DecisionOutline
from coerr.model.slots import DAY, WEEK, SlotGrid, format_time
from coerr.model.status import DoubtedFigure, FleetStatus, Series, SiteCourse, SiteListing, SiteStatus, Stretch
from coerr.service.backend import Backend
from coerr.service.deciding.stored_decision import StoredDecision, outline, read_back
from coerr.service.errors import no_decision
from coerr.service.reading.fleets import summary
from coerr.service.reading.rule_use import rule_use
from coerr.service.reporting import doubts, regrets
from coerr.service.reporting.deduplicate import merged
from coerr.service.reporting.rebuild_cells import END_OF_TIME
from coerr.service.reporting.slot_record import whole_vms
from coerr.store import decisions, fleets, guard, reports, status
from coerr.store.fleets import FleetRow
from coerr.store.reports import AS_DECIDED, Readings
from coerr.store.tables import AnyRow

SiteOrder = Literal["fleet", "vms", "estimate"]
MOST_POINTS = 200
_DOUBT_SECONDS, _LEAST_DOUBT_SLOTS = 31 * DAY, 8


def fleet_status(backend: Backend, name: str) -> FleetStatus:
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        current = version.fleet.grid.start_of(int(backend.clock()))
        found = status.outlines(connection, row.id, [current, row.latest_slot])
        recent = max(_DOUBT_SECONDS, _LEAST_DOUBT_SLOTS * version.fleet.grid.seconds)
        slots = range(-END_OF_TIME if row.latest_slot is None else row.latest_slot - recent, END_OF_TIME)
        newest, doubted = guard.newest_standing(connection, row.id, slots, doubts.MOST_NAMED)
    decided = {slot: DecisionOutline(**outline(name, each._asdict())) for slot, each in found.items()}
    spec = version.fleet.spec
    return FleetStatus(
        policy=spec.policy.name,
        budget=spec.slot_budget,
        sites=len(spec.sites),
        slot_minutes=spec.slot_minutes,
        timezone=spec.timezone,
        period=spec.period_budget.period if spec.period_budget else None,
        summary=summary(backend, name),
        current_slot=format_time(current),
        current=decided.get(current),
        latest=decided.get(row.latest_slot),
        doubted=doubted,
        doubts=[_doubted_figure(name, each) for each in newest],
    )


def _doubted_figure(fleet: str, doubt: AnyRow) -> DoubtedFigure:
    return DoubtedFigure(
        slot=format_time(doubt.slot),
        site=doubt.name,
        context=doubt.figure or None,
        sent=doubt.sent,
        peak=doubt.peak,
        learned=doubt.learned,
        correction=doubts.correction(fleet, doubt),
    )


def list_sites(
    backend: Backend, name: str, time: str | None, search: str, order: SiteOrder, offset: int, limit: int
) -> SiteListing:
    """With no `time`, the sites of the current slot's decision, or else of the latest one."""
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        stored = _chosen_decision(connection, row, version.fleet.grid, time, int(backend.clock()))
        decided = read_back(backend, connection, stored) if stored and stored.detail else None
        reported = reports.of_slot(connection, row.id, decided.values["slot"]) if decided else []

    if decided is None:
        sites = version.fleet.sites
        matching = _matching(sites, search)
        items = [
            SiteStatus(site=sites[position], vms=None, why=None, demand=None, saturated=False, rented=None)
            for position in matching[offset : offset + limit]
        ]
        return SiteListing(slot=None, matches=len(matching), items=items)

    matching = _matching(decided.version.fleet.sites, search)
    if order != "fleet":
        vms, estimate = decided.detail.vms[matching], decided.detail.forecast.mean[matching]
        matching = matching[np.lexsort([-estimate, -vms] if order == "vms" else [-estimate])]
    shown = matching[offset : offset + limit]
    items = _site_statuses(decided, shown, merged(reported, decided.version.keys[shown]))
    return SiteListing(
        slot=format_time(decided.values["slot"]), matches=len(matching), items=items, rules=rule_use(decided)
    )


def _chosen_decision(
    connection: Connection, row: FleetRow, grid: SlotGrid, time: str | None, now: int
) -> AnyRow | None:
    if time is None:
        current = decisions.find(connection, row.id, grid.start_of(now))
        return current or decisions.find(connection, row.id, row.latest_slot)
    stored = decisions.find(connection, row.id, grid.parse(time))
    if stored is None:
        raise no_decision(grid.parse(time))
    return stored


def _matching(sites: Sequence[str], search: str) -> IntArray:
    wanted = search.casefold()
    return np.flatnonzero([wanted in site.casefold() for site in sites])


def _site_statuses(decided: StoredDecision, positions: IntArray, readings: Readings) -> list[SiteStatus]:
    columns = zip(
        decided.explain_sites(positions).items(),
        decided.detail.vms[positions].tolist(),
        readings.demand.tolist(),
        readings.saturated.tolist(),
        whole_vms(readings.rented).tolist(),
        strict=True,
    )
    return [
        SiteStatus(
            site=site,
            vms=vms,
            why=why,
            demand=None if math.isnan(demand) else demand,
            saturated=saturated,
            rented=None if rented == AS_DECIDED else rented,
        )
        for (site, why), vms, demand, saturated, rented in columns
    ]


def with_stand_ins(backend: Backend, name: str, course: SiteCourse) -> SiteCourse:
    """Adds what was learned in place of doubted demand, which would swamp the chart."""
    if not course.points:
        return course
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        key, parse = fleets.site_key(connection, row.id, course.site), version.fleet.grid.parse
        learned = {} if key is None else guard.learned_at_site(connection, row.id, key, parse(course.points[0].slot))
    points = [each.model_copy(update={"learned": learned.get(parse(each.slot))}) for each in course.points]
    return course.model_copy(update={"points": points})


def series(backend: Backend, name: str, days: int | None) -> Series:
    """The whole record, or its last `days`, in at most MOST_POINTS stretches."""
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        grid, extent = version.fleet.grid, status.extent(connection, row.id)
        if extent is None:
            return Series(step_minutes=grid.seconds // 60, points=[])
        start, last = extent[0], extent[-1]
        if days is not None:
            start = max(start, min(grid.start_of(last - days * DAY) + grid.seconds, last))
        step = _step(grid, last - start)
        rows = status.stretches(connection, row.id, start, step)
        marked = [each for each in decisions.unscored(connection, row.id) if each.slot >= start]
    sums = {each.number: each._asdict() for each in rows}
    for each in marked:
        solved = regrets.current(backend, each)
        for column in ("regret", "exact_slots"):
            sums[(each.slot - start) // step][column] += solved[column] - getattr(each, column)
    return Series(step_minutes=step // 60, points=[_stretch(each, start + at * step) for at, each in sums.items()])


def _step(grid: SlotGrid, span: int) -> int:
    """Whole days or weeks where it can be, since any other length would beat against demand's own rhythm."""
    least = span // MOST_POINTS + 1
    if least > max(grid.seconds, DAY // 8):
        unit = DAY if least <= DAY else WEEK
        least = math.ceil(least / unit) * unit
    return math.ceil(least / grid.seconds) * grid.seconds


def _stretch(sums: Mapping[str, Any], start: int) -> Stretch:
    reported, heard = int(sums["scored_slots"]), sums["slots"] - sums["unheard"]
    return Stretch(
        start=format_time(start),
        slots=sums["slots"],
        explored=sums["explored"],
        cost=sums["cost"] / sums["slots"] / MILLION,
        budget=sums["budget"] / sums["slots"] / MILLION,
        reported=reported,
        exact=int(sums["exact_slots"]),
        utility=sums["utility"] / heard if heard else None,
        regret=sums["regret"] / reported if reported else None,
    )
