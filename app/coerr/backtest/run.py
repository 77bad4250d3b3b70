"""What a policy rented over a scenario, and what that earned."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.money import MILLION
from coerr.model.utility import Load, utility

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

    @classmethod
    def of(cls, scenario: Scenario, choices: IntArray, unproved: int = 0) -> "Run":
        """Score the column of the offer that was taken in each slot at each site."""
        offers = scenario.offers
        rules = scenario.fleet.rule_rows(offers)
        # Each site in each slot is scored as a site of its own.
        rental = offers.rental(choices.ravel(), np.tile(np.arange(choices.shape[1]), len(choices)))
        load = Load.known(np.nan_to_num(scenario.demand).ravel())
        vms, capacity = rental.vms.reshape(choices.shape), rental.capacity.reshape(choices.shape)
        running = np.zeros_like(vms)
        running[1:] = vms[:-1] * (np.diff(scenario.slots) == scenario.fleet.grid.seconds)[:, None]
        return cls(
            vms=vms,
            capacity=capacity,
            utility=utility(rental, load).reshape(choices.shape).sum(axis=1),
            cost=rental.price.reshape(choices.shape).sum(axis=1),
            served=load.served(rental.capacity).reshape(choices.shape).sum(axis=1),
            started=np.maximum(vms - running, 0).sum(axis=1),
            unproved=unproved,
            min_return=scenario.fleet.spec.min_return,
            unmet=sum(bool(rules.excess(choice).any()) for choice in choices) if rules else 0,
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
