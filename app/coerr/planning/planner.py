"""From a forecast to a rental, as a row of steps. Each takes a problem and gives one."""

from coerr.learning.cells import CellStats
from coerr.learning.policy import Forecast, Policy, SlotView
from coerr.model.adjustments import Adjustments
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.money import MILLION
from coerr.model.offers import taken
from coerr.model.spec import SolverSpec
from coerr.planning import pacing
from coerr.planning.copying import replace
from coerr.planning.curves import curve_of
from coerr.planning.exploration import explore, within_rules
from coerr.planning.floor import floor_of, naming_broken_maxima
from coerr.planning.idle import with_idle_charges
from coerr.planning.loads import expected_load, optimistic_load
from coerr.planning.minima import with_minima
from coerr.planning.pacing import Ledger
from coerr.planning.plan import Plan
from coerr.planning.problem import Limits, Problem, quickest
from coerr.planning.routes import openings, with_best_routes, with_last_routes
from coerr.planning.start_cost import RowsUnder, full_charges, net_charges


def plan_slot(
    fleet: Fleet,
    policy: Policy,
    slot: SlotView,
    stats: CellStats,
    ledger: Ledger | None = None,
    solver: SolverSpec | None = None,
    rows_under: RowsUnder | None = None,
    adjustments: Adjustments | None = None,
    last_seen: IntArray | None = None,
) -> Plan:
    """Decide one slot. A fleet with a period budget needs its ledger, and one with a start cost its rows.

    With `adjustments`, the slot's offers must be those that `Fleet.offers_with` gives for them.
    """
    forecast = policy.forecast(slot, stats)
    load = optimistic_load(policy, forecast, adjustments)
    problem = Problem.of(fleet, policy, slot, forecast, stats.count, load, solver or quickest(fleet), adjustments)
    problem = with_period_ceiling(problem, ledger)
    problem = with_overrides(problem)
    problem = with_exploration(problem)
    problem = with_idle_charges(problem)
    problem = with_last_routes(problem)
    problem = with_pacing(problem, ledger)
    problem = with_start_costs(problem, rows_under or (lambda _: stats))
    problem = with_best_routes(problem, last_seen)
    return Plan(problem, problem.solve())


def with_period_ceiling(problem: Problem, ledger: Ledger | None) -> Problem:
    """Keep back the money that the minima will need in the period's other slots."""
    if ledger is None:
        return problem
    fleet, slot = problem.fleet, problem.slot
    floor = floor_of(fleet, slot.offers, slot.budget)
    allowance = pacing.allow(fleet, ledger, slot.budget, floor)
    return replace(problem, floor=floor, limits=Limits(allowance.ceiling, allowance.exploration, problem.limits.pace))


def with_overrides(problem: Problem) -> Problem:
    """Pay for the minima of overrides first. What the money or the rules do not allow comes on top of the decision."""
    fleet, slot, limits, adjustments = problem.fleet, problem.slot, problem.limits, problem.adjustments
    if adjustments is None or not adjustments.min_vms.any():
        return problem
    with naming_broken_maxima(fleet):
        seconds = problem.solver.time_limit_seconds
        offers = with_minima(slot.offers, adjustments.min_vms, limits.ceiling, problem.rules, seconds)
    limits = replace(limits, exploration=max(limits.exploration, offers.floor_cost))
    floor = problem.floor and floor_of(fleet, offers, slot.budget)
    return replace(problem, slot=replace(slot, offers=offers), limits=limits, floor=floor)


def with_exploration(problem: Problem) -> Problem:
    """Rent the sites that the policy knows too little of, as far as the money and the rules allow."""
    fleet, slot, count, budget = problem.fleet, problem.slot, problem.count, problem.limits.exploration
    exploration = unruled = explore(fleet, problem.policy, slot, problem.forecast, count, budget)
    if fleet.rules:
        with naming_broken_maxima(fleet):
            exploration = within_rules(fleet, slot.offers, unruled, count, budget, problem.solver.time_limit_seconds)
    return replace(problem, exploration=exploration, unruled_exploration=unruled)


def with_pacing(problem: Problem, ledger: Ledger | None) -> Problem:
    """Charge money what it would earn later in the period."""
    if ledger is None or problem.floor is None:
        return problem
    slot, limits, least = problem.slot, problem.limits, problem.exploration.least
    needed = min(problem.floor.needed, limits.ceiling)
    committed = needed if least is None else max(slot.offers.cost(least), needed)
    unlimited = replace(problem.knapsack, budget=slot.budget)
    curve = curve_of(unlimited, needed, committed - needed, openings(problem))
    pace = pacing.pace(problem.fleet, ledger, slot.start, curve, problem.floor)
    return replace(
        problem,
        limits=replace(limits, pace=max(pace.price, limits.pace)),
        ration=None if pace.ration is None else min(limits.ceiling, max(needed + pace.ration, committed)),
        # A known event says nothing of the slots that its curve would stand in for.
        curve=None if problem.adjustments and problem.adjustments.scales_demand else curve,
        projected=ledger.spent + pace.to_spend,
    )


def with_start_costs(problem: Problem, rows_under: RowsUnder) -> Problem:
    """Charge each option for the VMs that it starts, less what that spares later slots."""
    if not problem.fleet.spec.start_cost:
        return problem
    return replace(problem, start_charges=net_charges(problem, rows_under))


def worth_of_one_more_unit(
    fleet: Fleet,
    policy: Policy,
    slot: SlotView,
    forecast: Forecast,
    count: IntArray,
    limits: Limits,
    start_charges: FloatArray | None = None,
    adjustments: Adjustments | None = None,
) -> float:
    """The expected utility that one more unit of budget would gain, with the same sites explored and open."""
    load = expected_load(policy, forecast, adjustments)
    problem = Problem.of(fleet, policy, slot, forecast, count, load, quickest(fleet), adjustments)
    charges = full_charges(fleet, slot) if start_charges is None else start_charges
    problem = with_exploration(with_overrides(replace(problem, limits=limits, start_charges=charges)))
    problem = with_best_routes(with_last_routes(with_idle_charges(problem)))
    richer = problem.solve(replace(problem.knapsack, budget=limits.ceiling + MILLION, fallback=None))
    return max(float((taken(problem.value, richer.choice) - taken(problem.value, problem.solve().choice)).sum()), 0.0)
