"""One site's demand, forecast and capacity, over the days before a slot and on into the next.

Under routing, a running site's figures are those of all the users that it serves.
"""

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.errors import unknown
from coerr.model.pools import with_visitors
from coerr.model.slots import DAY, format_time
from coerr.model.status import SiteCourse, SiteMoment
from coerr.service.backend import Backend
from coerr.service.deciding.stored_decision import read_back
from coerr.service.reading.outlook import OutlookSimulator, Prospect, slots_from
from coerr.service.reading.site_states import Reported
from coerr.service.reporting.deduplicate import merged
from coerr.store import decisions, guard, reports
from coerr.store.reports import Readings

_DAYS_BEFORE = 3  # for each one ahead
_FEWEST_AHEAD, _MOST_AHEAD = 4, 24
_MOST_FIGURES_AHEAD = 50_000  # slots × sites, so that a large fleet's page stays quick


def site_course(backend: Backend, name: str, site: str, time: str | None) -> SiteCourse:
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        grid = version.fleet.grid
        if site not in version.fleet.position:
            raise unknown("site", "site", site, version.fleet.sites)
        now = grid.start_of(int(backend.clock())) if time is None else grid.parse(time)
        ahead = min(max(DAY // grid.seconds, _FEWEST_AHEAD), _MOST_AHEAD, _MOST_FIGURES_AHEAD // len(version.keys) or 1)
        past = list(range(now - _DAYS_BEFORE * ahead * grid.seconds, now + 1, grid.seconds))
        stored = {each.slot: each for each in decisions.among(connection, row.id, past) if each.detail}
        decided = [read_back(backend, connection, stored[slot]) for slot in past if slot in stored]
        reported = reports.of_slots(connection, row.id, past)
        key = version.keys[[version.fleet.position[site]]]
        learned = guard.learned_at_site(connection, row.id, int(key[0]), past[0])
        first = max(now + grid.seconds * (now in stored), now if row.pruned_before is None else row.pruned_before)
        simulator = OutlookSimulator(backend, connection, row, version, slots_from(grid, first, ahead))

    imported = {slot: merged(reported[slot], key) for slot in past if slot < first and slot not in stored}
    points = [_imported(slot, readings, learned.get(slot)) for slot, readings in imported.items() if readings.seen[0]]
    served, rented = 0.0, 0.0
    for decision in decided:
        prospect = Prospect.of(decision)
        outcome = Reported(decision, reported[prospect.slot])
        capacity, seen = outcome.ran.capacity, outcome.readings.seen
        served += float(np.minimum(outcome.reached, capacity)[seen].sum())
        rented += float(capacity[seen].sum())
        if (at := decision.version.fleet.position.get(site)) is not None:
            point = _moment(prospect, at, capacity[at], outcome.routes)
            points.append(_with_demand(point, outcome, at, learned.get(prospect.slot)) if seen[at] else point)
    for prospect in simulator:
        if (at := prospect.version.fleet.position.get(site)) is not None:
            points.append(_planned(prospect, at))
    points.sort(key=lambda point: point.slot)
    return SiteCourse(
        site=site, slot=format_time(now), points=points, capacity_used=served / rented if rented else None
    )


def _imported(slot: int, readings: Readings, learned: float | None) -> SiteMoment:
    return SiteMoment(
        slot=format_time(slot),
        decided=False,
        capacity=None,
        forecast=None,
        interval=None,
        demand=readings.demand[0],
        saturated=bool(readings.saturated[0]),
        learned=learned,
    )


def _planned(prospect: Prospect, at: int) -> SiteMoment:
    vms, capacity = prospect.vms + prospect.on_top, prospect.capacity[at]
    if prospect.on_top[at]:
        capacity = prospect.version.fleet.tariffs[at].offer(int(vms[at])).capacity
    return _moment(prospect, at, capacity, prospect.version.routes(vms > 0))


def _moment(prospect: Prospect, at: int, capacity: float, routes: IntArray) -> SiteMoment:
    def pooled(tasks: FloatArray) -> float:
        return float(with_visitors(tasks, routes)[at])

    interval = prospect.interval
    return SiteMoment(
        slot=format_time(prospect.slot),
        decided=prospect.decided,
        capacity=capacity,
        forecast=pooled(prospect.mean),
        interval=interval and (pooled(interval[0]), pooled(interval[1])),
        demand=None,
        saturated=False,
    )


def _with_demand(point: SiteMoment, outcome: Reported, at: int, learned: float | None) -> SiteMoment:
    """`learned` is what took the place of the site's own figure, if the spike guard doubted it."""
    demand = float(outcome.reached[at])
    visitors = demand - float(outcome.readings.demand[at])
    learned = None if learned is None else learned + visitors
    return point.model_copy(update={"demand": demand, "saturated": bool(outcome.saturated[at]), "learned": learned})
