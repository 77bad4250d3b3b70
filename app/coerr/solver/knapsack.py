"""One slot's problem, and the answer to it."""

from dataclasses import dataclass
from typing import Literal

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.rules import Rows

Engine = Literal["cp-sat", "auto"]
Status = Literal["optimal", "approximate", "time_limit", "failed"]


@dataclass(frozen=True)
class Knapsack:
    """Take exactly one allowed option per site, for the most value within the budget.

    The arrays are site × option. Column 0 is renting nothing; a site that must be rented has it disallowed.
    Prices and the budget are whole millionths. The cheapest allowed options must fit the budget together.

    The maxima among `rules` hold like the budget. Minima come before value, and are met as nearly as they can be.
    """

    price: IntArray
    value: FloatArray
    allowed: BoolArray
    budget: int
    rules: Rows | None = None
    fallback: IntArray | None = None  # a choice known to be as close to the rules as any, which spares that search


@dataclass(frozen=True)
class Solution:
    """A feasible choice, and what is proved about it."""

    choice: IntArray  # the column taken at each site
    value: float
    cost: int
    status: Status
    gap: float  # proven: the optimum is at most this share of its bound above `value`; 0 when optimal
    shadow_price: float  # of the linear relaxation, in value per whole unit of money
    core_size: int = 0  # variables in the largest model that CP-SAT was given
    overruled: bool = False  # CP-SAT beat a rental that the presolve had proved, which is a fault in the presolve

    @property
    def engine(self) -> Literal["cp-sat", "presolve"]:
        return "cp-sat" if self.core_size else "presolve"
