"""Setting a new report beside a slot's earlier ones, so that each (slot, site) counts once."""

from collections.abc import Callable, Sequence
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

    @property
    def audited(self) -> BoolArray:
        """The corrections that were sent, without the shares that moved because of them."""
        return np.asarray(self.contradicts | (self.relearn & (self.after.rented != self.before.rented)))


def deduplicate(
    earlier: Sequence[Report], incoming: Report, share: Callable[[Readings], Readings] | None = None
) -> Change:
    """`earlier` must hold at least the last report that names each of the incoming sites.

    `share` works out each site's own demand from the figures that were counted by server.
    """
    given, before = incoming.readings, merged(earlier, incoming.sites)
    gives_figure = ~np.isnan(given.demand) | given.by_server
    rented = np.where(given.rented == AS_DECIDED, before.rented, given.rented)
    after = replace(given.where(gives_figure, before.unshared()), rented=rented, withheld=given.withheld)
    after = share(after) if share else after

    # Repeats and contradictions are judged on what was sent. Learning follows each site's own demand.
    had_demand, differs = ~np.isnan(before.demand), _differs(before, after)
    sent_before, sent_after = before.as_sent(), after.as_sent()
    had_figure = ~np.isnan(sent_before.demand)
    other_figure = had_figure & (_differs(sent_before, sent_after) | (before.by_server != after.by_server))
    after = replace(after, withheld=(after.withheld | (before.withheld & ~differs)) & ~np.isnan(after.demand))
    differs |= after.withheld != before.withheld
    new_demand, new_figure, other_rented = differs & ~had_demand, gives_figure & ~had_figure, rented != before.rented
    had_rented = before.rented != AS_DECIDED
    had_any = had_demand | had_figure | had_rented

    fresh = None
    if (rows := new_demand | ((new_figure | other_rented) & ~had_any)).any():
        fresh = replace(
            incoming, sites=incoming.sites[rows], readings=after.take(rows), contexts=incoming.contexts[rows]
        )
    amended = had_any & (other_figure | other_rented | ((differs | new_figure) & ~new_demand))
    return Change(
        incoming=incoming,
        before=before,
        after=after,
        fresh=fresh,
        rewritten=_amend(earlier, incoming.sites[amended], after.take(amended)),
        contradicts=other_figure | (had_rented & other_rented),
        relearn=had_demand & (differs | (after.seen != before.seen)),
        accepted=int(((new_figure | other_figure) & (after.seen | before.seen | after.by_server)).sum()),
        duplicates=int((gives_figure & had_figure & ~other_figure).sum()),
    )


def _differs(one: Readings, other: Readings) -> BoolArray:
    same_demand = (one.demand == other.demand) | (np.isnan(one.demand) & np.isnan(other.demand))
    return np.asarray(~same_demand | (one.saturated != other.saturated) | (one.shared != other.shared))


def _amend(earlier: Sequence[Report], sites: IntArray, values: Readings) -> list[Report]:
    """A new value goes where the old one was, so that it is learned in the same order."""
    if not len(sites):
        return []
    order = np.argsort(sites)
    rewritten = []
    for report in earlier:
        at = order[np.minimum(np.searchsorted(sites[order], report.sites), len(sites) - 1)]
        hit = sites[at] == report.sites
        if hit.any():
            new = values.take(at).without_demand(np.isnan(report.readings.demand))
            rewritten.append(replace(report, readings=new.where(hit, report.readings)))
    return rewritten
