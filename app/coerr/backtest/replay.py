"""Play a scenario with the code that the service runs.

    run = replay(Scenario.of(trace, fleet))                   # the fleet's own policy
    run = replay(Scenario.of(trace, fleet, blind=True))       # sites report only what they served
    run = replay(scenario.amended(policy="coerr-plus"))

To compare it, `coerr.backtest.baselines.hindsight` and `coerr.backtest.baselines.random_rental` take the same
scenario and give the same kind of run.
"""

import numpy as np

from coerr.backtest.account import Account
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.learning.guard import Guard
from coerr.learning.learner import Learner
from coerr.learning.policy import Evidence, SlotView
from coerr.learning.registry import Policies
from coerr.model.offers import taken
from coerr.planning.planner import plan_slot


def replay(scenario: Scenario, tick: Tick = silently) -> Run:
    """The rentals of a caller who, in each slot, posts the known contexts, marks the sites that have no reading
    unavailable, and then reports the demand that it sees."""
    fleet = scenario.fleet
    memory, account = _Memory(Policies(fleet)), Account(fleet)
    guard, largest = Guard(fleet), fleet.offers.capacity.max(axis=1)
    choices = np.zeros(scenario.demand.shape, dtype=np.int64)
    nothing = np.zeros(len(fleet.sites), dtype=np.int64)
    last_slot, last_vms, unproved = None, nothing, 0
    for index, (slot, offers) in enumerate(zip(scenario.slots.tolist(), scenario.slot_offers(), strict=True)):
        round_, contexts = index + 1, scenario.contexts[index]
        running = last_vms if last_slot == slot - fleet.grid.seconds else nothing
        view = SlotView(slot, round_, contexts, offers, fleet.budget, running)
        learner = memory.learner(round_)
        plan = plan_slot(
            fleet, learner.policy, view, learner.stats(contexts), account.ledger(slot), rows_under=learner.stats
        )
        account.record(slot, plan.cost, plan.problem.curve)
        choices[index], last_slot, last_vms = plan.choice, slot, plan.vms
        unproved += plan.solution.status in ("time_limit", "failed")

        if len(seen := scenario.reporting(index, plan.vms)):
            demand, saturated = scenario.report(index, seen, taken(offers.capacity, plan.choice)[seen])
            evidence = Evidence(slot, seen, contexts[seen], demand, saturated)
            memory.learn(round_, guard.screen(evidence, seen, largest[seen]))
        tick()
    return Run.of(scenario, choices, unproved)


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
