"""The bill against overload as people read it: a sentence, a table, and a chart for the terminal."""

import math

import numpy as np

from coerr.backtest.contenders import HPA, PLUS
from coerr.backtest.savings.frontier import Frontier, Point, month_seconds
from coerr.backtest.scenario import Scenario
from coerr.backtest.wording import money, number, percent, small_percent
from coerr.traces.readings import SECOND
from coerr.traces.state import duration, listed

_SAME = 0.005  # bills or delays that are closer than this share are called equal
_LEAST_OVERLOAD = 1e-6  # a logarithmic axis cannot show 0, so less than this is drawn here
_NOTABLY_AHEAD, _NOTABLE_OVERLOAD = 0.02, 0.001
_COLUMNS, _MOST_ROWS = 60, 15


def verdict(scenario: Scenario, frontier: Frontier) -> str:
    """One sentence on what switching would gain or lose."""
    old, new = frontier.autoscaler, frontier.own
    bills = [money(scenario, each.monthly_bill) for each in (old, new)]
    if math.isclose(old.monthly_bill, new.monthly_bill, rel_tol=_SAME):
        bill = f"keep the monthly bill at about {bills[0]}"
    else:
        change = f" ({new.monthly_bill / old.monthly_bill - 1:+.0%})" if old.monthly_bill else ""
        bill = f"{_verb(old.monthly_bill, new.monthly_bill)} the monthly bill from {bills[0]} to {bills[1]}{change}"
    before, after = small_percent(old.overload_share), small_percent(new.overload_share)
    overload = f"{_verb(old.overload_share, new.overload_share)} overload from {before} to {after} of demand"
    changes = [bill, f"keep overload at {before} of demand" if before == after else overload]
    # A closed site has no overload, so the sentence must also tell what its users lose.
    if _closes_sites(scenario) and not math.isclose(old.saved_ms, new.saved_ms, rel_tol=_SAME):
        delays = f"from {old.saved_ms:,.1f} to {new.saved_ms:,.1f} ms"
        changes.append(f"{_verb(old.saved_ms, new.saved_ms)} the delay saved on an average task {delays}")
    listed = f"{', '.join(changes[:-1])}, and {changes[-1]}"
    return f"Switching from {HPA} at a target of {scenario.hpa_target:.0%} to {PLUS} with this fleet would {listed}."


def remarks(scenario: Scenario, frontier: Frontier) -> list[str]:
    """What a reader must know before acting on the verdict."""
    as_good = [theirs for theirs, _ in frontier.pairs if theirs.overload_share <= frontier.own.overload_share]
    if best := min(as_good, key=lambda each: each.monthly_bill, default=None):
        bill = money(scenario, best.monthly_bill)
        told = [f"{HPA} has no more overload than that at a target of {best.hpa_target:.0%}, which costs {bill}."]
    else:
        told = [f"{HPA} has more overload than that at every target that was tried."]
    if frontier.spent_ahead > _NOTABLY_AHEAD and (budget := scenario.fleet.spec.period_budget):
        told.append(
            f"The trace ends before the {budget.period} does, and {PLUS} had spent {frontier.spent_ahead:.0%} more "
            f"than an even share until then. The rest of that {budget.period} would have less money, and more overload."
        )
    return told if scenario.fleet.network else told + _too_small(scenario)


def _too_small(scenario: Scenario) -> list[str]:
    offers, demand = scenario.offers, np.nan_to_num(scenario.demand)
    above = np.maximum(demand - offers.largest_capacity, 0).sum(axis=0) * offers.available
    if above.sum() <= _NOTABLE_OVERLOAD * demand.sum():
        return []
    sites = [scenario.fleet.sites[site] for site in np.argsort(-above, kind="stable") if above[site]]
    share = small_percent(above.sum() / demand.sum())
    return [f"{share} of the demand is above its site's largest size, in every run. Raise max_vms at {listed(sites)}."]


def is_a_gain(frontier: Frontier) -> bool:
    """Whether switching loses nothing."""
    old, new = frontier.autoscaler, frontier.own
    return (
        new.monthly_bill <= old.monthly_bill * (1 + _SAME)
        and new.overload_share <= old.overload_share
        and new.saved_ms >= old.saved_ms - _SAME * abs(old.saved_ms)
    )


def _verb(old: float, new: float) -> str:
    return "cut" if new < old else "raise"


