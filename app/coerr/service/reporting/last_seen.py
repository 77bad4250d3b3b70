"""When each site of a routed fleet last had a figure of its own, so that the planner can open one that is overdue.

A share of a neighbour's figure only repeats the forecast, and cannot tell that a closed site has become busy.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from coerr.model.arrays import BoolArray, IntArray
from coerr.service.deciding.stored_decision import StoredDecision
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting.deduplicate import Change
from coerr.service.reporting.score_slot import serving
from coerr.store.packing import pack, unpack
from coerr.store.reports import Readings

NEVER = -(2**62)


def last_seen(packed: bytes | None, version: FleetVersion) -> IntArray:
    """Each site's slot, from the fleet's `own_demand` column. NEVER if there is none since the fleet became routed."""
    return _by_key(packed, version.key_count)[version.keys]


def packed_with(packed: bytes | None, changes: Sequence[Change], decided: Mapping[int, StoredDecision]) -> bytes:
    """If a correction takes a site's last figure away, it counts as never seen, and is merely opened sooner."""
    slots = _by_key(packed, 1 + max(int(change.incoming.sites.max()) for change in changes))
    for change in changes:
        slot, keys = change.incoming.slot, change.incoming.sites
        before, after = (_has_own_figure(each, keys, decided.get(slot)) for each in (change.before, change.after))
        slots[keys[before & ~after & (slots[keys] == slot)]] = NEVER
        slots[keys[after]] = np.maximum(slots[keys[after]], slot)
    return pack({"slots": slots})


def _has_own_figure(readings: Readings, keys: IntArray, decided: StoredDecision | None) -> BoolArray:
    """It was counted by client, or by server while the site ran."""
    visiting = readings.shared & ~serving(decided, readings, decided.version.positions(keys)) if decided else False
    return np.asarray(readings.seen & np.logical_not(visiting))


def _by_key(packed: bytes | None, key_count: int) -> IntArray:
    stored = unpack(packed)["slots"] if packed else np.empty(0, dtype=np.int64)
    return np.pad(stored, (0, max(key_count - len(stored), 0)), constant_values=NEVER)
