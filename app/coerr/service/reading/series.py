"""A fleet's spend, utility and regret over time, in a bounded number of points."""

import math
from collections.abc import Mapping
from typing import Any

from coerr.model.money import MILLION
from coerr.model.slots import DAY, WEEK, SlotGrid, format_time
from coerr.model.status import Series, Stretch
from coerr.service.backend import Backend
from coerr.service.reporting import regrets
from coerr.store import decisions, status

MOST_POINTS = 200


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
    """Whole days or weeks where it can be, since with any other length the daily cycle shows as a false wave."""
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