def _closes_sites(scenario: Scenario) -> bool:
    return bool((scenario.offers.available & ~scenario.offers.pinned).any())


def label_of(point: Point) -> str:
    if point.hpa_target is None:
        return f"{point.name}, with this fleet"
    target = f"{point.hpa_target:.0%}"
    return f"{PLUS}, with that budget" if point.name == PLUS else f"{point.name} at {target}"


def frontier_table(scenario: Scenario, frontier: Frontier) -> list[list[str]]:
    """A header, then a row for each point."""
    rows = [["run", "monthly bill", "overload", "demand served", "delay saved per task (ms)"]]
    for each in frontier.points:
        figures = money(scenario, each.monthly_bill), small_percent(each.overload_share), percent(each.edge_share)
        rows.append([label_of(each), *figures, f"{each.saved_ms:,.1f}"])
    return rows


def method(scenario: Scenario, frontier: Frontier) -> str:
    step = duration(scenario.step_seconds * SECOND)
    text = (
        f"Overload is the share of demand above the capacity of running sites, measured in steps of {step}. "
        f"{HPA} is the Kubernetes autoscaler, reacting {step} late. A real one checks every 15 seconds, so it does "
        "better than this if your VMs start sooner. "
        f"{PLUS} need not spend all of a budget. A month here is {month_seconds(scenario) / 3600:,.0f} hours."
    )
    if frontier.warm_up_slots:
        warm_up = duration(frontier.warm_up_slots * scenario.fleet.grid.seconds * SECOND)
        text += f" These figures leave out {warm_up} at the start, since every run starts cold."
    return text


def overload_axis(frontier: Frontier) -> tuple[int, int]:
    """The powers of ten between which all points lie."""
    powers = [math.log10(drawn_overload(point)) for point in frontier.points]
    low = math.floor(min(powers))
    return low, max(math.ceil(max(powers)), low + 1)


def drawn_overload(point: Point) -> float:
    return max(point.overload_share, _LEAST_OVERLOAD)


def overload_tick(share: float) -> str:
    return (
        ("<= " if share <= _LEAST_OVERLOAD * (1 + _SAME) else "") + f"{100 * share:.4f}".rstrip("0").rstrip(".") + "%"
    )


def text_chart(scenario: Scenario, frontier: Frontier) -> str:
    """The picture in ASCII. Lower and further left is better."""
    (low, high), bills = overload_axis(frontier), [point.monthly_bill for point in frontier.points]
    rows_a_power, least, span = max(_MOST_ROWS // (high - low), 1), min(bills), max(bills) - min(bills)
    grid = [[" "] * (_COLUMNS + 1) for _ in range((high - low) * rows_a_power + 1)]
    marks = [(point, "h" if point.name == HPA else "c") for pair in frontier.pairs for point in pair]
    marks += [*((point, "S") for point in frontier.others), (frontier.autoscaler, "H"), (frontier.own, "C")]
    for point, mark in marks:
        row = grid[round((high - math.log10(drawn_overload(point))) * rows_a_power)]
        column = round((point.monthly_bill - least) / (span or 1) * (_COLUMNS - 1))
        row[column + (row[column].lower() not in (" ", mark.lower()))] = mark  # beside a mark of another kind
    ticks = {(high - power) * rows_a_power: overload_tick(10.0**power) for power in range(low, high + 1)}
    width = max(len("overload"), *map(len, ticks.values()))
    left, right = number(least), number(least + span)
    key = [f"H: {label_of(frontier.autoscaler)}", "h: other targets", f"C: {PLUS} with this fleet", "c: other amounts"]
    key += [f"S: {label_of(point)}" for point in frontier.others]
    lines = [
        "overload".rjust(width),
        *(f"{ticks.get(index, ''):>{width}} | {''.join(row)}".rstrip() for index, row in enumerate(grid)),
        f"{'':>{width}} +{'-' * (_COLUMNS + 1)}",
        f"{'':>{width}}   {left}{bill_title(scenario):^{max(_COLUMNS - len(left) - len(right), 0)}}{right}",
        "   ".join(key),
    ]
    return "\n".join(lines)


def bill_title(scenario: Scenario) -> str:
    currency = scenario.fleet.spec.currency
    return f"monthly bill ({currency})" if currency else "monthly bill"
