"""The loop over a scenario's slots, which every policy and baseline shares."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coerr.backtest.account import Account
from coerr.backtest.run import Run, Tick
from coerr.backtest.scenario import Scenario
from coerr.learning.policy import SlotView
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.offers import taken
from coerr.planning.pacing import Ledger
from coerr.planning.plan import Plan


class Turn(NamedTuple):
    """What is known when a slot is decided."""

    row: int  # in the scenario's arrays
    view: SlotView
    ledger: Ledger | None  # under a period budget


class Timeline:
    """Iterate over it, and answer each turn with `rent` or `follow`."""

    def __init__(self, scenario: Scenario, tick: Tick) -> None:
        self._scenario, self._tick = scenario, tick
        self._account = Account(scenario.fleet)
        self.choices = np.zeros(scenario.demand.shape, dtype=np.int64)
        self.unproved = 0

    def __iter__(self) -> Iterator[Turn]:
        scenario, fleet = self._scenario, self._scenario.fleet
        running = nothing = np.zeros(len(fleet.sites), dtype=np.int64)
        next_slot = None
        for row, (slot, offers) in enumerate(zip(scenario.slots.tolist(), scenario.slot_offers(), strict=True)):
            running = running if slot == next_slot else nothing
            view = SlotView(slot, row + 1, scenario.contexts[row], offers, fleet.budget, running)
            yield Turn(row, view, self._account.ledger(slot))
            running, next_slot = taken(offers.vms, self.choices[row]), slot + fleet.grid.seconds
            self._tick()

    def rent(self, turn: Turn, choice: IntArray, curve: FloatArray | None = None) -> None:
        self.choices[turn.row] = choice
        if turn.ledger:
            self._account.record(turn.view.start, turn.view.offers.cost(choice), curve)

    def follow(self, turn: Turn, plan: Plan) -> None:
        self.rent(turn, plan.choice, plan.problem.curve)
        self.unproved += plan.solution.status in ("time_limit", "failed")

    def run(self) -> Run:
        return Run.of(self._scenario, self.choices, self.unproved)
