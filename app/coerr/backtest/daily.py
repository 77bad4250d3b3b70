"""The paper's daily report: each site's total of the day before."""

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.slots import DAY, SlotGrid

DAILY_REPORT = "previous_day_demand"


def local_days(grid: SlotGrid, slots: IntArray) -> IntArray:
    """The day on which each slot starts, as an ordinal that a clock change never turns back."""
    return np.maximum.accumulate(np.array([grid.local(slot).toordinal() for slot in slots.tolist()], dtype=np.int64))


def previous_day_totals(grid: SlotGrid, slots: IntArray, demand: FloatArray) -> FloatArray:
    """Slot × site: the total of the latest earlier day with readings, scaled to 24 hours. NaN before there is one."""
    _, firsts, day_of_slot = np.unique(local_days(grid, slots), return_index=True, return_inverse=True)
    known = ~np.isnan(demand)
    readings = np.add.reduceat(known, firsts, axis=0, dtype=np.int64)
    sums = np.add.reduceat(np.where(known, demand, 0), firsts, axis=0)
    totals = np.where(readings > 0, sums * (DAY / grid.seconds) / np.maximum(readings, 1), np.nan)
    return latest_before(totals)[day_of_slot]


def latest_before(table: FloatArray) -> FloatArray:
    """For each row, each column's last number in the rows above it. NaN before there is one."""
    above = np.vstack([np.full(table.shape[1], np.nan), table[:-1]])
    rows = np.where(np.isnan(above), 0, np.arange(len(above))[:, None])
    return np.take_along_axis(above, np.maximum.accumulate(rows, axis=0), axis=0)
