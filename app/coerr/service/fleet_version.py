"""A stored version of a fleet, ready to compute with."""

import threading

import numpy as np
from cachetools import LRUCache
from sqlalchemy import Connection

from coerr.learning.guard import Guard
from coerr.learning.policy import Evidence
from coerr.learning.registry import Policies
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.limits import MAX_SITES
from coerr.model.network import CLOUD
from coerr.store import fleets
from coerr.store.reports import Report

_FLEET_OVERHEAD = 10  # what a fleet weighs in the cache besides its sites, in sites
_BYTES_PER_SITE = 2_000  # about what a site's settings take in memory
_CACHED_SITES = 2 * (MAX_SITES + _FLEET_OVERHEAD)  # a slot's reports need its own version and the current one


class FleetVersion:
    """The pure code knows a site by its position in this version; the database knows it by a lasting key."""

    def __init__(self, fleet: Fleet, policies: Policies, keys: IntArray) -> None:
        self.fleet = fleet
        self.policies = policies
        self.keys = keys
        self.is_routed = fleet.network is not None
        self.key_count = int(keys.max()) + 1
        self._position = np.full(self.key_count + 1, -1)
        self._position[keys] = np.arange(len(keys))
        self._capacity = np.append(fleet.offers.capacity.max(axis=1), np.nan)
        self._last_routes: tuple[bytes, IntArray] = b"", np.empty(0, dtype=np.int64)

    def positions(self, keys: IntArray) -> IntArray:
        """-1 for a site that is not in this version."""
        return self._position[np.minimum(keys, self.key_count)]

    def capacity(self, keys: IntArray) -> FloatArray:
        """Of each site's largest offer; NaN for a site that is not in this version."""
        return self._capacity[self.positions(keys)]

    def routes(self, running: BoolArray) -> IntArray:
        """The row of the site that serves each site's users, or CLOUD. With routing, `running` has every site."""
        if self.fleet.network is None:
            return np.where(running, np.arange(len(running)), CLOUD)
        # One report asks several times, and the work grows with the square of the sites.
        asked, routes = self._last_routes
        if asked != running.tobytes():
            routes = self.fleet.network.routes(running)
            self._last_routes = running.tobytes(), routes
        return routes

    def names(self, chosen: BoolArray) -> list[str]:
        return [self.fleet.sites[position] for position in np.flatnonzero(chosen).tolist()]

    def screened(self, guard: Guard, report: Report, rows: BoolArray) -> Evidence:
        """What a policy should learn from these rows of the report."""
        space, readings = self.fleet.contexts, report.readings
        contexts = space.scale(report.slot, space.select(report.context_names, report.contexts[rows]))
        keys = report.sites[rows]
        evidence = Evidence(
            report.slot, self.positions(keys), contexts, readings.demand[rows], readings.saturated[rows]
        )
        return evidence if report.capacity is None else guard.screen(evidence, keys, report.capacity[rows])


def _weight(version: FleetVersion) -> int:
    """In sites. Wide offers and a routed fleet's matrices can outweigh the sites themselves. Any two versions fit."""
    fleet = version.fleet
    offers = (fleet.offers.vms, fleet.offers.price, fleet.offers.capacity, fleet.offers.saving)
    matrices = (fleet.network.rtt_ms, fleet.network.detour) if fleet.network else ()
    tables = sum(table.nbytes for table in (*offers, *matrices)) // _BYTES_PER_SITE
    return min(len(version.keys) + tables + _FLEET_OVERHEAD, _CACHED_SITES // 2)


class FleetVersions:
    """A cache of versions. They never change, so no replica can hold a stale one."""

    def __init__(self) -> None:
        self._cache: LRUCache[int, FleetVersion] = LRUCache(_CACHED_SITES, _weight)
        self._lock = threading.Lock()

    def get(self, connection: Connection, fleet_id: int, number: int) -> FleetVersion:
        with self._lock:
            version = self._cache.get(number)
        if version is None:
            spec, keys = fleets.load_version(connection, fleet_id, number)
            fleet = Fleet(spec)
            version = FleetVersion(fleet, Policies(fleet), keys)
            self.put(number, version)
        return version

    def put(self, number: int, version: FleetVersion) -> None:
        with self._lock:
            self._cache[number] = version
