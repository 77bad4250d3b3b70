"""What one would build without coerr-plus: a library's demand model, feeding the same knapsack.

Each is told the site, the part of the day, whether it is the weekend, and the previous day's demand, and learns the
square root of demand from the sites that it rented.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from bayesianbandits import ExponentialForgetting, NormalRegressor
from vowpalwabbit import Workspace

from coerr.backtest.run import Run
from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.slots import DAY
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack

_PARTS = 8
_SATURDAY = 5
_OPTIMISM = 1.0  # standard deviations
_NOISE = 0.3  # of the root of demand, where the smallest offer's capacity is 1


class Peer(Protocol):
    def predict(self, part: int, weekend: int, yesterday: FloatArray) -> FloatArray:
        """The root of demand to plan for at each site, exploration included."""

    def learn(self, sites: IntArray, roots: FloatArray) -> None:
        """What these sites saw in the slot last predicted."""


class VowpalWabbit:
    """Online regression with interactions. Each site is rented regardless of it with chance `explore`."""

    def __init__(self, sites: int, rate: float, explore: float) -> None:
        self._model = Workspace(f"--quiet -l {rate} -q st -q sy -q ty")
        self._explore, self._random = explore, np.random.default_rng(0)
        self._seen = np.zeros(sites, dtype=bool)

    def predict(self, part: int, weekend: int, yesterday: FloatArray) -> FloatArray:
        self._lines = [f"|s s{site} |t p{part} w{part}_{weekend} |y y:{root}" for site, root in enumerate(yesterday)]
        roots = np.array([self._model.predict(line) for line in self._lines])
        tried = ~self._seen | (self._random.random(len(roots)) < self._explore)
        return np.where(tried, np.maximum(roots, 1), roots)

    def learn(self, sites: IntArray, roots: FloatArray) -> None:
        self._seen[sites] = True
        for site, root in zip(sites, roots, strict=True):
            self._model.learn(f"{root} {self._lines[site]}")


class BayesianBandits:
    """One Bayesian linear model with shared and per-site weights, an upper confidence bound, and forgetting."""

    def __init__(self, sites: int, prior_precision: float, keep: float) -> None:
        self._model = NormalRegressor(alpha=prior_precision, beta=_NOISE**-2, random_state=0)
        self._forgetting = ExponentialForgetting(keep)
        self._owners = np.column_stack([np.ones(sites), np.eye(sites)])

    def predict(self, part: int, weekend: int, yesterday: FloatArray) -> FloatArray:
        own, shared = np.zeros((len(yesterday), _PARTS + 2)), np.zeros((len(yesterday), 2, 2 * _PARTS))
        own[:, part], own[:, -2], own[:, -1] = 1, weekend, yesterday
        shared[:, 0, weekend * _PARTS + part], shared[:, 1, weekend * _PARTS + part] = 1, yesterday
        by_owner = self._owners[:, :, None] * own[:, None]
        self._features = np.hstack([each.reshape(len(own), -1) for each in (by_owner, shared)])
        doubt = self._model.sample_marginal(self._features, size=64).std(axis=0)
        return np.asarray(self._model.predict(self._features) + _OPTIMISM * doubt)

    def learn(self, sites: IntArray, roots: FloatArray) -> None:
        self._model.partial_fit(self._features[sites], roots)
        self._model.decay(self._forgetting)


# Each peer's settings to choose from, in the order of its arguments.
PEERS: dict[str, tuple[Callable[..., Peer], list[tuple[float, float]]]] = {
    "Vowpal Wabbit": (VowpalWabbit, [(rate, explore) for rate in (0.1, 0.5, 2) for explore in (0.003, 0.03)]),
    "bayesianbandits": (BayesianBandits, [(precision, keep) for precision in (3, 30) for keep in (0.999, 0.996)]),
}


def play(scenario: Scenario, peer: Peer) -> Run:
    fleet, unit = scenario.fleet, scenario.offers.capacity[0, 1]
    yesterday = np.sqrt(np.nan_to_num(scenario.sent[:, :, 0]) * fleet.grid.seconds / DAY / unit)
    choices = np.zeros(scenario.demand.shape, dtype=np.int64)
    for index, (slot, offers) in enumerate(zip(scenario.slots.tolist(), scenario.slot_offers(), strict=True)):
        weekday, second = divmod(fleet.grid.second_of_week(slot), DAY)
        roots = peer.predict(second * _PARTS // DAY, int(weekday >= _SATURDAY), yesterday[index])
        # A trace of demand everywhere, so that money left over goes on looking.
        value = offers.utility(unit * np.maximum(roots, 1e-3) ** 2)
        choices[index] = solve(Knapsack(offers.price, value, offers.allowed, fleet.budget)).choice
        if len(rented := np.flatnonzero(choices[index])):
            peer.learn(rented, np.sqrt(scenario.demand[index, rented] / unit))
    return Run.of(scenario, choices)
