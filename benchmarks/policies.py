"""Policies on real traces, in percent of hindsight at the even budget per slot.

python -m benchmarks.policies [TRACE[=TASKS_PER_VM][@SLOT_MINUTES]...] [--only settings starts seeing peers ablation]
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np

from coerr.backtest.baselines import best_fixed, hindsight, last_slot, last_week, oracle
from coerr.backtest.derive import derive_fleet
from coerr.backtest.replay import replay
from coerr.backtest.run import Run
from coerr.backtest.scenario import Scenario
from coerr.learning.plus import constants, exploration, pooling, update
from coerr.learning.plus.exploration import upper_bound
from coerr.learning.plus.policy import CoerrPlus
from coerr.learning.policy import Forecast
from coerr.model.errors import CoerrError
from coerr.model.fleet import Fleet
from coerr.model.money import MILLION
from coerr.model.slots import WEEK, SlotGrid
from coerr.traces.bundled import bundled_path
from coerr.traces.read import read_trace

SLOT_MINUTES = 180
TUNING_SLOTS = 1000
START_COST = 0.5  # seconds per task of a VM's capacity

ABLATIONS: dict[str, Callable[[], Any]] = {
    "the seasonal indices": lambda: patch.multiple(constants, WEEKDAY_GAIN=0, DAILY_GAIN=0),
    "learning the coefficients": lambda: patch.object(update, "learn_coefficients", lambda *_: None),
    "the common shock": lambda: patch.object(pooling, "with_common_shock", lambda steps, *_: steps),
    "valuing over the spread": lambda: patch(
        "coerr.learning.plus.distribution.served", lambda mean, *rest: np.minimum(mean[:, None], rest[-1])
    ),
    "the upper confidence bound": lambda: patch.object(
        exploration, "upper_bound", lambda _, mean, probe: upper_bound(np.zeros_like(mean), mean, probe)
    ),
    "probes of unseen sites": lambda: patch.object(constants, "LEAST_PROBE", np.inf),
}


class Bench:
    """One trace, on the fleet that `coerr init` would write for it."""

    def __init__(self, argument: str) -> None:
        argument, _, minutes = argument.partition("@")
        path, _, tasks_per_vm = argument.partition("=")
        self.grid = SlotGrid(60 * int(minutes or SLOT_MINUTES), 0, ZoneInfo("UTC"))
        self.name, self._trace = Path(path).name.partition(".")[0], read_trace(Path(path), self.grid)
        self._tasks_per_vm = float(tasks_per_vm) if tasks_per_vm else None
        self.plain = self.scenario(blind=False)
        self._hindsight = hindsight(self.plain).utility

    def scenario(self, blind: bool) -> Scenario:
        spec = derive_fleet(self._trace, daily_report=not blind, tasks_per_vm=self._tasks_per_vm)
        return Scenario.of(self._trace, Fleet(spec), blind=blind)

    def points(self, run: Run, slots: slice = slice(None)) -> float:
        return float(100 * run.total_utility / self._hindsight[slots].sum())

    def percent(self, run: Run, slots: slice = slice(None)) -> str:
        return f"{self.points(run, slots):.1f}"

    @cached_property
    def plus(self) -> tuple[Run, np.ndarray]:
        """The plain run of coerr-plus, and its 80% intervals as slot × end × site."""
        intervals, forecast = [], CoerrPlus.forecast

        def noting(policy: CoerrPlus, *arguments: Any) -> Forecast:
            made = forecast(policy, *arguments)
            intervals.append(policy.interval(made))
            return made

        with patch.object(CoerrPlus, "forecast", noting):
            return replay(self.plain.amended(policy="coerr-plus")), np.array(intervals)


def part_of(scenario: Scenario, slots: slice) -> Scenario:
    return replace(scenario, slots=scenario.slots[slots], demand=scenario.demand[slots], sent=scenario.sent[slots])


def settings(bench: Bench) -> Iterator[tuple[str, str]]:
    fleet = bench.plain.fleet
    mondays = [index for index, slot in enumerate(bench.plain.slots.tolist()) if not bench.grid.second_of_week(slot)]
    weeks = slice(mondays[0], mondays[-1])
    by_week = {
        "budget": int(fleet.offers.vms.max(axis=1).sum()),
        "period_budget": {"period": "week", "amount": fleet.budget / MILLION * WEEK / bench.grid.seconds},
    }
    for policy in ("coerr", "coerr-plus"):
        scenario = bench.plain.amended(policy=policy)
        plain = bench.plus[0] if policy == "coerr-plus" else replay(scenario)
        yield policy, bench.percent(plain)
        yield f"{policy}, blind", bench.percent(replay(bench.scenario(blind=True).amended(policy=policy)))
        yield f"{policy}, by the week", bench.percent(replay(part_of(scenario, weeks).amended(**by_week)), weeks)
    with patch("coerr.learning.coerr.SATURATION_HEADROOM", 1):
        yield "coerr, blind, no headroom", bench.percent(replay(bench.scenario(blind=True)))


def starts(bench: Bench) -> Iterator[tuple[str, str]]:
    start_cost = START_COST * bench.plain.fleet.tariffs[0].tasks_per_vm
    for policy in ("coerr", "coerr-plus"):
        scenario = bench.plain.amended(policy=policy)
        plain = bench.plus[0] if policy == "coerr-plus" else replay(scenario)
        steady = replay(scenario.amended(start_cost=start_cost))
        yield f"{policy}, start cost", f"{bench.percent(steady)} ({steady.started.sum() / plain.started.sum():.0%})"
        net = (bench.points(run) * (1 - start_cost * run.started.sum() / run.total_utility) for run in (steady, plain))
        yield f"{policy}, less start costs (if they are ignored)", "{:.1f} ({:.1f})".format(*net)


def seeing(bench: Bench) -> Iterator[tuple[str, str]]:
    (run, intervals), demand = bench.plus, bench.plain.demand
    seeing_all = bench.points(replay(replace(bench.plain.amended(policy="coerr-plus"), reports="all")))
    yield "every site reports", f"{seeing_all:.2f}"
    yield "only rented sites report", f"{bench.points(run):.2f}"
    yield "the cost of not seeing", f"{seeing_all - bench.points(run):.2f}"
    held = (intervals[:, 0] <= demand) & (demand <= intervals[:, 1])
    yield "80% interval held, rented sites", f"{held[run.vms > 0].mean():.1%}"
    yield "80% interval held, other sites", f"{held[(run.vms == 0) & ~np.isnan(demand)].mean():.1%}"


def peers(bench: Bench) -> Iterator[tuple[str, str]]:
    from benchmarks.policies_peers import PEERS, play  # only this table needs the bench group

    sites, opening = len(bench.plain.fleet.sites), part_of(bench.plain, slice(TUNING_SLOTS))
    for name, (peer, choices) in PEERS.items():
        earned = {choice: play(opening, peer(sites, *choice)).total_utility for choice in choices}
        best = max(earned, key=earned.__getitem__)
        yield name, f"{bench.percent(play(bench.plain, peer(sites, *best)))} {best}"
    yield "last-slot", bench.percent(last_slot(bench.plain))
    yield "last-week", bench.percent(last_week(bench.plain))
    yield "the paper's Oracle", bench.percent(oracle(bench.plain))
    yield "best fixed rental", bench.percent(best_fixed(bench.plain))


def ablation(bench: Bench) -> Iterator[tuple[str, str]]:
    whole = bench.plus[0]
    yield "coerr-plus", bench.percent(whole)
    for part, removed in ABLATIONS.items():
        with removed():
            run = replay(bench.plain.amended(policy="coerr-plus"))
        yield f"without {part}", f"{bench.points(run) - bench.points(whole):+.2f}"


TABLES = {table.__name__: table for table in (settings, starts, seeing, peers, ablation)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("traces", nargs="*", default=[str(bundled_path())], metavar="TRACE")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    arguments = parser.parse_args()
    try:
        benches = [Bench(argument) for argument in arguments.traces]
    except (CoerrError, ValueError) as error:
        parser.error(str(error))
    for title in arguments.only:
        print(f"| {title} | {' | '.join(bench.name for bench in benches)} |\n|---|{'---|' * len(benches)}")
        for row in zip(*map(TABLES[title], benches), strict=True):
            print(f"| {row[0][0]} | {' | '.join(figure for _, figure in row)} |", flush=True)
        print()


if __name__ == "__main__":
    main()
