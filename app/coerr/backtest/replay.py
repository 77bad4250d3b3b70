"""Play a scenario with the code that the service runs.

    run = replay(Scenario.of(trace, fleet))                   # the fleet's own policy
    run = replay(Scenario.of(trace, fleet, blind=True))       # sites report only what they served
    run = replay(scenario.amended(policy="coerr-plus"))

To compare it, `coerr.backtest.baselines.hindsight` and `coerr.backtest.baselines.random_rental` take the same
scenario and give the same kind of run.
"""

from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.backtest.timeline import Timeline
from coerr.learning.guard import Guard
from coerr.learning.learner import Learner
from coerr.learning.policy import Evidence
from coerr.learning.registry import Policies
from coerr.model.offers import taken
from coerr.planning.planner import plan_slot


def replay(scenario: Scenario, tick: Tick = silently) -> Run:
    """The rentals of a caller who, in each slot, posts the known contexts, marks the sites that have no reading
    unavailable, and then reports the demand that it sees."""
    fleet, timeline = scenario.fleet, Timeline(scenario, tick)
    memory, guard, largest = _Memory(Policies(fleet)), Guard(fleet), fleet.offers.capacity.max(axis=1)
    for turn in timeline:
        row, view, ledger = turn
        learner = memory.learner(view.round)
        plan = plan_slot(fleet, learner.policy, view, learner.stats(view.contexts), ledger, rows_under=learner.stats)
        timeline.follow(turn, plan)
        if len(seen := scenario.reporting(row, plan.vms)):
            demand, saturated = scenario.report(row, seen, taken(view.offers.capacity, plan.choice)[seen])
            evidence = Evidence(view.start, seen, view.contexts[seen], demand, saturated)
            memory.learn(view.round, guard.screen(evidence, seen, largest[seen]))
    return timeline.run()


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
