"""What a policy is given, and what it must answer."""

from dataclasses import dataclass
from typing import Protocol

from coerr.learning.cells import CellStats
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.offers import Offers


@dataclass(frozen=True)
class SlotView:
    """All that is known of a slot when it is decided. Arrays have one row per site of the fleet."""

    start: int
    round: int  # 1 for the fleet's first decision
    contexts: FloatArray  # scaled to [0, 1]; NaN where the site has never sent a value
    offers: Offers
    budget: int
    running: IntArray  # VMs in the previous slot


@dataclass(frozen=True)
class Evidence:
    """Demand that some sites reported for one slot, a row each."""

    slot: int
    sites: IntArray  # positions in the fleet; -1 for a site that has left it
    contexts: FloatArray  # as they were when the slot was decided
    demand: FloatArray
    saturated: BoolArray  # the demand is only a lower bound

    def take(self, rows: slice) -> "Evidence":
        return Evidence(self.slot, self.sites[rows], self.contexts[rows], self.demand[rows], self.saturated[rows])


@dataclass(frozen=True)
class Forecast:
    """Each site's demand in one slot. It is stored with the decision."""

    mean: FloatArray
    under_explored: BoolArray  # Algorithm 1 rents the smallest offer at these
    shape: FloatArray  # site × a few: whatever else describes the distribution


class Policy(Protocol):
    """A forecaster of demand. The planner turns its answers into a rental.

    A site's rows are a fold of `learn` over that site's own reports in order of arrival, which need not be the
    order of their slots. They depend on nothing else that `basis` does not name, so the record can rebuild them.
    """

    width: int  # numbers in a row's `state`
    basis: str  # rows are rebuilt when this changes
    first_round: int  # reports on earlier rounds are forgotten

    def cells(self, contexts: FloatArray) -> IntArray:
        """The row that each site uses under these contexts."""

    def coordinates(self, cells: IntArray) -> IntArray:
        """Cells as users see them: row × dimension."""

    def learn(self, stats: CellStats, evidence: Evidence) -> CellStats:
        """The reporting sites' rows after their reports."""

    def forecast(self, slot: SlotView, stats: CellStats) -> Forecast:
        """Demand at every site, from each one's current row."""

    def expected_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        """The tasks that each option should serve, site × option."""

    def hoped_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        """The same at the forecast's upper confidence bound. Offers are chosen on this."""

    def interval(self, forecast: Forecast) -> tuple[FloatArray, FloatArray] | None:
        """The 80% interval of each site's demand, if the policy has one."""
