"""The rows that a decision read, kept so that the report on it need not read them again."""

import threading

from cachetools import LRUCache

from coerr.learning.cells import CellStats
from coerr.store.fleets import FleetRow

_MOST_BYTES = 256 * 2**20
_ENTRY_BYTES = 4096  # so that fleets which never report cannot pile up by the million


def _weight(stats: CellStats) -> int:
    return _ENTRY_BYTES + stats.count.nbytes + stats.mean.nbytes + stats.state.nbytes


class CellCache:
    """Every write to a fleet's rows moves one of the counters in the key, so a hit is never stale, on any replica."""

    def __init__(self) -> None:
        self._cache: LRUCache[int, tuple[object, CellStats]] = LRUCache(_MOST_BYTES, lambda entry: _weight(entry[1]))
        self._lock = threading.Lock()

    def keep(self, row: FleetRow, slot: int, decided_at: float, stats: CellStats) -> None:
        """`stats` has a row for each site of the fleet's version."""
        if _weight(stats) <= _MOST_BYTES:
            with self._lock:
                self._cache[row.id] = _key(row, slot, decided_at), stats

    def take(self, row: FleetRow, slot: int, decided_at: float) -> CellStats | None:
        with self._lock:
            key, stats = self._cache.pop(row.id, (None, None))
        return stats if key == _key(row, slot, decided_at) else None


def _key(row: FleetRow, slot: int, decided_at: float) -> object:
    """The time of the decision tells it from another that a restored backup made with the same counters."""
    return slot, decided_at, row.version, row.basis, row.revision, row.reports
