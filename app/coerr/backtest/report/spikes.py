"""The figures of a trace that the spike guard would doubt. It protects policies from them, but not sums."""

from collections.abc import Sequence

import numpy as np

from coerr.backtest.run import Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.backtest.wording import number
from coerr.learning.guard import DEMAND, Doubt, Guard
from coerr.learning.policy import Evidence
from coerr.model.arrays import FloatArray
from coerr.model.errors import quote
from coerr.model.slots import format_time

_MOST_NAMED = 3


def find_spikes(scenario: Scenario, _: Tick = silently) -> list[Doubt]:
    """The demand that an import of the trace would leave in doubt, largest first."""
    guard, largest = Guard(scenario.fleet), scenario.offers.capacity.max(axis=1)
    unknown = np.full((len(largest), len(scenario.fleet.contexts.names)), np.nan)
    for slot, demand in zip(scenario.slots.tolist(), scenario.demand, strict=True):
        seen = np.flatnonzero(~np.isnan(demand))
        guard.screen(Evidence(slot, seen, unknown[seen], demand[seen], np.zeros(len(seen), bool)), seen, largest[seen])
    believed = {(run.site, run.since): run.up_to for run in guard.confirmed if run.figure == DEMAND}
    standing = [each for each in guard.doubts if each.sent > believed.get((each.site, each.since), 0)]
    return sorted(standing, key=lambda each: -each.sent)


def notes_on(scenario: Scenario, spikes: Sequence[Doubt]) -> list[str]:
    if not spikes:
        return []
    named = [
        f"{number(each.sent)} at {quote(scenario.fleet.sites[each.site])} in {format_time(each.slot)}"
        for each in spikes[:_MOST_NAMED]
    ]
    more = f", and {len(spikes) - len(named):,} more" if len(spikes) > len(named) else ""
    return [
        f"Out of all proportion to its site's earlier demand: {', '.join(named)}{more}. If a figure is wrong, fix "
        "it or leave it empty, since it distorts a fitted capacity and the share served at the edge."
    ]


def as_learned(scenario: Scenario, spikes: Sequence[Doubt]) -> FloatArray:
    """The demand with the guard's replacements, so that one figure does not flatten a chart."""
    demand = scenario.demand.copy()
    for each in spikes:
        demand[np.searchsorted(scenario.slots, each.slot), each.site] = each.learned
    return demand
