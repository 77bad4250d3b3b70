"""Small traces and fleets whose arithmetic can be done by hand."""

from zoneinfo import ZoneInfo

import numpy as np

from coerr.backtest.scenario import Scenario
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.slots import SlotGrid, parse_time
from coerr.model.spec import FleetSpec
from coerr.traces.trace import Trace

NAN = float("nan")
MONDAY = "2026-03-02T00:00:00Z"
# One VM costs 1 and serves 10 tasks, and each task at the edge saves a second. So utility is the tasks served.
PLAIN_OFFERS = [{"vms": vms, "price": vms, "capacity": 10 * vms, "saving_ms": 1000} for vms in (1, 2)]


def trace_of(demand, *, sites=None, hours=3, start=MONDAY, zone="UTC", steps=None, **contexts):
    demand = np.array(demand, dtype=float)
    grid = SlotGrid(round(hours * 3600), 0, ZoneInfo(zone))
    steps = np.arange(len(demand)) if steps is None else np.array(steps)
    slots = parse_time(start, grid.zone, "start") + steps * grid.seconds
    columns = {name: np.array(values, dtype=float) for name, values in contexts.items()}
    return Trace(grid, slots, tuple(sites or "abcdefghijklmnop"[: demand.shape[1]]), demand, columns)


def fleet_for(trace, **fields):
    spec = {
        "budget": 2,
        "slot_minutes": trace.grid.seconds // 60,
        "timezone": trace.grid.zone.key,
        "site_defaults": {"offers": PLAIN_OFFERS},
        "sites": [{"id": site} for site in trace.sites],
    }
    return Fleet(validate(FleetSpec, spec | fields))


def scenario_of(demand, *, hours=3, steps=None, blind=False, **fields):
    trace = trace_of(demand, hours=hours, steps=steps)
    return Scenario.of(trace, fleet_for(trace, **fields), blind=blind)


def noisy_demand(slots, sites, seed=0, missing=0.0):
    """A daily rhythm of another size at each site."""
    generator = np.random.default_rng(seed)
    rhythm = 1.2 + np.sin(np.arange(slots)[:, None] * np.pi / 4 + np.arange(sites))
    demand = generator.poisson(rhythm * np.linspace(3, 15, sites)).astype(float)
    return np.where(generator.random(demand.shape) < missing, NAN, demand)
