"""Runs with other amounts of money, and the search for the least amount that earns a given utility."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from coerr.backtest.compare import spend_of
from coerr.backtest.contenders import PLUS, contender
from coerr.backtest.daily import DAILY_REPORT
from coerr.backtest.run import Run
from coerr.backtest.savings.search import search_amounts
from coerr.backtest.scenario import Scenario
from coerr.backtest.suggestions import most_expensive_rental, suggested_period
from coerr.backtest.wording import number
from coerr.backtest.workers import Job, Workers
from coerr.model.money import MAX_MONEY, from_millionths
from coerr.planning.floor import floor_of

Settings = dict[str, Any]  # fields of the fleet file, each to stand in place of the fleet's own
_SMALLEST_SHORTFALL = 1e-9


@dataclass(frozen=True)
class Trial:
    """A run under other settings."""

    settings: Settings
    spend: float
    utility: float
    unmet: int  # slots that fell short of a rule

    @classmethod
    def of(cls, settings: Settings, run: Run) -> "Trial":
        return cls(settings, spend_of(run), run.total_utility, run.unmet)


@dataclass(frozen=True)
class AmountRange:
    """The amounts that make sense for one period, or for one slot where slots are too long for a period."""

    slots: int  # in the longest period
    least: float  # pays for the minima
    most: float  # pays for anything

    @classmethod
    def of(cls, scenario: Scenario) -> "AmountRange":
        rich = scenario.amended(**paced(scenario, MAX_MONEY)).fleet
        slots = rich.slots_in_longest_period if rich.period_amount else 1
        least = from_millionths(floor_of(rich, rich.offers, rich.budget).usual * slots)
        most = min(round(min(rich.spec.slot_budget, most_expensive_rental(rich)) * slots, 6), MAX_MONEY)
        return cls(slots, least, most)

    def clamp(self, amount: float) -> float:
        return min(max(amount, self.least), self.most)


def plus_as_it_stands(scenario: Scenario) -> Settings:
    """coerr-plus with the fleet's own money."""
    spec = scenario.fleet.spec
    policy = spec.policy.model_dump(exclude_defaults=True) | {"name": PLUS}
    settings: Settings = {"policy": policy if len(policy) > 1 else PLUS}
    if spec.budget is not None:
        settings["budget"] = spec.budget
    if spec.period_budget:
        settings["period_budget"] = spec.period_budget.model_dump(exclude_none=True)
    if spec.min_return:
        settings["min_return"] = spec.min_return
    if scenario.blind and DAILY_REPORT not in scenario.fleet.contexts.names:  # which `coerr init` would put in
        settings["context"] = [each.model_dump(exclude_none=True) for each in spec.context]
    return settings


def plus_with(scenario: Scenario, amount: float) -> Settings:
    """coerr-plus, limited by this amount alone."""
    no_threshold = {"min_return": 0} if scenario.fleet.spec.min_return else {}
    return plus_as_it_stands(scenario) | no_threshold | paced(scenario, amount)


def paced(scenario: Scenario, amount: float) -> Settings:
    """This amount for a period, free to move within it. A fleet that has a period keeps it, and its slot ceiling."""
    fleet, period = scenario.fleet, suggested_period(scenario.fleet)
    if own := fleet.spec.period_budget:
        return {"period_budget": own.model_dump(exclude_none=True) | {"amount": amount}}
    if period is None:
        return {"budget": amount}
    return {"budget": most_expensive_rental(fleet), "period_budget": {"period": period, "amount": amount}}


def start_run(workers: Workers, scenario: Scenario, name: str, settings: Settings) -> Job[Run]:
    money = settings.get("period_budget") or {"period": "slot", "amount": settings["budget"]}
    title = f"{name} with {number(money['amount'])} a {money['period']}"
    return workers.submit(partial(contender(name).play, scenario.amended(**settings)), title, len(scenario.slots))


def search_money(scenario: Scenario, rivals: Sequence[Run], most_unmet: int, workers: Workers) -> list[Trial]:
    """Runs of coerr-plus that come just above each rival's utility.

    A run with too little money to keep the rules as well as today's money does has saved nothing, and is left out.
    """
    trials: list[Trial] = []
    amounts, score = AmountRange.of(scenario), _search_scale(scenario)

    def earn(wanted: Sequence[float]) -> list[float]:
        settings = [plus_with(scenario, amount) for amount in wanted]
        jobs = [start_run(workers, scenario, PLUS, each) for each in settings]
        done = [Trial.of(each, workers.result(job)) for each, job in zip(settings, jobs, strict=True)]
        trials.extend(trial for trial in done if trial.unmet <= most_unmet)
        return [score(trial.utility) if trial.unmet <= most_unmet else 0 for trial in done]

    if rivals:
        strongest = max(rivals, key=lambda run: run.total_utility)
        guess = spend_of(strongest) / len(scenario.slots) * amounts.slots  # since it is usually close to a tie
        search_amounts(earn, [score(run.total_utility) for run in rivals], guess, amounts.least, amounts.most)
    return trials


def _search_scale(scenario: Scenario) -> Callable[[float], float]:
    """Utility as a positive figure that grows about in step with money, which the search needs.

    Utility itself flattens once nearly all demand is served, and overload can make it negative. So this is the
    logarithm of how far the shortfall from serving everything has shrunk.
    """
    offers = scenario.offers
    best = float(np.nansum(scenario.demand, axis=0) @ offers.saving.max(axis=1).clip(0))
    worst = min(Run.of(scenario, np.where(np.isnan(scenario.demand), 0, offers.floor())).total_utility, 0)
    span = best - worst or 1.0
    return lambda utility: -math.log(max((best - utility) / span, _SMALLEST_SHORTFALL))
