"""What is learned: one row of plain numbers per site and visited cell."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray

_SITE_BITS = 24  # leaves 39 bits for the cell, more than the largest partition needs


@dataclass(frozen=True)
class CellStats:
    """Rows of learned state. A cell that was never visited is all zeros."""

    count: IntArray
    mean: FloatArray
    state: FloatArray  # row × the policy's `width`: whatever else its recursion carries

    @classmethod
    def zeros(cls, rows: int, width: int) -> "CellStats":
        return cls(np.zeros(rows, dtype=np.int64), np.zeros(rows), np.zeros((rows, width)))

    def take(self, rows: IntArray | BoolArray | slice) -> "CellStats":
        return CellStats(self.count[rows], self.mean[rows], self.state[rows])

    def assign(self, rows: IntArray | BoolArray | slice, stats: "CellStats") -> None:
        self.count[rows], self.mean[rows], self.state[rows] = stats.count, stats.mean, stats.state


class CellTable:
    """Learned state in memory, for backtests and rebuilds. Within one call, each (site, cell) appears once."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._keys = np.empty(0, dtype=np.int64)  # sorted
        self._rows = np.empty(0, dtype=np.int64)  # where each key's stats lie
        self._stats = CellStats.zeros(1, width)  # row 0 stays zero, and answers for unvisited cells

    def _find(self, keys: IntArray) -> IntArray:
        if not len(self._keys):
            return np.zeros(len(keys), dtype=np.int64)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[at] == keys, self._rows[at], 0)

    def get(self, sites: IntArray, cells: IntArray) -> CellStats:
        return self._stats.take(self._find(cells << _SITE_BITS | sites))

    def put(self, sites: IntArray, cells: IntArray, stats: CellStats) -> None:
        keys = cells << _SITE_BITS | sites
        rows = self._find(keys)
        new = np.flatnonzero(rows == 0)
        if len(new):
            new = new[np.argsort(keys[new])]
            used = len(self._keys) + 1
            self._reserve(used + len(new))
            rows[new] = np.arange(used, used + len(new))
            at = np.searchsorted(self._keys, keys[new])
            self._keys, self._rows = np.insert(self._keys, at, keys[new]), np.insert(self._rows, at, rows[new])
        self._stats.assign(rows, stats)

    def _reserve(self, rows: int) -> None:
        held = len(self._stats.count)
        if rows > held:
            grown = CellStats.zeros(max(rows, held * 3 // 2), self.width)
            grown.assign(slice(held), self._stats)
            self._stats = grown

    def visited(self) -> tuple[IntArray, IntArray]:
        """The site and the cell of every row."""
        return self._keys & ((1 << _SITE_BITS) - 1), self._keys >> _SITE_BITS
