"""How much less money coerr-plus needs than its rivals. Every figure is a whole run, under settings kept with it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from coerr.backtest.baselines.play import steady_budget
from coerr.backtest.compare import Comparison, spend_of
from coerr.backtest.contenders import BEST_FIXED, BEST_SITES, HPA, PLUS, line_up
from coerr.backtest.run import Run
from coerr.backtest.savings.money import AmountRange, Settings, Trial, paced, plus_as_it_stands, search_money, start_run
from coerr.backtest.scenario import Scenario
from coerr.backtest.suggestions import most_expensive_rental, suggested_min_return, suggested_period
from coerr.backtest.workers import Workers
from coerr.model.money import MILLION
from coerr.model.slots import Period

MOVERS = ("last-slot", "last-week", "yesterday", "coerr")  # they forecast, so they can move money to busy slots
RIVALS = (*MOVERS, "even", BEST_FIXED, HPA, BEST_SITES)  # what a user might run instead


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
    rival_settings: Settings = field(default_factory=dict)  # those that let it move money, if that helped it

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
    must_match: str | None = None  # a rival that settings must do as well as, to be safe to recommend

    @property
    def recommended(self) -> Saving | None:
        """Against the strongest rival that it saves anything on."""
        return next((each for each in self.rivals if each.saves and self.must_match in (None, each.against)), None)

    def as_json(self) -> dict[str, Any]:
        return {
            "savings": [asdict(each) for each in self.rivals],
            "min_return_saving": self.floor and asdict(self.floor),
            "settings": self.recommended and self.recommended.settings,
        }


def names_for_savings(scenario: Scenario, names: Sequence[str]) -> list[str]:
    """These names, and what savings need besides: coerr-plus and a rival, which in real units is hpa."""
    running = {each.name for each in line_up(scenario, names)}
    rival = [HPA] if scenario.in_real_units else [BEST_FIXED] * running.isdisjoint(RIVALS)
    return [*names, *(name for name in (PLUS, *rival) if name not in running)]


def estimate_savings(comparison: Comparison, workers: Workers | None = None) -> Savings:
    """The comparison must be one of `names_for_savings`."""
    scenario, workers = comparison.scenario, workers or Workers()
    plain, own_floor = Trial.of(plus_as_it_stands(scenario), comparison.runs[PLUS]), scenario.fleet.spec.min_return
    # A threshold is not suggested in real units, since a later change of a price or a saving could stop all renting.
    floor = own_floor or (None if scenario.in_real_units else suggested_min_return(scenario.fleet))
    other = plain.settings | {"min_return": 0 if own_floor else floor}
    job = start_run(workers, scenario, PLUS, other) if floor else None

    rivals = at_their_best(comparison, workers)
    trials = [
        plain,
        *search_money(scenario, [run for run, _ in rivals.values() if run.cost.any()], plain.unmet, workers),
    ]
    ranked = sorted(rivals, key=lambda name: (-rivals[name][0].net_utility.sum(), spend_of(rivals[name][0]), name))
    savings = [saving_against(name, *rivals[name], trials) for name in ranked]
    floor_saving = _floor_saving(plain, Trial.of(other, workers.result(job)), suggested=not own_floor) if job else None
    return Savings(
        suggested_period(scenario.fleet), tuple(savings), floor_saving, HPA if scenario.in_real_units else None
    )


def at_their_best(comparison: Comparison, workers: Workers) -> dict[str, tuple[Run, Settings]]:
    """Each rival's run and settings. One that can move money gets the same money by the period, if that helps it."""
    scenario, fleet = comparison.scenario, comparison.scenario.fleet
    rivals = {name: (run, Settings()) for name, run in comparison.runs.items() if name in RIVALS}
    # In real units hpa is what a team runs today. In the paper's, it is a rival only if the fleet could pay for it.
    outspends = HPA in rivals and spend_of(rivals[HPA][0]) > steady_budget(scenario) / MILLION * len(scenario.slots)
    if outspends and len(rivals) > 1 and not scenario.in_real_units:
        del rivals[HPA]
    if (
        fleet.spec.period_budget
        or not suggested_period(fleet)
        or fleet.spec.slot_budget >= most_expensive_rental(fleet)
    ):
        return rivals
    amounts = AmountRange.of(scenario)
    settings = paced(scenario, amounts.clamp(round(fleet.spec.slot_budget * amounts.slots, 6)))
    jobs = {name: start_run(workers, scenario, name, settings) for name in rivals if name in MOVERS}
    for name, job in jobs.items():
        if (run := workers.result(job)).net_utility.sum() > rivals[name][0].net_utility.sum():
            rivals[name] = run, settings
    return rivals


def saving_against(name: str, rival: Run, rival_settings: Settings, trials: list[Trial]) -> Saving:
    spend, utility = spend_of(rival), rival.total_utility
    best = min(trials, key=lambda trial: (max(utility - trial.utility, 0), trial.spend))
    reached = best.utility >= utility
    percent = _percent(spend - best.spend, spend) if reached else None
    return Saving(name, percent, reached, spend, utility, best.spend, best.utility, best.settings, rival_settings)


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
