"""A slot's problem under routing. Once the running sites are chosen, it is a knapsack on their pooled load."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.network import Network
from coerr.model.offers import Offers, taken
from coerr.model.rules import Rows
from coerr.model.utility import Load, utility
from coerr.solver.knapsack import Knapsack
from coerr.solver.slot_model import all_rows

_TINY = 1e-300
_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class RoutedProblem:
    network: Network
    offers: Offers
    load: Load  # of each site's own users
    knapsack: Knapsack  # its values are what an option is worth besides its utility, such as charges

    @cached_property
    def can_run(self) -> BoolArray:
        return np.asarray((self.knapsack.allowed & (self.knapsack.price <= self.knapsack.budget))[:, 1:].any(axis=1))

    @cached_property
    def must_run(self) -> BoolArray:
        return ~self.knapsack.allowed[:, 0]

    @cached_property
    def demand(self) -> tuple[FloatArray, FloatArray]:
        """The mean and the spread of each site's own."""
        return self.load.mean_and_spread(len(self.can_run))

    @cached_property
    def rows(self) -> Rows:
        """The budget and the rules."""
        return all_rows(self.knapsack)

    @cached_property
    def least_use(self) -> FloatArray:
        """Site × row: the least that a site adds to a row's sum if it runs."""
        rows, use = self.rows, np.zeros((len(self.can_run), len(self.rows.most)))
        amount = np.where(self.knapsack.allowed[rows.site], rows.amount, _NEVER)[:, 1:].min(axis=1)
        use[rows.site, rows.row] = np.where(self.can_run[rows.site], amount, 0)
        return use

    def sizing(self, running: BoolArray) -> Knapsack:
        """The knapsack in which just these sites run."""
        value = utility(self.offers, self.network.pooled(self.load, self.network.routes(running)))
        return narrowed(replace(self.knapsack, value=value + self.knapsack.value), running)

    def parts(self, users: IntArray, hosts: IntArray) -> FloatArray:
        """What these users add to these hosts' pools: mean, spread, visitors' mean, and what the visitors save."""
        mean, spread = (each[users] for each in self.demand)
        visitors = mean * (users != hosts)
        saved = visitors * np.where(users != hosts, self.network.saving_at(users, hosts), 0)
        return np.stack([mean, spread, visitors, saved])

    def rough_utility(self, hosts: IntArray, pools: FloatArray) -> FloatArray:
        """Pool × option, from sums of `parts`. Demand is taken to be logistic, which is quick and has a fair tail."""
        mean, spread, visitors, saved = np.maximum(pools, 0)
        centre, scale = mean[:, None], spread[:, None] / np.log(2) + _TINY

        def served(capacity: FloatArray) -> FloatArray:
            distance = np.minimum(np.abs(capacity - centre), 40 * scale) / scale
            return np.asarray(np.maximum(np.minimum(centre, capacity) - scale * np.log1p(np.exp(-distance)), 0))

        load = Load(served, np.minimum(visitors / (mean + _TINY), 1), saved / np.maximum(visitors, 1e-9 * mean + _TINY))
        return utility(self.offers.at(hosts), load)


def net_values(knapsack: Knapsack, money: float = 0.0) -> FloatArray:
    """Each option's value, less `money` for each millionth of its price. One that is not allowed gets -inf."""
    return np.where(knapsack.allowed, knapsack.value - money * knapsack.price, -np.inf)


def narrowed(knapsack: Knapsack, running: BoolArray) -> Knapsack:
    """With only the options that let just these sites run."""
    allowed = knapsack.allowed & ((np.arange(knapsack.allowed.shape[1]) > 0) == running[:, None])
    fits = knapsack.fallback is not None and taken(allowed, knapsack.fallback).all()
    return replace(knapsack, allowed=allowed, fallback=knapsack.fallback if fits else None)


def summed(group: IntArray, parts: FloatArray, groups: int) -> FloatArray:
    return np.array([np.bincount(group, row, groups) for row in parts], dtype=np.float64)
