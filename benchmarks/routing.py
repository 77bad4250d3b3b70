"""Routed fleets on made-up worlds: `python -m benchmarks.routing decide`, `highs` or `flapping`."""

import json
import sys
import time
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from benchmarks.service.harness import ms, stack, table
from coerr.backtest.replay import replay
from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.money import MILLION
from coerr.model.slots import DAY, format_time
from coerr.model.spec import FleetSpec
from coerr.model.utility import utility
from coerr.planning.regret import best_rental
from coerr.service.configuring.fleets import configure
from coerr.service.reporting.import_history import import_history
from coerr.traces.trace import Trace
from tests.support.demand import MONDAY
from tests.support.postgres import Postgres

_CONTINENTS = np.array([[40, -95], [50, 10], [25, 115], [-20, -50], [20, 78], [-32, 145]])
_TASKS_PER_SECOND, _SAVING_MS, _PRICE_PER_HOUR = 1.0, 120, 0.1
_MIN_RETURN = 0.15 * _SAVING_MS / 1000 * 3600 * _TASKS_PER_SECOND / _PRICE_PER_HOUR  # a VM pays when 15% full


@dataclass(frozen=True)
class World:
    """Sites around six centres, with a mean load of about one VM, a daily wave in local time, and 8% noise."""

    sites: int
    slot_minutes: int = 60

    def places(self) -> FloatArray:
        dice = np.random.default_rng(self.sites)
        return _CONTINENTS[dice.integers(0, len(_CONTINENTS), self.sites)] + dice.normal(0, 7, (self.sites, 2))

    def spec(self, **changes: Any) -> FleetSpec:
        prices = _PRICE_PER_HOUR * np.random.default_rng(0).uniform(0.8, 1.3, self.sites).round(2)
        sites = [
            {"id": f"site-{site}", "location": {"lat": lat, "lon": lon}, "price_per_hour": float(prices[site])}
            for site, (lat, lon) in enumerate(self.places().tolist())
        ]
        spec = {
            "slot_minutes": self.slot_minutes,
            "budget": 10 * self.sites,
            "min_return": _MIN_RETURN,
            "overload_ms": 200,
            "policy": "coerr-plus",
            "routing": "nearest",
            "site_defaults": {"max_vms": 32, "tasks_per_second": _TASKS_PER_SECOND, "saving_ms": _SAVING_MS},
        }
        return validate(FleetSpec, {**spec, "sites": sites, **changes})

    def trace(self, fleet: Fleet, days: int) -> Trace:
        dice, slots = np.random.default_rng(1), np.arange(MONDAY, MONDAY + days * DAY, fleet.grid.seconds)
        wave = 1 + 0.5 * np.sin(2 * np.pi * (slots[:, None] / DAY + self.places()[:, 1] / 360))
        load = dice.lognormal(-0.3, 0.8, self.sites) * wave * dice.lognormal(0, 0.08, wave.shape)
        return Trace(fleet.grid, slots, fleet.sites, load * _TASKS_PER_SECOND * fleet.grid.seconds, {})


def decide() -> None:
    """A whole /decide on PostgreSQL, routed and not, in turns. A tight budget is 80% of the mean load's price."""

    def row(postgres: Postgres, sites: int, slots: int, tight: bool) -> list[object]:
        world, money = World(sites), {"budget": 0.8 * _PRICE_PER_HOUR * sites} if tight else {}
        specs = {"plain": world.spec(routing=None, **money), "routed": world.spec(**money)}
        trace, first = world.trace(Fleet(specs["plain"]), 5), 72
        history = Trace(trace.grid, trace.slots[:first], trace.sites, trace.demand[:first], {})
        seconds: dict[str, list[float]] = {name: [] for name in specs}
        solved = []
        with stack(postgres) as running:
            for name, spec in specs.items():
                configure(running.backend, name, spec, "benchmark")
                import_history(running.backend, name, lambda _: history, "benchmark")
            for index in range(first, first + slots):
                for name in specs:
                    key = {"fleet": name, "slot": format_time(int(trace.slots[index]))}
                    seconds[name].append(running.client.time("POST", "/decide", key))
                solved.append(json.loads(running.client.reply)["solver"])
                demand = dict(zip(trace.sites, trace.demand[index].tolist(), strict=True))
                for name in specs:
                    running.client.time("POST", "/observe", {**key, "fleet": name, "demand": demand})
                running.client.time("GET", "/fleets/routed/summary")  # waits for regret, which would slow the next
        plain, routed = (median(each) for each in seconds.values())
        gap, statuses = median(each["gap"] for each in solved), ", ".join({each["status"] for each in solved})
        budget = "tight" if tight else "to spare"
        return [
            sites,
            budget,
            ms(plain),
            ms(routed),
            f"{routed / plain:.1f}×",
            ms(max(seconds["routed"])),
            statuses,
            f"{gap:.1%}",
        ]

    header = ["sites", "budget", "unrouted", "routed", "ratio", "slowest", "status", "gap"]
    with Postgres() as postgres:
        table(
            header,
            (row(postgres, sites, slots, tight) for sites, slots in [(44, 40), (1000, 5)] for tight in (False, True)),
        )


