"""Play a scenario with the code that the service runs.

    run = replay(Scenario.of(trace, fleet))                   # the fleet's own policy
    run = replay(Scenario.of(trace, fleet, blind=True))       # sites report only what they served
    run = replay(scenario.amended(policy="coerr-plus"))

To compare it, `coerr.backtest.baselines.hindsight` and `coerr.backtest.baselines.random_rental` take the same
scenario and give the same kind of run.
"""

import numpy as np

from coerr.backtest.routing import at_hosts
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.backtest.shared_forecasts import RecordingPolicy, ReplayingPolicy, SharedForecasts
from coerr.backtest.timeline import Timeline, Turn
from coerr.learning.guard import Guard
from coerr.learning.learner import Learner
from coerr.learning.policy import Evidence
from coerr.learning.registry import Policies
from coerr.model.network import CLOUD
from coerr.model.offers import taken
from coerr.model.utility import utility
from coerr.planning.loads import optimistic_load
from coerr.planning.plan import Plan
from coerr.planning.planner import plan_slot

_MOST_SHARED_FIGURES = 2_000_000  # slots × sites; each takes about 120 bytes


def replay(scenario: Scenario, tick: Tick = silently) -> Run:
    """The rentals of a caller who, in each slot, posts the known contexts, marks the sites that have no reading
    unavailable, and then reports the demand that it sees."""
    fleet, timeline = scenario.fleet, Timeline(scenario, tick)
    if scenario.forecasts and scenario.forecasts.suit(fleet.spec):
        policy = ReplayingPolicy(fleet, scenario.forecasts)
        for turn in timeline:
            timeline.follow(turn, plan_slot(fleet, policy, turn.view, policy.stats_in(turn.view.round), turn.ledger))
        return timeline.run()

    memory, guard, largest = _Memory(Policies(fleet)), Guard(fleet), fleet.offers.capacity.max(axis=1)
    last_seen = np.full(len(fleet.sites), scenario.slots[0] - fleet.grid.seconds)
    by_server = fleet.network is not None and scenario.reports != "all"
    for turn in timeline:
        _, view, ledger = turn
        learner = memory.learner(view.round)
        stats, seen_at = learner.stats(view.contexts), last_seen if by_server else None
        plan = plan_slot(fleet, learner.policy, view, stats, ledger, rows_under=learner.stats, last_seen=seen_at)
        timeline.follow(turn, plan)
        last_seen[plan.choice > 0] = view.start
        evidence = _counted_by_server(scenario, turn, plan) if by_server else _counted_by_site(scenario, turn, plan)
        if len(evidence.sites):
            memory.learn(view.round, guard.screen(evidence, evidence.sites, largest[evidence.sites]))
    return timeline.run()


def can_share_forecasts(scenario: Scenario) -> bool:
    """Whether every site reports its whole demand, whatever is rented. A start cost needs forecasts of later slots."""
    fleet, offers = scenario.fleet, scenario.offers
    always_rented = scenario.reports == "rented" and offers.pinned.all() and fleet.network is None
    fits = scenario.demand.size <= _MOST_SHARED_FIGURES
    return bool(
        fits and not scenario.blind and (scenario.reports == "all" or always_rented) and not fleet.spec.start_cost
    )


def share_forecasts(scenario: Scenario, tick: Tick = silently) -> SharedForecasts:
    """For a scenario on coerr-plus that `can_share_forecasts`."""
    fleet, policy = scenario.fleet, RecordingPolicy(scenario.fleet)
    learner, guard, largest = Learner(policy), Guard(fleet), fleet.offers.capacity.max(axis=1)
    for row, view, _ in Timeline(scenario, tick):
        forecast = policy.forecast(view, learner.stats(view.contexts))
        utility(view.offers, optimistic_load(policy, forecast))  # which records the tables that the planner asks for
        if len(seen := np.flatnonzero(~np.isnan(scenario.demand[row]))):
            evidence = Evidence(view.start, seen, view.contexts[seen], *scenario.report(row, seen, largest[seen]))
            learner.learn(guard.screen(evidence, seen, largest[seen]))
    return policy.shared


def _counted_by_site(scenario: Scenario, turn: Turn, plan: Plan) -> Evidence:
    row, view, _ = turn
    seen = scenario.reporting(row, plan.vms)
    demand, saturated = scenario.report(row, seen, taken(view.offers.capacity, plan.choice)[seen])
    return Evidence(view.start, seen, view.contexts[seen], demand, saturated)


def _counted_by_server(scenario: Scenario, turn: Turn, plan: Plan) -> Evidence:
    """A running site counts all that reaches it. As in the service, its users' sites share that by their forecasts."""
    (row, view, _), network, problem = turn, scenario.fleet.network, plan.problem
    assert network
    routes, capacity = network.routes(plan.choice > 0), taken(view.offers.capacity, plan.choice)
    reached = at_hosts(routes, np.nan_to_num(scenario.demand[row]))
    is_full = (reached >= capacity) & (scenario.reports == "served")
    weight = np.maximum(problem.forecast.mean, 0)
    if not (is_new := (problem.count == 0) & (weight == 0)).all():
        weight = np.where(is_new, weight[~is_new].mean(), weight)
    weight = np.where(at_hosts(routes, weight)[routes] > 0, weight, 1.0)
    seen = np.flatnonzero(routes != CLOUD)
    host = routes[seen]
    demand = np.where(is_full, capacity, reached)[host] * weight[seen] / at_hosts(routes, weight)[host]
    return Evidence(view.start, seen, view.contexts[seen], demand, is_full[host])


class _Memory:
    """The reports so far, and the rows that are derived from them."""

    def __init__(self, policies: Policies) -> None:
        self._policies = policies
        self._reports: list[tuple[int, Evidence]] = []
        self._basis, self._learner = policies.basis(1), Learner(policies.at(1))

    def learner(self, round_: int) -> Learner:
        policy, basis = self._policies.at(round_), self._policies.basis(round_)
        if basis != self._basis:
            self._basis, self._learner = basis, Learner(policy)
            for reported_round, evidence in self._reports:
                if reported_round >= policy.first_round:
                    self._learner.learn(evidence)
        self._learner.policy = policy
        return self._learner

    def learn(self, round_: int, evidence: Evidence) -> None:
        self._reports.append((round_, evidence))
        self._learner.learn(evidence)
