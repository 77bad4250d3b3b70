"""What a decision says when it rents nothing, far less than before, or less than its own forecast needs."""

import numpy as np

from coerr.model.arrays import FloatArray
from coerr.model.errors import quote
from coerr.model.money import MILLION, format_money
from coerr.model.offers import taken
from coerr.planning.pacing import Ledger
from coerr.planning.plan import Plan
from coerr.planning.reasons import Reason

_FAR_LESS = 0.5
_NOTABLE_OVERLOAD = 0.02  # of the demand. Less can come from rounding down to whole VMs
_NOTHING_BECAUSE = {
    Reason.UNAVAILABLE: "no site is available",
    Reason.OVERRIDE: "overrides have drained the sites",
    Reason.RULE_MAXIMUM: "the rules allow no offer",
    Reason.NO_GAIN: "no offer would gain anything at the forecast demand",
    Reason.NOT_WORTH_STARTING: "no offer would gain as much as start_cost",
    Reason.BELOW_MIN_RETURN: "no offer would earn min_return at the forecast demand",
}


def money_warnings(plan: Plan, ledger: Ledger | None, last_cost: int, last_pace: float) -> list[str]:
    """`last_cost` and `last_pace` are those of the decision before this one, or 0 if there is none."""
    problem, offers = plan.problem, plan.problem.slot.offers
    warnings = []
    if len(problem.fleet.priced_out(offers)) == offers.available.sum() > 0:
        warnings.append("no offer earns min_return, even when full, so only minima and exploring will rent")
    if not plan.vms.any():
        return warnings or [_why_nothing(plan, ledger)]
    # Costs also fall when demand does. That is no want of money, so the slot must have wanted more at the old price.
    if plan.cost < _FAR_LESS * last_cost and plan.cost < _FAR_LESS * _wanted(plan, last_pace):
        fall = f"this decision costs {format_money(plan.cost)}, where the last one cost {format_money(last_cost)}"
        warnings.append(f"{fall}, because {_shortage(plan, ledger)}")
    elif ledger and plan.cost > ledger.left(problem.fleet.period_amount or 0):
        warnings.append(f"only the minima are rented, because {_shortage(plan, ledger)}")
    return warnings + _planned_overload(plan, ledger)


def _planned_overload(plan: Plan, ledger: Ledger | None) -> list[str]:
    """Without a loss for overload, a full site sends its users to the cloud, and that is ordinary."""
    problem, offers = plan.problem, plan.problem.slot.offers
    if not offers.overload_loss:
        return []
    demand = plan.expected_load.mean_and_spread(len(plan.choice))[0] * (plan.vms > 0)
    if problem.adjustments:  # the operator has sized these
        demand = demand * ~problem.adjustments.bounded
    too_large = np.maximum(demand - offers.largest_capacity, 0)
    unpaid = np.maximum(demand - taken(offers.capacity, plan.choice), 0) - too_large

    def part(tasks: FloatArray) -> str:
        return f"{tasks.sum() / demand.sum():.0%} of the forecast demand"

    warnings, notable = [], _NOTABLE_OVERLOAD * demand.sum()
    is_short = problem.limits.pace > problem.fleet.spec.min_return or plan.solution.shadow_price > 0
    if is_short and unpaid.sum() > notable and not (plan.rule_effects and plan.rule_effects.binds.any()):
        warnings.append(f"{part(unpaid)} is above the rented capacity, because {_shortage(plan, ledger)}")
    if too_large.sum() > notable:
        site = quote(problem.fleet.sites[int(too_large.argmax())])
        warnings.append(f"{part(too_large)} is above the sites' largest sizes, most of all at {site}; raise max_vms")
    return warnings


def _why_nothing(plan: Plan, ledger: Ledger | None) -> str:
    available = plan.problem.slot.offers.available
    reason = Reason(int(np.bincount(plan.reasons[available] if available.any() else plan.reasons).argmax()))
    if reason == Reason.UNAFFORDABLE and ledger is None:
        return "every offer costs more than the budget, so nothing can be rented"
    return f"nothing is rented, because {_NOTHING_BECAUSE.get(reason) or _shortage(plan, ledger)}"


def _wanted(plan: Plan, pace: float) -> int:
    """What the slot would spend at this price of money, if it had no ceiling."""
    problem, offers = plan.problem, plan.problem.slot.offers
    net = problem.knapsack.value - max(pace, problem.fleet.spec.min_return) * offers.price / MILLION
    return offers.cost(np.where(problem.exploration.allowed, net, -np.inf).argmax(axis=1))


def _shortage(plan: Plan, ledger: Ledger | None) -> str:
    problem, amount = plan.problem, plan.problem.fleet.period_amount
    if ledger is None or amount is None or problem.knapsack.budget == problem.slot.budget < 2 * max(plan.cost, 1):
        return f"this slot's budget is {format_money(problem.slot.budget)}"
    spent = f"{_in_cents(ledger.spent)} of the period's {_in_cents(ledger.share(amount))} is spent"
    if not ledger.left(amount):
        return f"{spent}; raise period_budget.amount"
    return f"{spent}, and the rest must last for {ledger.open_slots:,} slots; raise period_budget.amount"


def _in_cents(millionths: int) -> str:
    return format_money(round(millionths, -4) if millionths >= MILLION else millionths)
