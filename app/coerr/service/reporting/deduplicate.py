"""Setting a new report beside a slot's earlier ones, so that each (slot, site) counts once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coerr.model.arrays import BoolArray, IntArray
from coerr.store.reports import AS_DECIDED, Readings, Report


def merged(reports: Sequence[Report], keys: IntArray) -> Readings:
    """All that a slot's reports say of these sites. They come in the order of their numbers."""
    if not reports:
        return Readings.blank(len(keys))
    sites = np.concatenate([report.sites for report in reports])
    # The last report that names a site holds all that is known of it.
    last = np.full(1 + max(int(sites.max()), int(keys.max(initial=0))), -1)
    np.maximum.at(last, sites, np.arange(len(sites)))
    return Readings.joined([*(report.readings for report in reports), Readings.blank(1)]).take(last[keys])


@dataclass(frozen=True)
class Change:
    """What a report would change. The masks and readings have a row for each of its sites."""

    incoming: Report
    before: Readings
    after: Readings
    fresh: Report | None  # what no earlier report holds
    rewritten: list[Report]  # earlier reports, with the new values in place
    contradicts: BoolArray
    relearn: BoolArray  # what was learned from the site's earlier report no longer holds
    accepted: int
    duplicates: int

    @property
    def corrects(self) -> BoolArray:
        return self.contradicts | self.relearn


def deduplicate(earlier: Sequence[Report], incoming: Report) -> Change:
    """`earlier` must hold at least the last report that names each of the incoming sites."""
    given, before = incoming.readings, merged(earlier, incoming.sites)
    gives_demand, gives_rented = ~np.isnan(given.demand), given.rented != AS_DECIDED
    had_demand, had_rented = ~np.isnan(before.demand), before.rented != AS_DECIDED
    after = Readings(
        np.where(gives_demand, given.demand, before.demand),
        np.where(gives_demand, given.saturated, before.saturated),
        np.where(gives_rented, given.rented, before.rented),
    )
    other_demand = had_demand & ((after.demand != before.demand) | (after.saturated != before.saturated))
    other_rented = after.rented != before.rented
    had_any, new_demand = had_demand | had_rented, gives_demand & ~had_demand

    fresh = None
    if (rows := new_demand | (gives_rented & ~had_any)).any():
        fresh = replace(
            incoming, sites=incoming.sites[rows], readings=after.take(rows), contexts=incoming.contexts[rows]
        )
    amended = had_any & (other_demand | other_rented)
    return Change(
        incoming=incoming,
        before=before,
        after=after,
        fresh=fresh,
        rewritten=_amend(earlier, incoming.sites[amended], after.take(amended)),
        contradicts=other_demand | (had_rented & other_rented),
        relearn=other_demand | (had_demand & (after.seen != before.seen)),
        accepted=int(((new_demand | other_demand) & (after.seen | before.seen)).sum()),
        duplicates=int((gives_demand & had_demand & ~other_demand).sum()),
    )


def _amend(earlier: Sequence[Report], sites: IntArray, values: Readings) -> list[Report]:
    """A new value goes where the old one was, so that it is learned in the same order."""
    if not len(sites):
        return []
    order = np.argsort(sites)
    rewritten = []
    for report in earlier:
        at = order[np.minimum(np.searchsorted(sites[order], report.sites), len(sites) - 1)]
        hit = sites[at] == report.sites
        if not hit.any():
            continue
        old, new = report.readings, values.take(at)
        holds_demand = hit & ~np.isnan(old.demand)
        readings = Readings(
            np.where(holds_demand, new.demand, old.demand),
            np.where(holds_demand, new.saturated, old.saturated),
            np.where(hit, new.rented, old.rented),
        )
        rewritten.append(replace(report, readings=readings))
    return rewritten
