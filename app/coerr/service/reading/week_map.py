"""A site's forecast for the coming week, by day and time."""

from datetime import timedelta

import numpy as np
from sqlalchemy import Connection

from coerr.learning.policy import SlotView
from coerr.model.arrays import IntArray
from coerr.model.slots import DAY, to_seconds
from coerr.model.status import Axis, HeatMap, Square
from coerr.service.fleet_version import FleetVersion
from coerr.service.reading.cell_map import MOST_BINS, clock_label
from coerr.service.reporting.upgrade_cells import layout_of
from coerr.store import cells
from coerr.store.fleets import FleetRow

_DAYS = 7
MOST_PEERS = 200  # a forecast borrows from the other sites; in a larger fleet a sample stands for them


def week_map(connection: Connection, row: FleetRow, version: FleetVersion, site: str, now: int) -> HeatMap:
    """The seven local days after the latest decision, or after today with none. Sent contexts count as unknown."""
    fleet, policy = version.fleet, version.policies.at(row.basis_round)
    grid, sites = fleet.grid, _with_peers(fleet.position[site], len(fleet.sites))
    offers = fleet.offers.at(sites)
    unknown, idle = np.full((len(sites), len(fleet.contexts.sent_names)), np.nan), np.zeros_like(sites)

    latest = grid.start_of(now) if row.latest_slot is None else row.latest_slot
    midnight = grid.local(latest).replace(hour=0, minute=0, second=0)
    days = [midnight + timedelta(days=1 + day) for day in range(_DAYS)]
    step = min(max(grid.seconds, DAY // MOST_BINS), DAY)
    times = range(grid.second_of_week(latest) % DAY % step if step == grid.seconds else 0, DAY, step)

    only_row = policy.cells(fleet.contexts.scale(latest, unknown))
    layout = layout_of(version.policies, row.basis, row.basis_round)
    assert layout  # a change of the fleet rebuilds its rows in the same transaction
    stats = layout.convert(cells.read(connection, row.id, version.keys[sites], only_row, layout.width))
    squares = []
    for y, day in enumerate(days if stats.count[0] else []):
        for x, second in enumerate(times):
            slot = grid.start_of(to_seconds(day + timedelta(seconds=second)))
            view = SlotView(slot, row.rounds + 1, fleet.contexts.scale(slot, unknown), offers, fleet.budget, idle)
            squares.append(Square(x=x, y=y, demand=policy.forecast(view, stats).mean[0], reports=None))
    across = Axis(name="time", labels=[clock_label(second) for second in times])
    down = Axis(name="day", labels=[f"{day:%a} {day.day} {day:%b}" for day in days])
    return HeatMap(site=site, kind="forecast", contexts=[], x=across, y=down, squares=squares)


def _with_peers(position: int, count: int) -> IntArray:
    """The site first."""
    peers = np.unique(np.linspace(0, count - 1, MOST_PEERS).round().astype(np.int64))
    return np.concatenate([[position], peers[peers != position]])
