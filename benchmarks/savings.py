"""What coerr-plus saves on real traces, on the fleet that `coerr init` writes for each.

python -m benchmarks.savings [TRACE[=TASKS_PER_VM][@SLOT_MINUTES]...] [--only rivals idle]
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from coerr.backtest.compare import compare, spend_of
from coerr.backtest.contenders import PLUS
from coerr.backtest.derive import derive_fleet
from coerr.backtest.replay import replay
from coerr.backtest.savings.estimate import RIVALS, estimate_savings
from coerr.backtest.scenario import Scenario
from coerr.backtest.suggestions import most_expensive_rental
from coerr.backtest.workers import Workers, usable_cores
from coerr.model.errors import CoerrError
from coerr.model.fleet import Fleet
from coerr.model.slots import SlotGrid
from coerr.traces.bundled import bundled_path
from coerr.traces.read import read_trace


def scenario_of(argument: str) -> tuple[str, Scenario]:
    rest, _, minutes = argument.partition("@")
    path, _, tasks_per_vm = rest.partition("=")
    trace = read_trace(Path(path), SlotGrid(int(minutes or 180) * 60, 0, ZoneInfo("UTC")))
    spec = derive_fleet(trace, tasks_per_vm=float(tasks_per_vm) if tasks_per_vm else None, policy=PLUS)
    return Path(path).name.partition(".")[0], Scenario.of(trace, Fleet(spec))


def rivals(scenario: Scenario, workers: Workers) -> Iterator[tuple[str, str]]:
    comparison = compare(scenario, [PLUS, *RIVALS], workers=workers)
    for outcome in comparison.outcomes():
        yield f"{outcome.name}, percent of hindsight", f"{outcome.percent_of_hindsight:.2f}"
    savings = estimate_savings(comparison, workers)
    for saving in savings.rivals:
        yield f"money saved against {saving.against}", f"{saving.percent}%" if saving.reached else "falls short"
    yield "min_return on that budget: saved, kept", f"{savings.floor.percent}%, {savings.floor.percent_of_utility}%"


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


TABLES = {table.__name__: table for table in (rivals, idle)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("traces", nargs="*", default=[str(bundled_path())], metavar="TRACE")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    arguments = parser.parse_args()
    try:
        scenarios = [scenario_of(argument) for argument in arguments.traces]
    except (CoerrError, ValueError) as error:
        parser.error(str(error))
    with Workers(usable_cores()) as workers:
        for name, scenario in scenarios:
            print(f"\n| | {name} |\n|---|---|")
            for title in arguments.only:
                for label, figure in TABLES[title](scenario, workers):
                    print(f"| {label} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
