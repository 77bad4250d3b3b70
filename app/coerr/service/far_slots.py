"""Slots that are dated far ahead by mistake, and must change nothing.

Such a slot is still answered, once, but is marked `far_future`: no total, list or chart counts it, and
reports on it are not taken. It joins the record if it is decided or reported on again when it is no longer far.
"""

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import BoolArray, IntArray
from coerr.model.slots import DAY, SlotGrid, format_time
from coerr.store import decisions, reports
from coerr.store.fleets import FleetRow

_REACH_SECONDS, _LEAST_REACH_SLOTS = 35 * DAY, 8  # over a month, so such a slot is never in the running period


def _reach(grid: SlotGrid) -> int:
    return max(_REACH_SECONDS, _LEAST_REACH_SLOTS * grid.seconds)


def is_far(connection: Connection, row: FleetRow, grid: SlotGrid, slot: int, now: float) -> bool:
    """Whether it is far ahead of the clock, and far from all that the fleet has on record.

    So a fleet that plays ahead of the clock goes on as usual, and one that leaps is followed from its second slot.
    """
    reach = _reach(grid)
    if slot <= now + reach or (row.latest_slot is not None and abs(slot - row.latest_slot) <= reach):
        return False
    near = range(slot - reach, slot + reach + 1)
    return not (
        decisions.any_besides(connection, row.id, near, slot, far_future_of_round=row.rounds + 1)
        or reports.any_in(connection, row.id, near)
    )


def is_blank(row: FleetRow) -> bool:
    """A fleet with no record has nothing to spoil, and may be a replay that starts in the future."""
    return not (row.rounds or row.reports)


def far_in_trace(connection: Connection, row: FleetRow, grid: SlotGrid, slots: IntArray, now: float) -> BoolArray:
    """Which of these ascending slots stand alone, and are far."""
    apart = np.diff(slots, prepend=-np.inf, append=np.inf) > _reach(grid)
    far = apart[:-1] & apart[1:] & (len(slots) > 1 or not is_blank(row))
    far[far] = [is_far(connection, row, grid, slot, now) for slot in slots[far].tolist()]
    return np.asarray(far)


def warning(slot: int, now: float, outcome: str) -> str:
    days = (slot - int(now)) // DAY
    return f"slot: {format_time(slot)} is {days:,} days ahead of the clock, and {outcome}; check the caller's date"
