"""One site's demand, forecast and capacity, over the days before a slot and on into the next."""

import math

import numpy as np

from coerr.model.errors import unknown
from coerr.model.slots import DAY, format_time
from coerr.model.status import SiteCourse, SiteMoment
from coerr.service.backend import Backend
from coerr.service.deciding.stored_decision import read_back
from coerr.service.reading.outlook import OutlookSimulator, Prospect, slots_from
from coerr.service.reporting.deduplicate import merged
from coerr.store import decisions, reports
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
        first = max(now + grid.seconds * (now in stored), now if row.pruned_before is None else row.pruned_before)
        simulator = OutlookSimulator(backend, connection, row, version, slots_from(grid, first, ahead))

    key = version.keys[[version.fleet.position[site]]]
    imported = {slot: merged(reported[slot], key) for slot in past if slot < first and slot not in stored}
    points = [_imported(slot, readings) for slot, readings in imported.items() if readings.seen[0]]
    served, rented = 0.0, 0.0
    for decision in decided:
        readings = merged(reported[decision.values["slot"]], decision.version.keys)
        capacity, seen = decision.terms_of(decision.running(readings.rented)).capacity, readings.seen
        served += float(np.minimum(readings.demand, capacity)[seen].sum())
        rented += float(capacity[seen].sum())
        if (at := decision.version.fleet.position.get(site)) is not None:
            demand = readings.demand[at] if seen[at] else math.nan
            points.append(_moment(Prospect.of(decision), at, capacity[at], demand, bool(readings.saturated[at])))
    for prospect in simulator:
        if (at := prospect.version.fleet.position.get(site)) is not None:
            points.append(_moment(prospect, at, prospect.capacity[at]))
    points.sort(key=lambda point: point.slot)
    return SiteCourse(
        site=site, slot=format_time(now), points=points, capacity_used=served / rented if rented else None
    )


def _imported(slot: int, readings: Readings) -> SiteMoment:
    return SiteMoment(
        slot=format_time(slot),
        decided=False,
        capacity=None,
        forecast=None,
        interval=None,
        demand=readings.demand[0],
        saturated=bool(readings.saturated[0]),
    )


def _moment(
    prospect: Prospect, at: int, capacity: float, demand: float = math.nan, saturated: bool = False
) -> SiteMoment:
    interval = prospect.interval
    return SiteMoment(
        slot=format_time(prospect.slot),
        decided=prospect.decided,
        capacity=capacity,
        forecast=prospect.mean[at],
        interval=interval and (interval[0][at], interval[1][at]),
        demand=None if math.isnan(demand) else demand,
        saturated=saturated,
    )
