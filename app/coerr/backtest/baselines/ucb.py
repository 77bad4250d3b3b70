"""Section VI-A's CUCB and LinUCB, for which every feasible rental of the whole fleet is an arm."""

import math
from typing import Protocol

import numpy as np

from coerr.backtest.baselines.play import NotApplicable, play, require_no_rules, steady_budget
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.offers import Offers, taken
from coerr.model.utility import Load, utility

MOST_ARMS = 20_000
_MOST_NUMBERS = 5_000_000  # in the table of arms, and in LinUCB's matrices, all of which each slot reads
_LINUCB_OPTIMISM = 1.0  # the α of Li et al., for rewards in [0, 1]
_UNKNOWN_CONTEXT = 0.5


def cucb(scenario: Scenario, tick: Tick = silently) -> Run:
    """UCB1 over the arms, with no context."""
    require_no_rules(scenario, "cucb")
    arms = list_arms(scenario.offers, steady_budget(scenario), "cucb")
    return _play_arms(scenario, arms, _Ucb1(len(arms)), tick)


def linucb(scenario: Scenario, tick: Tick = silently) -> Run:
    """A ridge regression for each arm, on a constant and the contexts of all sites."""
    require_no_rules(scenario, "linucb")
    features = 1 + scenario.contexts[0].size
    arms = list_arms(scenario.offers, steady_budget(scenario), "linucb", numbers_per_arm=features**2)
    return _play_arms(scenario, arms, _LinUcb(len(arms), features), tick)


def list_arms(offers: Offers, budget: int, name: str = "cucb", numbers_per_arm: int = 0) -> IntArray:
    """Arm × site: every feasible rental, the cheapest among them. Refuses as soon as they are too many."""
    sites = len(offers.price)
    most = min(MOST_ARMS, _MOST_NUMBERS // max(sites, numbers_per_arm))
    extra = offers.price - taken(offers.price, offers.floor())[:, None]
    left = np.array([budget - offers.floor_cost])
    steps = []
    for site in range(sites):
        parent, column = np.nonzero(offers.allowed[site] & (extra[site] <= left[:, None]))
        if len(parent) > most:
            limit = f"over {most:,}" if most else "too many"
            cause = f"{name} needs an arm for every feasible rental, and with {sites:,} sites there are {limit}"
            raise NotApplicable("", f"{cause}; use fewer sites or offers, or a smaller budget")
        left = left[parent] - extra[site, column]
        steps.append((parent, column))
    arms, row = np.empty((len(left), sites), dtype=np.int64), np.arange(len(left))
    for site, (parent, column) in reversed(list(enumerate(steps))):
        arms[:, site], row = column[row], parent[row]
    return arms


class _Bandit(Protocol):
    def scores(self, features: FloatArray) -> FloatArray: ...

    def learn(self, arm: int, features: FloatArray, reward: float) -> None: ...


def _play_arms(scenario: Scenario, arms: IntArray, bandit: _Bandit, tick: Tick) -> Run:
    """An arm is played without its unavailable sites. Rewards are scaled by the most that any arm could earn."""
    arms = np.random.default_rng(0).permutation(arms)  # so that ties favour no site
    full = utility(scenario.offers, Load.full())
    scale = float(np.abs(full)[np.arange(len(full)), arms].sum(axis=1).max()) or 1.0

    def choose(index: int, offers: Offers, budget: int) -> IntArray:
        features = np.append(1.0, np.nan_to_num(scenario.contexts[index], nan=_UNKNOWN_CONTEXT))
        arm = int(bandit.scores(features).argmax())
        choice = np.where(offers.available, arms[arm], 0)
        earned = utility(
            offers.rental(choice), scenario.fleet.load(choice > 0, np.nan_to_num(scenario.demand[index]))
        ).sum()
        bandit.learn(arm, features, float(earned) / scale)
        return choice

    return Run.of(scenario, play(scenario, choose, tick))


class _Ucb1:
    def __init__(self, arms: int) -> None:
        self._plays, self._mean = np.zeros(arms), np.zeros(arms)

    def scores(self, features: FloatArray) -> FloatArray:
        if not self._plays.all():
            return np.where(self._plays == 0, 1.0, 0.0)
        return self._mean + np.sqrt(2 * math.log(self._plays.sum()) / self._plays)

    def learn(self, arm: int, features: FloatArray, reward: float) -> None:
        self._plays[arm] += 1
        self._mean[arm] += (reward - self._mean[arm]) / self._plays[arm]


class _LinUcb:
    def __init__(self, arms: int, features: int) -> None:
        self._inverse = np.tile(np.eye(features), (arms, 1, 1))
        self._weights = np.zeros((arms, features))

    def scores(self, features: FloatArray) -> FloatArray:
        variance = self._inverse.reshape(len(self._inverse), -1) @ np.outer(features, features).ravel()
        return self._weights @ features + _LINUCB_OPTIMISM * np.sqrt(np.maximum(variance, 0))

    def learn(self, arm: int, features: FloatArray, reward: float) -> None:
        """The Sherman-Morrison update."""
        direction = self._inverse[arm] @ features
        gain = direction / (1 + features @ direction)
        self._weights[arm] += gain * (reward - self._weights[arm] @ features)
        self._inverse[arm] -= np.outer(gain, direction)
