"""python -m benchmarks.rules peers | engines | sharing TRACE prints the tables on rules and on CP-SAT's cost."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from time import process_time
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.knapsacks import SEVEN_OFFERS, THREE_OFFERS, with_three_rules
from benchmarks.service.harness import POLICIES, Workload, ms, stack, table
from benchmarks.solver import PEERS, cross_check
from coerr.backtest.derive import derive_fleet
from coerr.backtest.replay import replay
from coerr.backtest.scenario import Scenario
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.slots import SlotGrid
from coerr.model.spec import FleetSpec
from coerr.solver.engine import DEFAULT_TIME_LIMIT
from coerr.solver.exact import solve
from coerr.traces.read import read_trace
from tests.support.postgres import Postgres

SEEDS = 3
ROOM, SLOTS = 8, 26 * 56


def peers() -> None:
    """The worst seed's CPU time and shortfall from the bound, with the default time limit for everyone."""

    def cell(results: list[tuple[float, bool, float | None]]) -> str:
        seconds, proved, gaps = zip(*results, strict=True)
        worst = "no rental" if None in gaps else f"{max(gaps):.2%}"
        return f"{max(seconds):.1f} s, {'proved' if all(proved) else worst}"

    def rows() -> Iterator[list[str]]:
        for offers in (THREE_OFFERS, SEVEN_OFFERS):
            for sites in (100, 1_000, 10_000):
                results: dict[str, list[tuple[float, bool, float | None]]] = {name: [] for name in ("coerr", *PEERS)}
                for seed in range(SEEDS):
                    knapsack, began = with_three_rules(sites, seed, offers), process_time()
                    ours = solve(knapsack)
                    results["coerr"].append((process_time() - began, ours.status == "optimal", ours.gap))
                    for name, time_peer in PEERS.items():
                        cross_check(name, peer := time_peer(knapsack, DEFAULT_TIME_LIMIT), ours)
                        gap = None if peer.value is None else 1 - peer.value * (1 - ours.gap) / ours.value
                        results[name].append((peer.seconds, peer.proved, gap))
                yield [str(len(offers) - 1), f"{sites:,}", *map(cell, results.values())]

    solve(with_three_rules(40, 0))  # loads SciPy
    table(["offers", "sites", "coerr", *PEERS], rows())


def engines() -> None:
    """A whole /decide on PostgreSQL, with two fleets that differ only in their engine and take turns."""

    def rows(postgres: Postgres) -> Iterator[list[str]]:
        for policy in POLICIES:
            for sites, days, turns in ((20, 60, 200), (10_000, 2, 24)):
                with stack(postgres) as running:
                    pair = [Workload(engine, sites, policy) for engine in ("auto", "cp-sat")]
                    for each in pair:
                        each.spec["solver"] = {"engine": each.name}
                        each.create(running.backend, days).play(running.client, 2)
                    times = [[each.play(running.client, 1)[0] for each in pair] for _ in range(turns)]
                auto, full = map(median, zip(*times, strict=True))
                yield [f"`{policy}`", f"{sites:,}", ms(auto), f"{ms(full)}, {full / auto:.2f}×"]

    with Postgres(fsync="on", shared_buffers="1GB") as postgres:
        table(["policy", "sites", "`auto`", "`cp-sat`"], rows(postgres))


def sharing(path: Path) -> None:
    """Each half of the trace's sites is an application at the same places. The second peaks some hours later."""
    whole = read_trace(path, SlotGrid(3 * 3600, 0, ZoneInfo("UTC")))
    places, fitted = len(whole.sites) // 2, derive_fleet(whole)
    sites = [{"id": f"{app}/{at}", "labels": {"app": app, "place": str(at)}} for app in "ab" for at in range(places)]

    def utility(demand: np.ndarray, own: list[dict], budget: float, most_vms: int, rules: list[dict] | None) -> float:
        terms = {"tasks_per_vm": fitted.site_defaults.tasks_per_vm, "vm_options": list(range(2, most_vms + 1, 2))}
        changes = {"policy": "coerr-plus", "budget": budget, "site_defaults": terms, "sites": own, "rules": rules}
        fleet = Fleet(validate(FleetSpec, {**dict(fitted), **changes}))
        trace = replace(whole, slots=whole.slots[:SLOTS], sites=fleet.sites, demand=demand[:SLOTS])
        return replay(Scenario.of(trace, fleet)).total_utility

    def rows() -> Iterator[list[str]]:
        rules = [{"name": "room", "per": "place", "max_vms": ROOM}, {"name": "fair", "per": "app", "min_vms": 4}]
        for slots_later in (0, 2, 4):
            halves = whole.demand[:, :places], np.roll(whole.demand[:, places : 2 * places], slots_later, axis=0)
            apart = zip(halves, (sites[:places], sites[places:]), strict=True)
            split = sum(utility(demand, own, fitted.budget / 2, ROOM // 2, None) for demand, own in apart)
            yield [
                f"{3 * slots_later} h",
                f"{utility(np.hstack(halves), sites, fitted.budget, ROOM, rules) / split - 1:+.1%}",
            ]

    table(["peaks apart", "one fleet over a fixed split"], rows())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(required=True)
    for part in (peers, engines, sharing):
        parts.add_parser(part.__name__, help=part.__doc__).set_defaults(part=part)
    parts.choices["sharing"].add_argument("path", type=Path)
    arguments = vars(parser.parse_args())
    arguments.pop("part")(**arguments)
