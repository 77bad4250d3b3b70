"""Section VI-A's Random: in each slot, any feasible rental is as likely as any other."""

import numpy as np

from coerr.backtest.baselines.play import play, require_no_rules
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.offers import Offers, taken

_BATCH = 16
_MOST_BATCHES = 200
_STEEPEST = 1e7  # a tilt, per whole budget, at which an offer a millionth of the budget is hardly ever drawn
_BISECTIONS = 16


def random_rental(scenario: Scenario, tick: Tick = silently, seed: int = 0) -> Run:
    """A uniform draw from the feasible rentals, without listing them."""
    require_no_rules(scenario, "random")
    generator = np.random.default_rng(seed)
    sampler = _Sampler(scenario.offers, scenario.fleet.budget)

    def choose(index: int, offers: Offers, budget: int) -> IntArray:
        nonlocal sampler
        if sampler.offers is not offers or sampler.budget != budget:
            sampler = _Sampler(offers, budget)
        return sampler.draw(generator)

    return Run.of(scenario, play(scenario, choose, tick))


class _Sampler:
    """Rejection sampling. Each site draws an offer with odds exp(-tilt × price), which makes a rental's odds
    exp(-tilt × cost). Keeping it with probability exp(-tilt × money left) then evens them out, whatever the tilt;
    the tilt at which the mean cost is the budget wastes the fewest draws."""

    def __init__(self, offers: Offers, budget: int) -> None:
        self.offers, self.budget = offers, budget
        floor = offers.floor()
        room = budget - offers.cost(floor)
        extra = offers.price - taken(offers.price, floor)[:, None]
        self._possible = offers.allowed & (extra <= room)
        extra = np.where(self._possible, extra, 0)
        room -= room % (int(np.gcd.reduce(extra, axis=None)) or 1)
        self._share = extra / max(room, 1)
        self._tilt = self._even_tilt()
        self._steps = np.cumsum(self._odds(self._tilt), axis=1)
        self._steps /= self._steps[:, -1:]

    def _odds(self, tilt: float) -> FloatArray:
        odds = np.exp(-tilt * self._share) * self._possible
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def _even_tilt(self) -> float:
        low, high = 0.0, float(np.log1p(_STEEPEST))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            too_expensive = (self._odds(np.expm1(middle)) * self._share).sum() > 1
            low, high = (middle, high) if too_expensive else (low, middle)
        return float(np.expm1(low))

    def draw(self, generator: np.random.Generator) -> IntArray:
        """Should every draw be turned down, as odd prices at very many sites can cause, the last feasible one."""
        feasible = self.offers.floor()
        sites = np.arange(len(feasible))
        for _ in range(_MOST_BATCHES):
            choices = (generator.random((_BATCH, len(sites), 1)) >= self._steps).sum(axis=2)
            left = 1 - self._share[sites, choices].sum(axis=1)
            for choice, share_left in zip(choices, left.tolist(), strict=True):
                if self.offers.cost(choice) <= self.budget:
                    feasible = choice
                    if generator.exponential() >= self._tilt * share_left:
                        return np.asarray(choice)
        return feasible
