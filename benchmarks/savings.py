"""What coerr-plus saves on real traces, on the fleets that `coerr init` writes for them. Every site reports.

python -m benchmarks.savings [TRACE[=TASKS_PER_VM][@SLOT_MINUTES]...] [--slots N] [--only rivals idle autoscaler]
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from coerr.backtest.compare import compare, spend_of
from coerr.backtest.contenders import BEST_FIXED, HPA, PLUS
from coerr.backtest.derive import derive_fleet
from coerr.backtest.findings import investigate
from coerr.backtest.fitting.real_units import Terms, real_fleet
from coerr.backtest.replay import replay, share_forecasts
from coerr.backtest.savings import frontier_words
from coerr.backtest.savings.estimate import MOVERS, at_their_best, saving_against
from coerr.backtest.savings.money import search_money
from coerr.backtest.scenario import Scenario
from coerr.backtest.suggestions import most_expensive_rental
from coerr.backtest.workers import Workers, usable_cores
from coerr.model.errors import CoerrError
from coerr.model.fleet import Fleet
from coerr.model.slots import SlotGrid
from coerr.traces.bundled import bundled_path
from coerr.traces.read import read_trace
from coerr.traces.trace import Trace

MEAN_VMS = 12  # the load of an average site, in real units


def scenario_of(argument: str, slots: int | None) -> tuple[str, Scenario]:
    rest, _, minutes = argument.partition("@")
    path, _, tasks_per_vm = rest.partition("=")
    whole = read_trace(Path(path), SlotGrid(int(minutes or 180) * 60, 0, ZoneInfo("UTC")))
    trace = Trace(whole.grid, whole.slots[:slots], whole.sites, whole.demand[:slots])
    spec = derive_fleet(trace, tasks_per_vm=float(tasks_per_vm) if tasks_per_vm else None, policy=PLUS)
    return Path(path).name.partition(".")[0], Scenario.of(trace, Fleet(spec), reports="all")


def rivals(scenario: Scenario, workers: Workers) -> Iterator[tuple[str, str]]:
    """Against itself on a budget per slot, coerr-plus gains only by moving money. Against rivals that move money
    too, it gains only by forecasting."""
    scenario = replace(scenario, forecasts=share_forecasts(scenario))
    comparison = compare(scenario, [PLUS, BEST_FIXED, *MOVERS], workers=workers)
    runs = {name: run for name, (run, _) in at_their_best(comparison, workers).items()}
    runs["coerr-plus on a budget per slot"] = comparison.runs[PLUS]
    trials = search_money(scenario, list(runs.values()), 0, workers)
    for name, run in runs.items():
        saving = saving_against(name, run, {}, trials)
        yield f"money saved against {name}", f"{saving.percent}%" if saving.reached else "falls short"


def autoscaler(scenario: Scenario, workers: Workers) -> Iterator[tuple[str, str]]:
    """In real units, with the money that `coerr init` assumes."""
    trace = Trace(scenario.fleet.grid, scenario.slots, scenario.fleet.sites, scenario.demand)
    terms = Terms(0.0416, float(np.nanmean(trace.demand)) / MEAN_VMS / trace.grid.seconds, saving_ms=80)
    real = Scenario.of(trace, Fleet(real_fleet(trace, terms)))
    frontier = investigate(real, [PLUS, HPA], workers, savings=False, report=False).frontier
    assert frontier
    for label, bill, overload, *_ in frontier_words.frontier_table(real, frontier)[1:]:
        yield label, f"{bill} a month, {overload} overload"


def idle(scenario: Scenario, workers: Workers) -> Iterator[tuple[str, str]]:
    """A budget that never binds, with a `min_return` of half a VM's capacity and without."""
    generous = scenario.amended(budget=most_expensive_rental(scenario.fleet))
    job = workers.submit(partial(replay, generous), PLUS)
    comparison = compare(
        generous.amended(min_return=scenario.fleet.tariffs[0].tasks_per_vm / 2), [PLUS], workers=workers
    )
    floored, without = comparison.outcome(comparison.subject), workers.result(job)
    yield "share of hindsight, less charges", f"{floored.percent_of_hindsight:.2f}%"
    yield "spend kept", f"{floored.spend / spend_of(without):.1%}"
    yield "utility kept", f"{floored.utility / without.total_utility:.1%}"


TABLES = {table.__name__: table for table in (rivals, idle, autoscaler)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("traces", nargs="*", default=[str(bundled_path())], metavar="TRACE")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--slots", type=int, help="use only this many of the first slots")
    parser.add_argument("--jobs", type=int, default=usable_cores())
    arguments = parser.parse_args()
    try:
        scenarios = [scenario_of(argument, arguments.slots) for argument in arguments.traces]
    except (CoerrError, ValueError) as error:
        parser.error(str(error))
    with Workers(arguments.jobs) as workers:
        for name, scenario in scenarios:
            print(f"\n| | {name} |\n|---|---|")
            for title in arguments.only:
                for label, figure in TABLES[title](scenario, workers):
                    print(f"| {label} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