def highs(limit: float = 30.0) -> None:
    """One slot of known demand from a cold start. HiGHS gets the linear relaxation with free flows, which gives only
    a bound."""

    def row(sites: int) -> list[object]:
        fleet = Fleet(World(sites).spec())
        demand, began = World(sites).trace(fleet, 1).demand[0], time.process_time()
        best = best_rental(fleet.offers, None, fleet.budget, demand, _MIN_RETURN, 5.0, fleet.network)
        ours = time.process_time() - began
        bound, theirs = _relaxation(fleet, demand, limit)
        to_highs = "stopped" if bound is None else f"{1 - best.value / bound:.1%}"
        return [sites, ms(ours), f"{best.gap:.1%}", ms(theirs), to_highs]

    table(["sites", "coerr", "its own gap", "HiGHS", "coerr's gap to HiGHS's bound"], map(row, [44, 200, 1000]))


def _relaxation(fleet: Fleet, demand: FloatArray, limit: float) -> tuple[float | None, float]:
    """Variables: the share of each site's tasks sent to each site in reach, and each site's VMs."""
    from scipy.optimize import linprog
    from scipy.sparse import bmat, coo_array, eye_array

    assert fleet.network
    sites, (user, host) = len(demand), np.nonzero(np.isfinite(fleet.network.detour))
    flows, capacity = np.arange(len(user)), fleet.offers.capacity[:, 1]
    saved = demand[user] * (fleet.network.saving[user] - np.maximum(fleet.network.detour[user, host], 0))
    from_user, load, to_host = (
        coo_array((values, (rows, flows)), (sites, len(flows)))
        for values, rows in [
            (np.ones(len(flows)), user),
            (demand[user] / capacity[host], host),
            (np.ones(len(flows)), host),
        ]
    )
    rows = bmat([[from_user, None], [load, -eye_array(sites)], [eye_array(len(flows)), -to_host.T]])
    most = np.append(np.ones(sites), np.zeros(sites + len(flows)))
    costs, began = np.append(-saved, _MIN_RETURN * fleet.offers.price[:, 1] / MILLION), time.process_time()
    found = linprog(costs, rows, most, bounds=(0, 32), options={"time_limit": limit})
    return -found.fun if found.status == 0 else None, time.process_time() - began


def flapping() -> None:
    """44 sites over the last days of a run. Net utility is before start costs, beside the run that has none."""

    def rows(slot_minutes: int, days: int, scored_days: int) -> list[list[object]]:
        world, listed, nets = World(44, slot_minutes), [], []
        for seconds in (0, 60, 600):  # of a full VM's saving
            fleet = Fleet(world.spec(start_cost=seconds * _TASKS_PER_SECOND * _SAVING_MS / 1000))
            trace, scored = world.trace(fleet, days), slice(-scored_days * DAY // fleet.grid.seconds, None)
            vms = replay(Scenario.of(trace, fleet, reports="all")).vms[scored]
            rentals = [fleet.offers.rental(each) for each in vms]  # column n holds n VMs
            earned = (
                utility(ran, fleet.load(ran.vms > 0, x)).sum()
                for ran, x in zip(rentals, trace.demand[scored], strict=True)
            )
            nets.append(sum(earned) - _MIN_RETURN * sum(ran.cost for ran in rentals) / MILLION)
            changes = np.count_nonzero(np.diff(vms > 0, axis=0)) / scored_days / world.sites
            listed.append([slot_minutes, f"{seconds} s", f"{changes:.2f}", f"{nets[-1] / nets[0]:.1%}"])
        return listed

    table(
        ["slot, minutes", "start cost", "openings and closings a site a day", "net utility"],
        rows(60, 10, 7) + rows(5, 3, 1),
    )


if __name__ == "__main__":
    {"decide": decide, "highs": highs, "flapping": flapping}[sys.argv[1]]()
