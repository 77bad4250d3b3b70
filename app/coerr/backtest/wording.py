"""Figures as people read them, in the terminal and on the page alike."""

from coerr.backtest.compare import Comparison, Outcome
from coerr.backtest.contenders import HPA
from coerr.backtest.daily import DAILY_REPORT
from coerr.backtest.scenario import Scenario
from coerr.traces.state import counted

_WHOLE_FROM = 1000
_SMALLEST_SHARE = 1e-6
_SEEN = {
    "all": "Every site reported its demand",
    "rented": "Rented sites reported their demand",
    "served": "Sites reported only what they served",
}


def number(value: float | None) -> str:
    """Whole with thousands marked when it is large, or else to four digits."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= _WHOLE_FROM else f"{round(value, 6) + 0:.4g}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def small_percent(share: float | None) -> str:
    """With two digits that matter, since 0.01% and 0.04% of overload are far apart."""
    if not share or share >= 0.01:
        return "0%" if share == 0 else percent(share)
    return f"{100 * share:#.2g}%" if share >= _SMALLEST_SHARE else "under 0.0001%"


def money(scenario: Scenario, amount: float) -> str:
    return f"{number(amount)} {scenario.fleet.spec.currency or ''}".rstrip()


def budget_of(scenario: Scenario) -> str:
    spec = scenario.fleet.spec
    if spec.period_budget:
        ceiling = "" if spec.budget is None else f" (at most {number(spec.budget)} a slot)"
        return f"{money(scenario, spec.period_budget.amount)} a {spec.period_budget.period}{ceiling}"
    return f"{money(scenario, spec.slot_budget)} a slot"


def setting_of(scenario: Scenario) -> str:
    grid = scenario.fleet.grid
    first, last = (grid.local(int(slot)).date() for slot in scenario.slots[[0, -1]])
    seen = _SEEN[scenario.reports]
    if scenario.fleet.network:
        counted_by = "client" if scenario.reports == "all" else "server"
        seen = f"Users go to the nearest running site, and demand is counted by {counted_by}"
    elif scenario.reports != "all" and not scenario.blind and DAILY_REPORT in scenario.fleet.contexts.names:
        seen += ", and every site its daily total"
    return (
        f"{counted(len(scenario.fleet.sites), 'site')}, {counted(len(scenario.slots), 'slot')} of "
        f"{grid.seconds // 60:,} minutes from {first} to {last}, and a budget of {budget_of(scenario)}. {seen}."
    )


def outcome_table(comparison: Comparison) -> list[list[str]]:
    """A header, then a row for each of `comparison.outcomes()`."""
    spec, outcomes = comparison.scenario.fleet.spec, comparison.outcomes()
    shows_overload = spec.overload_ms or comparison.scenario.in_real_units
    columns = {
        "policy": [each.name + _mark(each) for each in outcomes],
        "utility (s)": [number(each.utility) for each in outcomes],
        "net (s)": [number(each.net_utility) for each in outcomes if spec.min_return],
        "of hindsight": [percent(each.percent_of_hindsight and each.percent_of_hindsight / 100) for each in outcomes],
        "regret (s)": [number(each.regret) for each in outcomes],
        "spend": [number(each.spend) for each in outcomes],
        "at the edge": [percent(each.edge_share) for each in outcomes],
        "VMs started": [number(each.vms_started) for each in outcomes],
        "overload": [small_percent(each.overload_share) for each in outcomes if shows_overload],
        "sites opened": [number(each.sites_opened) for each in outcomes if spec.routing],
        "closed": [number(each.sites_closed) for each in outcomes if spec.routing],
        f"δ-regret, δ = {spec.solver.delta:g}": [
            number(each.delta_regret) for each in outcomes if spec.solver.delta > 1
        ],
    }
    return [list(row) for row in zip(*([title, *cells] for title, cells in columns.items() if cells), strict=True)]


def _mark(outcome: Outcome) -> str:
    return " *" if outcome.kind == "yardstick" else " †" if outcome.sees_every_site else ""


def table_key(comparison: Comparison) -> str:
    loss = ", less the loss for overload" if comparison.scenario.fleet.spec.overload_ms else ""
    key = f"Utility is seconds of delay saved{loss}."
    if min_return := comparison.scenario.fleet.spec.min_return:
        key += (
            f" Net is that less min_return's charge of {number(min_return)} seconds for each unit spent;"
            " the share of hindsight and regret are net too."
        )
    if HPA in comparison.runs:
        key += f" {HPA} aims for {comparison.scenario.hpa_target:.0%} utilisation within max_vms, and has no budget."
    if comparison.scenario.steps is not None:
        key += " Overload is measured within the slots, so even a rental that serves each slot's total can have some."
    if any(_mark(each) == " †" for each in comparison.outcomes()):
        key += " † Sees every site's past demand, rented or not."
    return f"{key} * A yardstick: it knows the future, so nobody can run it live."
