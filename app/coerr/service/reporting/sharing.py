"""Sharing a figure that was counted by server among the sites whose users it includes.

A report stores both what was sent and each site's share, so a rebuild needs no decision. Every report of a routed slot
is compared with the whole slot, because one site's figure or `rented` can move the shares of others.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.service.deciding.stored_decision import StoredDecision
from coerr.service.reporting.deduplicate import Change, deduplicate
from coerr.service.reporting.score_slot import expected_demand, serving
from coerr.store.reports import Readings, Report


def compare(earlier: Sequence[Report], incoming: Report, decided: StoredDecision | None, withheld: IntArray) -> Change:
    """What a report would change. For a routed decision, `earlier` must hold all of the slot's reports.

    `withheld` holds the keys of the sites that must learn nothing from this slot.
    """
    share = None
    if decided and decided.version.is_routed:
        incoming = _with_every_site(incoming, decided)
        share = partial(_shared, decided, np.searchsorted(incoming.sites, decided.version.keys))
    if len(withheld):
        incoming = replace(incoming, readings=replace(incoming.readings, withheld=np.isin(incoming.sites, withheld)))
    return deduplicate(earlier, incoming, share)


def _with_every_site(report: Report, decided: StoredDecision) -> Report:
    """With a blank row for each site of the decision that it does not name, in the order of the keys."""
    version = decided.version
    others = np.flatnonzero(~np.isin(version.keys, report.sites))
    contexts = np.full((len(others), len(report.context_names)), np.nan)
    if tuple(report.context_names) == tuple(version.fleet.contexts.sent_names):
        contexts = decided.detail.contexts[others]
    sites = np.concatenate([report.sites, version.keys[others]])
    order = np.argsort(sites)
    return replace(
        report,
        sites=sites[order],
        readings=Readings.joined([report.readings, Readings.blank(len(others))]).take(order),
        contexts=np.concatenate([report.contexts, contexts])[order],
    )


def _shared(decided: StoredDecision, rows: IntArray, readings: Readings) -> Readings:
    """`rows` gives the row of each site of the decision. A site's own figure is kept, and taken off its server's."""
    sent = readings.take(rows)
    if not sent.by_server.any():
        return readings
    server = decided.version.routes(serving(decided, sent))
    pooled = (server >= 0) & sent.by_server[server]
    gets_share = pooled & np.isnan(sent.demand)

    def of_its_pool(values: FloatArray | BoolArray, among: BoolArray) -> FloatArray:
        return np.bincount(server[among], values[among], len(server))[server].astype(np.float64)

    left = np.maximum(sent.reached[server] - of_its_pool(sent.demand, pooled & ~gets_share), 0)
    weight = _weights(decided)
    weight = np.where(of_its_pool(weight, gets_share) > 0, weight, 1.0)
    part = np.divide(weight, of_its_pool(weight, gets_share), out=np.zeros(len(server)), where=gets_share)
    columns = {
        "demand": left * part,
        "saturated": sent.reached_saturated[server],
        "shared": of_its_pool(pooled, pooled) > 1,
        # An event at one site is in the figure of its whole pool.
        "withheld": of_its_pool(sent.withheld, gets_share) > 0,
    }
    for name, values in columns.items():
        columns[name] = getattr(readings, name).copy()
        columns[name][rows[gets_share]] = values[gets_share]
    return replace(readings, **columns)


def _weights(decided: StoredDecision) -> FloatArray:
    """The decision's forecasts. A site with none yet counts as an average one, or it would never get a share."""
    expected = np.maximum(expected_demand(decided), 0)
    unknown = (decided.detail.counts == 0) & (expected == 0)
    return np.where(unknown, expected[~unknown].mean(), expected) if not unknown.all() else expected
