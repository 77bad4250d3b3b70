"""Figures as people read them, in the terminal and on the page alike."""

from coerr.backtest.compare import Comparison
from coerr.backtest.scenario import Scenario
from coerr.traces.state import counted

_WHOLE_FROM = 1000


def number(value: float | None) -> str:
    """Whole with thousands marked when it is large, or else to four digits."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= _WHOLE_FROM else f"{round(value, 6) + 0:.4g}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def budget_of(scenario: Scenario) -> str:
    spec = scenario.fleet.spec
    if spec.period_budget:
        return (
            f"{number(spec.period_budget.amount)} a {spec.period_budget.period} (at most {number(spec.budget)} a slot)"
        )
    return f"{number(spec.budget)} a slot"


def setting_of(scenario: Scenario) -> str:
    grid = scenario.fleet.grid
    first, last = (grid.local(int(slot)).date() for slot in scenario.slots[[0, -1]])
    blind = " Sites reported only what they served." if scenario.blind else ""
    return (
        f"{counted(len(scenario.fleet.sites), 'site')}, {counted(len(scenario.slots), 'slot')} of "
        f"{grid.seconds // 60:,} minutes from {first} to {last}, and a budget of {budget_of(scenario)}.{blind}"
    )


def outcome_table(comparison: Comparison) -> list[list[str]]:
    """A header, then a row for each of `comparison.outcomes()`."""
    delta = comparison.scenario.fleet.spec.solver.delta
    header = ["policy", "utility (s)", "of hindsight", "regret (s)", "spend", "at the edge", "VMs started"]
    rows = [[*header, f"δ-regret, δ = {delta:g}"]]
    for each in comparison.outcomes():
        of_hindsight = None if each.percent_of_hindsight is None else each.percent_of_hindsight / 100
        rows.append(
            [
                each.name + (" *" if each.kind == "yardstick" else ""),
                number(each.utility),
                percent(of_hindsight),
                number(each.regret),
                number(each.spend),
                percent(each.edge_share),
                number(each.vms_started),
                number(each.delta_regret),
            ]
        )
    return rows if delta > 1 else [row[: len(header)] for row in rows]


TABLE_KEY = "Utility is seconds of delay saved. * A yardstick: it knows the future, so nobody can run it live."
