"""How much less money coerr-plus needs than its rivals. Every figure is a whole run, under settings kept with it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from coerr.backtest.compare import Comparison, spend_of
from coerr.backtest.contenders import BEST_FIXED, PLUS, line_up
from coerr.backtest.daily import DAILY_REPORT
from coerr.backtest.replay import replay
from coerr.backtest.run import Run, Tick
from coerr.backtest.savings.search import search_amounts
from coerr.backtest.scenario import Scenario
from coerr.backtest.suggestions import most_expensive_rental, suggested_min_return, suggested_period
from coerr.backtest.wording import number
from coerr.backtest.workers import Workers
from coerr.model.money import MAX_MONEY, from_millionths
from coerr.model.slots import Period
from coerr.planning.floor import floor_of

Settings = dict[str, Any]  # fields of the fleet file, each to stand in place of the fleet's own
RIVALS = ("last-slot", "last-week", "yesterday", "even", BEST_FIXED, "coerr")  # what a user might run instead
_FIRST_GUESS = 0.8  # of what the strongest rival spent


@dataclass(frozen=True)
class Trial:
    """A run of coerr-plus."""

    settings: Settings
    spend: float
    utility: float
    unmet: int  # slots that fell short of a rule

    @classmethod
    def of(cls, settings: Settings, run: Run) -> "Trial":
        return cls(settings, spend_of(run), run.total_utility, run.unmet)


@dataclass(frozen=True)
class Saving:
    """The cheapest trial that earned a rival's utility, or if none did, the one that came closest."""

    against: str
    percent: float | None  # of the rival's spend. Below 0 for a loss; None if not reached, or if it spent nothing
    reached: bool
    rival_spend: float
    rival_utility: float
    spend: float
    utility: float
    settings: Settings

    @property
    def saves(self) -> bool:
        return self.percent is not None and self.percent > 0


@dataclass(frozen=True)
class FloorSaving:
    """coerr-plus on the fleet's own budget, with a `min_return` and without."""

    min_return: float
    suggested: bool  # or else it is the fleet's own
    percent: float | None  # of the spend without
    percent_of_utility: float | None
    spend: float
    utility: float
    spend_without: float
    utility_without: float
    settings: Settings


@dataclass(frozen=True)
class Savings:
    period: Period | None  # within which coerr-plus could move money
    rivals: tuple[Saving, ...]  # the strongest first, net of `min_return`
    floor: FloorSaving | None

    @property
    def recommended(self) -> Saving | None:
        """Against the strongest rival that it saves anything on."""
        return next((each for each in self.rivals if each.saves), None)

    def as_json(self) -> dict[str, Any]:
        return {
            "savings": [asdict(each) for each in self.rivals],
            "min_return_saving": self.floor and asdict(self.floor),
            "settings": self.recommended and self.recommended.settings,
        }


def names_for_savings(scenario: Scenario, names: Sequence[str]) -> list[str]:
    """These names, and what savings need besides: coerr-plus and a rival."""
    running = {each.name for each in line_up(scenario, names)}
    return [*names, *[PLUS] * (PLUS not in running), *[BEST_FIXED] * running.isdisjoint(RIVALS)]


def estimate_savings(comparison: Comparison, workers: Workers | None = None) -> Savings:
    """The comparison must be one of `names_for_savings`."""
    scenario, workers = comparison.scenario, workers or Workers()
    plain, own_floor = Trial.of(_as_it_stands(scenario), comparison.runs[PLUS]), scenario.fleet.spec.min_return
    floor, job = own_floor or suggested_min_return(scenario.fleet), None
    if floor:
        other = plain.settings | {"min_return": 0 if own_floor else floor}
        title = f"{PLUS} with a min_return of {number(other['min_return'])}"
        job = workers.submit(partial(_try, scenario, other), title, len(scenario.slots), can_wait=True)

    rivals = [(name, run) for name, run in comparison.runs.items() if name in RIVALS]
    rivals.sort(key=lambda each: (-each[1].net_utility.sum(), spend_of(each[1]), each[0]))
    trials = [plain, *_search(scenario, [run for _, run in rivals if run.cost.any()], plain.unmet, workers)]
    savings = [_saving(name, run, trials) for name, run in rivals]
    floor_saving = _floor_saving(plain, workers.result(job), suggested=not own_floor) if job else None
    return Savings(suggested_period(scenario.fleet), tuple(savings), floor_saving)


