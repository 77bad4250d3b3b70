"""The monthly bill against overload: an autoscaler at several targets, and coerr-plus with the same money."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from coerr.backtest.baselines import hpa
from coerr.backtest.baselines.play import periods
from coerr.backtest.compare import Comparison
from coerr.backtest.contenders import BEST_SITES, HPA, PLUS
from coerr.backtest.run import Run
from coerr.backtest.savings.money import AmountRange, plus_with, start_run
from coerr.backtest.scenario import Scenario
from coerr.backtest.suggestions import MONTH, suggested_period
from coerr.backtest.workers import Workers
from coerr.model.money import MILLION
from coerr.model.slots import DAY

TARGETS = (0.5, 0.6, 0.7, 0.8, 0.9)
_WARM_UP, _LEAST_WARM_UPS = DAY, 4  # the first day is left out, but no more than a quarter of the trace


@dataclass(frozen=True)
class Point:
    """One run, after the warm-up."""

    name: str
    hpa_target: float | None  # for coerr-plus: the target whose bill it was given, or None for the fleet's own money
    monthly_bill: float
    overload_share: float
    edge_share: float
    saved_ms: float  # utility for each task, so less any loss for overload


@dataclass(frozen=True)
class Frontier:
    autoscaler: Point  # at the scenario's own target
    own: Point  # coerr-plus under the fleet's own settings
    pairs: tuple[tuple[Point, Point], ...]  # hpa at each target, and coerr-plus with its money
    warm_up_slots: int
    others: tuple[Point, ...] = ()  # under routing, the best fixed set of sites
    spent_ahead: float = 0.0  # by `own`, as a share of the money that its slots of the last period stand for

    @property
    def points(self) -> list[Point]:
        return [*(point for pair in self.pairs for point in pair), self.own, *self.others]

    def as_json(self) -> dict[str, Any]:
        return {"frontier": [asdict(point) for point in self.points], "warm_up_slots": self.warm_up_slots}


def trace_frontier(comparison: Comparison, workers: Workers | None = None) -> Frontier:
    """The comparison must hold coerr-plus and hpa."""
    scenario, workers = comparison.scenario, workers or Workers()
    # Both start cold here. In real life the autoscaler is already running, and coerr has imported some history.
    warm_up = min(-(-_WARM_UP // scenario.fleet.grid.seconds), len(scenario.slots) // _LEAST_WARM_UPS)
    point = partial(_point, scenario, warm_up)

    jobs = {
        target: workers.submit(partial(hpa, replace(scenario, hpa_target=target)), f"{HPA} at {target:.0%}")
        for target in TARGETS
        if target != scenario.hpa_target
    }
    runs = {target: workers.result(job) for target, job in jobs.items()} | {scenario.hpa_target: comparison.runs[HPA]}
    theirs = {target: point(HPA, target, runs[target]) for target in sorted(runs)}

    limits, period = AmountRange.of(scenario), suggested_period(scenario.fleet)
    months = 1 if period == "month" else limits.slots * scenario.fleet.grid.seconds / MONTH
    amounts = {target: limits.clamp(round(each.monthly_bill * months, 6)) for target, each in theirs.items()}
    ours = {each: start_run(workers, scenario, PLUS, plus_with(scenario, each)) for each in set(amounts.values())}
    pairs = tuple((theirs[each], point(PLUS, each, workers.result(ours[amounts[each]]))) for each in theirs)
    others = tuple(point(name, scenario.hpa_target, run) for name, run in comparison.runs.items() if name == BEST_SITES)
    own = comparison.runs[PLUS]
    ahead = _spent_ahead(scenario, own)
    return Frontier(theirs[scenario.hpa_target], point(PLUS, None, own), pairs, warm_up, others, ahead)


def month_seconds(scenario: Scenario) -> float:
    """A monthly budget follows the calendar, so the bills beside it do too."""
    if suggested_period(scenario.fleet) != "month":
        return MONTH
    months = periods(scenario)
    return len(scenario.slots) / sum(len(played) / (len(month) * month.step) for month, played in months)


def _spent_ahead(scenario: Scenario, run: Run) -> float:
    """A trace that ends within a period does not show the slots that would have to make up for it."""
    if not (amount := scenario.fleet.period_amount):
        return 0.0
    period, played = periods(scenario)[-1]
    passed = range(max(period.start, int(scenario.slots[0])), int(scenario.slots[-1]) + 1, period.step)
    if scenario.slots[-1] == period[-1]:
        return 0.0
    return max(float(run.cost[played].sum(dtype=np.float64)) / (amount * len(passed) / len(period)) - 1, 0.0)


def _point(scenario: Scenario, warm_up: int, name: str, target: float | None, run: Run) -> Point:
    demand = float(np.nansum(scenario.demand[warm_up:])) or 1.0
    return Point(
        name=name,
        hpa_target=target,
        monthly_bill=float(run.cost[warm_up:].mean()) / MILLION * month_seconds(scenario) / scenario.fleet.grid.seconds,
        overload_share=float(run.overload[warm_up:].sum()) / demand,
        edge_share=float(run.served[warm_up:].sum()) / demand,
        saved_ms=1000 * float(run.utility[warm_up:].sum()) / demand,
    )
