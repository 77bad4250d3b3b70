"""What a fleet's overrides ask of each site, at a moment or over a slot. Lists of overrides come oldest first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy import Connection

from coerr.model.adjustments import Adjustments
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.limits import MAX_VMS
from coerr.store import overrides as stored
from coerr.store.fleets import FleetRow
from coerr.store.overrides import OverrideRow

Overrides = Sequence[OverrideRow]
SitesByLabel = dict[str, dict[str, list[int]]]  # positions, by label and then by value
_LABELS: WeakKeyDictionary[Fleet, SitesByLabel] = WeakKeyDictionary()


def sites_by_label(fleet: Fleet) -> SitesByLabel:
    if fleet not in _LABELS:
        found: SitesByLabel = {}
        for position, site in enumerate(fleet.spec.sites):
            for label, value in (site.labels or {}).items():
                found.setdefault(label, {}).setdefault(value, []).append(position)
        _LABELS[fleet] = found
    return _LABELS[fleet]


def selected(fleet: Fleet, terms: Mapping[str, Any]) -> IntArray:
    """The positions of an override's sites. Labels are matched afresh, so a site that joins a drained region is too."""
    if "sites" in terms:
        return np.array([fleet.position[site] for site in terms["sites"] if site in fleet.position], dtype=np.int64)
    chosen = np.arange(len(fleet.sites))
    for label, values in terms.get("where", {}).items():
        by_value = sites_by_label(fleet).get(label, {})
        chosen = chosen[np.isin(chosen, [position for value in values for position in by_value.get(value, ())])]
    return chosen


def standing(connection: Connection, row: FleetRow, start: int, stop: int) -> Overrides:
    """Those that overlap this time and were not ended. An ended one steers nothing more, even in a replay."""
    found = stored.overlapping(connection, row.id, start, stop) if row.overrides else []
    return [each for each in found if each.ended_at is None]


def at(overrides: Overrides, moment: int) -> Overrides:
    return [each for each in overrides if each.starts <= moment < each.ends]


def spans(overrides: Overrides, start: int, stop: int) -> Iterator[tuple[int, Overrides]]:
    """This time, cut wherever an override starts or ends: the seconds of each part, and the overrides in force."""
    edges = {start, stop, *(edge for each in overrides for edge in (each.starts, each.ends) if start < edge < stop)}
    for begin, end in pairwise(sorted(edges)):
        yield end - begin, at(overrides, begin)


def combined(fleet: Fleet, overrides: Overrides) -> Adjustments:
    """Bounds that can all hold do. Otherwise the older ones move just far enough to fit the newer."""
    result = Adjustments.nothing(len(fleet.sites))
    for terms in (each.terms for each in overrides):
        sites = selected(fleet, terms)
        least, most = terms.get("min_vms", 0), terms.get("max_vms", MAX_VMS)
        if least and "sites" not in terms:  # a minimum for many sites is not meant for one that only has users
            least = np.where(fleet.offers.available[sites], least, 0)
        for bound in (result.min_vms, result.max_vms):
            bound[sites] = np.clip(bound[sites], least, most)
        if "demand_factor" in terms:
            result.demand_factor[sites] = terms["demand_factor"]
    return result


def held(fleet: Fleet, overrides: Overrides) -> BoolArray:
    return _any_of(fleet, [each for each in overrides if each.terms.get("hold")])


def planning_moment(fleet: Fleet, slot: int, now: float) -> int:
    """When a decision that is made now begins: at its slot's start, or now if the slot is running."""
    return int(now) if slot <= now < slot + fleet.grid.seconds else slot


def for_decision(fleet: Fleet, overrides: Overrides, slot: int, now: float) -> Adjustments | None:
    """The bounds in force when the decision begins, and the highest factor from then to the end of its slot."""
    if not overrides:
        return None
    moment = planning_moment(fleet, slot, now)
    factors = _highest_factors(fleet, overrides, moment, slot + fleet.grid.seconds)
    result = replace(combined(fleet, at(overrides, moment)), demand_factor=factors)
    return result if result.bounded.any() or result.scales_demand else None


def scaled_sites(fleet: Fleet, overrides: Overrides, slot: int) -> BoolArray:
    """The sites that were in the window of a `demand_factor` at any time in the slot."""
    stop = slot + fleet.grid.seconds
    scaling = [each for each in overrides if "demand_factor" in each.terms]
    return _any_of(fleet, [each for each in scaling if max(each.starts, slot) < min(each.ends, stop)])


def _highest_factors(fleet: Fleet, overrides: Overrides, start: int, stop: int) -> FloatArray:
    scaling = [each for each in overrides if "demand_factor" in each.terms]
    highest = np.zeros(len(fleet.sites))
    for _, in_force in spans(scaling, start, stop):
        np.maximum(highest, combined(fleet, in_force).demand_factor, out=highest)
    return highest


def _any_of(fleet: Fleet, overrides: Overrides) -> BoolArray:
    chosen = np.zeros(len(fleet.sites), dtype=bool)
    for each in overrides:
        chosen[selected(fleet, each.terms)] = True
    return chosen