def _as_it_stands(scenario: Scenario) -> Settings:
    spec = scenario.fleet.spec
    policy = spec.policy.model_dump(exclude_defaults=True) | {"name": PLUS}
    settings: Settings = {"policy": policy if len(policy) > 1 else PLUS, "budget": spec.slot_budget}
    if spec.period_budget:
        settings["period_budget"] = spec.period_budget.model_dump()
    if spec.min_return:
        settings["min_return"] = spec.min_return
    if scenario.blind and DAILY_REPORT not in scenario.fleet.contexts.names:  # which `coerr init` would put in
        settings["context"] = [each.model_dump(exclude_none=True) for each in spec.context]
    return settings


def _with_amount(scenario: Scenario, amount: float) -> Settings:
    """The amount alone is to limit spending. Only a fleet that already has a period means its budget as a ceiling."""
    fleet, period = scenario.fleet, suggested_period(scenario.fleet)
    settings = _as_it_stands(scenario) | ({"min_return": 0} if fleet.spec.min_return else {})
    if period is None:
        return settings | {"budget": amount}
    ceiling = fleet.spec.slot_budget if fleet.spec.period_budget else most_expensive_rental(fleet)
    return settings | {"budget": ceiling, "period_budget": {"period": period, "amount": amount}}


def _search(scenario: Scenario, rivals: list[Run], most_unmet: int, workers: Workers) -> list[Trial]:
    """A trial that is too poor to keep the rules as well as today's money does has saved nothing."""
    if not rivals:
        return []
    trials: list[Trial] = []
    rich = scenario.amended(**_with_amount(scenario, MAX_MONEY)).fleet
    period, slots = suggested_period(rich), rich.slots_in_longest_period if rich.period_amount else 1

    def earn(amounts: Sequence[float]) -> list[float]:
        jobs = [
            workers.submit(
                partial(_try, scenario, _with_amount(scenario, amount)),
                f"{PLUS} with {number(amount)} a {period or 'slot'}",
                len(scenario.slots),
            )
            for amount in amounts
        ]
        done = [workers.result(job) for job in jobs]
        trials.extend(trial for trial in done if trial.unmet <= most_unmet)
        return [trial.utility if trial.unmet <= most_unmet else 0 for trial in done]

    strongest = max(rivals, key=lambda run: run.total_utility)
    search_amounts(
        earn,
        [run.total_utility for run in rivals],
        guess=_FIRST_GUESS * spend_of(strongest) / len(scenario.slots) * slots,
        least=from_millionths(floor_of(rich, rich.offers, rich.budget).usual * slots),
        most=min(round(min(rich.spec.slot_budget, most_expensive_rental(rich)) * slots, 6), MAX_MONEY),
    )
    return trials


def _try(scenario: Scenario, settings: Settings, tick: Tick) -> Trial:
    return Trial.of(settings, replay(scenario.amended(**settings), tick))


def _saving(name: str, rival: Run, trials: list[Trial]) -> Saving:
    spend, utility = spend_of(rival), rival.total_utility
    best = min(trials, key=lambda trial: (max(utility - trial.utility, 0), trial.spend))
    reached = best.utility >= utility
    percent = _percent(spend - best.spend, spend) if reached else None
    return Saving(name, percent, reached, spend, utility, best.spend, best.utility, best.settings)


def _floor_saving(plain: Trial, other: Trial, *, suggested: bool) -> FloorSaving:
    floored, without = (other, plain) if suggested else (plain, other)
    return FloorSaving(
        min_return=floored.settings["min_return"],
        suggested=suggested,
        percent=_percent(without.spend - floored.spend, without.spend),
        percent_of_utility=_percent(floored.utility, without.utility),
        spend=floored.spend,
        utility=floored.utility,
        spend_without=without.spend,
        utility_without=without.utility,
        settings=floored.settings,
    )


def _percent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 1) + 0.0 if whole > 0 else None
