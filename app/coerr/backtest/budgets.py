"""The same backtest with less money and with more."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from coerr.backtest.compare import Comparison, edge_share, spend_of
from coerr.backtest.contenders import HINDSIGHT, contender
from coerr.backtest.run import Run
from coerr.backtest.scenario import Scenario
from coerr.backtest.wording import budget_of, number, percent
from coerr.backtest.workers import Workers
from coerr.model.errors import InvalidInput
from coerr.planning.floor import require_satisfiable

MORE = 1.2
FACTORS = (0.5, 0.8, 1.0, MORE, 1.5, 2.0)


@dataclass(frozen=True)
class BudgetPoint:
    """What the subject of a comparison did with a multiple of the fleet's money."""

    factor: float
    budget: str
    spend: float
    utility: float
    edge_share: float | None
    hindsight: float
    net_utility: float  # this and the next are less the charge of `min_return`
    net_hindsight: float


def sweep_budget(comparison: Comparison) -> dict[float, BudgetPoint]:
    """By factor. The budget of a slot and that of a period are scaled together."""
    return start_sweep(comparison, Workers())()


def start_sweep(comparison: Comparison, workers: Workers) -> Callable[[], dict[float, BudgetPoint]]:
    """Leave the sweep's runs to idle workers. What is returned waits for them."""
    subject, scenarios = comparison.subject.name, {}
    for factor in FACTORS:
        with suppress(InvalidInput):  # too little for the minima
            require_satisfiable((scaled := _scaled(comparison.scenario, factor)).fleet)
            scenarios[factor] = scaled
    jobs = {
        (name, factor): workers.submit(
            partial(contender(name).play, scenario),
            f"{name} with {factor:.0%} of the money",
            len(scenario.slots),
            can_wait=True,
        )
        for name in dict.fromkeys([subject, HINDSIGHT])
        for factor, scenario in scenarios.items()
        if factor != 1
    }

    def run_of(name: str, factor: float) -> Run:
        return comparison.runs[name] if factor == 1 else workers.result(jobs[name, factor])

    def finish() -> dict[float, BudgetPoint]:
        points = {}
        for factor, scenario in scenarios.items():
            with suppress(InvalidInput):  # too many arms for a bandit
                points[factor] = _point(factor, scenario, run_of(subject, factor), run_of(HINDSIGHT, factor))
        return points

    return finish


def _point(factor: float, scenario: Scenario, run: Run, best: Run) -> BudgetPoint:
    return BudgetPoint(
        factor=factor,
        budget=budget_of(scenario),
        spend=spend_of(run),
        utility=run.total_utility,
        edge_share=edge_share(scenario, run),
        hindsight=best.total_utility,
        net_utility=float(run.net_utility.sum()),
        net_hindsight=float(best.net_utility.sum()),
    )


def _scaled(scenario: Scenario, factor: float) -> Scenario:
    spec = scenario.fleet.spec
    period = spec.period_budget and spec.period_budget.model_dump() | {"amount": spec.period_budget.amount * factor}
    return scenario.amended(budget=spec.budget and spec.budget * factor, period_budget=period)


def what_more_money_buys(name: str, points: dict[float, BudgetPoint]) -> str:
    """The answer in words."""
    if MORE not in points:
        return f"{name} cannot run with that much money."
    now, richer = points[1.0], points[MORE]
    charged = now.net_utility != now.utility
    opening = f"With {richer.budget} in place of {now.budget}, {name} would have"
    if richer.spend <= now.spend:
        useful = [point for point in points.values() if point.factor > MORE and point.spend > now.spend]
        if not useful:
            return f"Nothing. {opening} spent no more, nor would it with {max(points):.0%} of the money."
        step = useful[0]
        return (
            f"Nothing. {opening} spent no more, since the extra does not pay for another offer"
            f"{' that earns min_return' if charged else ''}. "
            f"With {step.budget} it would have {_change(now, step)}."
        )
    answer = f"{opening} {_change(now, richer)}."
    if percent(now.edge_share) != percent(richer.edge_share):
        answer += f" The edge would have served {percent(richer.edge_share)} of demand, not {percent(now.edge_share)}."
    if richer.spend > now.spend > 0 and richer.utility > now.utility:
        marginal = (richer.utility - now.utility) / (richer.spend - now.spend)
        answer += (
            f" Each extra unit of money saves {number(marginal)} seconds, "
            f"where today's saves {number(now.utility / now.spend)} on average."
        )
    if charged:
        gain = _difference(now.net_utility, richer.net_utility, "seconds more", "seconds less")
        answer += f" Net of min_return's charge, that is {gain}."
    return answer


def _change(before: BudgetPoint, after: BudgetPoint) -> str:
    spent = _difference(before.spend, after.spend, "more", "less")
    saved = _difference(before.utility, after.utility, "more seconds of delay", "fewer seconds of delay")
    return f"spent {spent} and saved {saved}"


def _difference(old: float, new: float, more: str, less: str) -> str:
    share = f" ({(new - old) / old:+.1%})" if old > 0 else ""
    return f"{number(abs(new - old))} {more if new >= old else less}{share}"
