"""What a policy rented over a scenario, and what that earned."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.money import MILLION
from coerr.model.offers import Rental
from coerr.model.utility import utility

Tick = Callable[[], None]  # called once a slot, to show progress
Watch = Callable[[str, int], Tick]  # called as a run starts, with its title and its number of slots


def silently() -> None:
    """The tick of a run that nobody watches."""


def unwatched(title: str, slots: int) -> Tick:
    return silently


@dataclass(frozen=True, eq=False)
class Run:
    """Every array has a row per slot."""

    vms: IntArray  # slot × site
    capacity: FloatArray  # slot × site
    utility: FloatArray  # seconds saved
    cost: IntArray  # millionths
    served: FloatArray  # tasks that ran at the edge
    started: IntArray  # VMs that were not running in the slot before
    unproved: int  # knapsacks that the solver gave up on
    unmet: int = 0  # slots that fell short of a rule
    min_return: float = 0.0
    overload: FloatArray = field(default_factory=lambda: np.zeros(0))  # tasks above capacity, at the trace's own step
    opened: int = 0  # times that a site went from no VM to some, other than after an outage or a gap
    closed: int = 0

    @classmethod
    def of(cls, scenario: Scenario, choices: IntArray, unproved: int = 0) -> "Run":
        """Score the column of the offer that was taken at each site.

        `choices` is slot × site, or slot × step × site for an autoscaler, which changes sizes within a slot.
        """
        fleet, (slots, sites) = scenario.fleet, scenario.demand.shape
        rules = fleet.rule_rows(scenario.offers) if choices.ndim == 2 else None
        by_step = scenario.offers.rental(choices.reshape(slots, -1, sites), np.arange(sites))
        rental = _slot_means(by_step)
        running = rental.vms.reshape(slots, sites) > 0
        tasks, load = scenario.arrivals(running)
        above = np.maximum(tasks - by_step.capacity / tasks.shape[1], 0).sum(axis=1)

        follows = np.diff(scenario.slots) == fleet.grid.seconds
        before = np.roll(by_step.vms.reshape(-1, sites), 1, axis=0).reshape(by_step.vms.shape)
        before[np.append(True, ~follows), 0] = 0
        is_up = ~np.isnan(scenario.demand)
        changed = (running[1:] != running[:-1]) & is_up[1:] & is_up[:-1] & follows[:, None]
        return cls(
            vms=rental.vms.reshape(slots, sites),
            capacity=rental.capacity.reshape(slots, sites),
            utility=utility(rental, load).reshape(slots, sites).sum(axis=1),
            cost=rental.price.reshape(slots, sites).sum(axis=1),
            served=load.served(rental.capacity).reshape(slots, sites).sum(axis=1),
            started=np.maximum(by_step.vms - before, 0).sum(axis=(1, 2)),
            unproved=unproved,
            min_return=fleet.spec.min_return,
            unmet=sum(bool(rules.excess(choice).any()) for choice in choices) if rules else 0,
            overload=(above * running).sum(axis=1),
            opened=int((changed & running[1:]).sum()),
            closed=int((changed & running[:-1]).sum()),
        )

    @property
    def total_utility(self) -> float:
        return float(self.utility.sum())

    @property
    def net_utility(self) -> FloatArray:
        """Utility less the charge of `min_return` for the money spent."""
        return self.utility - self.min_return * self.cost / MILLION

    def regret(self, yardstick: "Run", delta: float = 1.0) -> FloatArray:
        """The sum so far of equation (9), or with `delta` above 1, of the δ-regret of equation (20)."""
        return np.cumsum(yardstick.net_utility / delta - self.net_utility)


def _slot_means(by_step: Rental) -> Rental:
    """A row for each site in each slot. Utility is scored on a slot's totals for all alike, as the service does."""
    steps = by_step.vms.shape[1]
    # Rounded up, and divided first so that the sum of large prices cannot overflow.
    vms, price = (
        (table // steps).sum(axis=1) - (-(table % steps).sum(axis=1) // steps) for table in (by_step.vms, by_step.price)
    )
    capacity, saving = by_step.capacity.mean(axis=1), by_step.saving.mean(axis=1)
    return Rental(vms.ravel(), price.ravel(), capacity.ravel(), saving.ravel(), by_step.overload_loss)
