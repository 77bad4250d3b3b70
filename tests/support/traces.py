"""Playing a scenario over HTTP, as an orchestrator would."""

from dataclasses import replace

import numpy as np

from coerr.backtest.derive import derive_fleet
from coerr.backtest.scenario import Scenario
from coerr.model.fleet import Fleet
from coerr.model.slots import format_time
from coerr.traces.bundled import bundled_trace


def short_trace(slots, sites=4):
    """The start of the bundled trace, with an outage and a gap."""
    whole = bundled_trace()
    rows = np.delete(np.arange(slots + 1), slots // 2)
    demand = whole.demand[rows, :sites]
    demand[5:12, 1] = np.nan
    return replace(whole, slots=whole.slots[rows], sites=whole.sites[:sites], demand=demand)


def play(fleet, scenario, indexes):
    """The decisions that a FleetDriver gets for these slots of a scenario."""
    sites, names = scenario.fleet.sites, scenario.fleet.contexts.sent_names
    per_vm = scenario.fleet.spec.site_defaults.tasks_per_vm
    decisions = []
    for index in indexes:
        slot = format_time(int(scenario.slots[index]))
        demand = dict(zip(sites, scenario.demand[index].tolist(), strict=True))
        contexts = {
            site: {name: value for name, value in zip(names, row.tolist(), strict=True) if not np.isnan(value)}
            for site, row in zip(sites, scenario.sent[index], strict=True)
        }
        down = {site: {"available": False} for site in sites if np.isnan(demand[site])}
        decision = fleet.decide(slot, contexts=contexts, sites=down)
        capacity = {site: vms * per_vm for site, vms in decision["rental"].items() if vms}
        full = [site for site in capacity if scenario.blind and demand[site] >= capacity[site]]
        fleet.observe(
            slot, {site: capacity[site] if site in full else demand[site] for site in capacity}, saturated=full
        )
        decisions.append({**decision, "fleet": None})
    return decisions


def scenario_of(slots, blind=False, **settings):
    """A short scenario on the fleet that `coerr init` would fit, and that fleet as a FleetDriver takes it."""
    trace = short_trace(slots)
    scenario = Scenario.of(trace, Fleet(derive_fleet(trace)), blind=blind).amended(**settings)
    return scenario, scenario.fleet.spec.model_dump(exclude_none=True)
