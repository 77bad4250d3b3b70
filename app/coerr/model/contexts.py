"""Contexts, from the caller's units to the unit cube."""

from collections.abc import Sequence

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.slots import DAY, SlotGrid
from coerr.model.spec import CLOCK_CONTEXTS, ContextSpec

_SUNDAY = 6


class ContextSpace:
    """A fleet's context dimensions. `sent` arrays are site × `sent_names`, in the caller's units, NaN if unknown."""

    def __init__(self, dimensions: Sequence[ContextSpec], grid: SlotGrid) -> None:
        self.dimensions = tuple(dimensions)
        self.names = tuple(dimension.name for dimension in dimensions)
        self.sent_columns = [column for column, name in enumerate(self.names) if name not in CLOCK_CONTEXTS]
        self.sent_names = tuple(self.names[column] for column in self.sent_columns)
        self.low = np.array([dimensions[column].min for column in self.sent_columns], dtype=np.float64)
        self.high = np.array([dimensions[column].max for column in self.sent_columns], dtype=np.float64)
        self._grid = grid

    def out_of_range(self, sent: FloatArray) -> BoolArray:
        return (sent < self.low) | (sent > self.high)

    def scale(self, slot: int, sent: FloatArray) -> FloatArray:
        """Site × `names`, clamped to [0, 1]. What is unknown stays NaN."""
        scaled = np.empty((len(sent), len(self.names)))
        scaled[:, self.sent_columns] = (np.clip(sent, self.low, self.high) - self.low) / (self.high - self.low)
        return self.moved(slot, scaled)

    def moved(self, slot: int, scaled: FloatArray) -> FloatArray:
        """Scaled contexts with the clock set to this slot, and the others as they are."""
        scaled = scaled.copy()
        weekday, second = divmod(self._grid.second_of_week(slot), DAY)
        for name, value in (("time_of_day", second / DAY), ("day_of_week", weekday / _SUNDAY)):
            if name in self.names:
                scaled[:, self.names.index(name)] = value
        return scaled

    def select(self, names: Sequence[str], values: FloatArray) -> FloatArray:
        """A `sent` array from values that were stored under other names."""
        sent = np.full((len(values), len(self.sent_names)), np.nan)
        for column, name in enumerate(self.sent_names):
            if name in names:
                sent[:, column] = values[:, names.index(name)]
        return sent


def carry_forward(sent: FloatArray, last: FloatArray) -> FloatArray:
    """A missing context takes the site's last value."""
    return np.where(np.isnan(sent), last, sent)
