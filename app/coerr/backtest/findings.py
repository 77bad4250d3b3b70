"""All the runs of one `coerr backtest`, in an order that keeps the workers busy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from coerr.backtest.budgets import BudgetPoint, start_sweep
from coerr.backtest.compare import Comparison, compare
from coerr.backtest.contenders import HPA, PLUS, line_up, with_policy
from coerr.backtest.replay import can_share_forecasts, share_forecasts
from coerr.backtest.report.spikes import find_spikes
from coerr.backtest.savings.estimate import Savings, estimate_savings, names_for_savings
from coerr.backtest.savings.frontier import Frontier, trace_frontier
from coerr.backtest.scenario import Scenario
from coerr.backtest.workers import Workers
from coerr.learning.guard import Doubt


@dataclass(frozen=True)
class Findings:
    comparison: Comparison
    frontier: Frontier | None
    savings: Savings | None
    budgets: dict[float, BudgetPoint]
    spikes: list[Doubt]

    def as_json(self) -> dict[str, Any]:
        return {
            **self.comparison.as_json(),
            **(self.frontier.as_json() if self.frontier else {}),
            **(self.savings.as_json() if self.savings else {}),
            **({"budgets": [vars(point) for point in self.budgets.values()]} if self.budgets else {}),
        }


def investigate(scenario: Scenario, names: Sequence[str], workers: Workers, *, savings: bool, report: bool) -> Findings:
    """A report has the savings too, if coerr-plus runs. A fleet in real units gets the frontier if hpa also runs."""
    savings |= report and PLUS in _running(scenario, names)
    names = names_for_savings(scenario, names) if savings else names
    has_frontier = scenario.in_real_units and {PLUS, HPA} <= _running(scenario, names)

    screening = workers.submit(partial(find_spikes, scenario), "the spike guard", can_wait=True)
    if (savings or has_frontier) and can_share_forecasts(scenario):
        job = workers.submit(
            partial(share_forecasts, with_policy(PLUS, scenario)), "the forecasts", len(scenario.slots)
        )
        scenario = replace(scenario, forecasts=workers.result(job))
    comparison = compare(scenario, names, workers=workers)
    finish_sweep = start_sweep(comparison, workers) if report else dict
    frontier = trace_frontier(comparison, workers) if has_frontier else None
    saved = estimate_savings(comparison, workers) if savings else None
    return Findings(comparison, frontier, saved, finish_sweep(), workers.result(screening))


def _running(scenario: Scenario, names: Sequence[str]) -> set[str]:
    return {each.name for each in line_up(scenario, names)}
