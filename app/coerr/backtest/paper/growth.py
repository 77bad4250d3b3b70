"""How regret grows with the horizon, on demand that meets Theorem 2's conditions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coerr.backtest.baselines.clairvoyant import knowing
from coerr.backtest.paper.study import ALPHA, BUDGET, DIMENSIONS, FLEET_SIZES, UNGUARDED
from coerr.backtest.replay import replay
from coerr.backtest.run import Watch, unwatched
from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.spec import FleetSpec, PolicySpec

EXPONENT = (2 * ALPHA + DIMENSIONS) / (3 * ALPHA + DIMENSIONS)
HORIZONS = tuple(side**5 for side in range(3, 8))  # h_T is whole at these, so its rounding adds no steps
SHORT_HORIZONS = (2**5, 3**5)
SCALES = (1.0, PolicySpec().exploration_scale)
_MEAN_DEMAND, _SWING, _NOISE = 450, 400, 0.2


@dataclass(frozen=True)
class Growth:
    horizons: Sequence[int]
    regrets: dict[float, list[float]]  # by `exploration_scale`: the regret at the end of a run of each horizon

    def slope(self, scale: float) -> float:
        """The exponent that fits the measured regret best."""
        return _slope(self.horizons, self.regrets[scale])

    def bound(self) -> list[float]:
        """Theorem 2's leading term, without its constant."""
        return [horizon**EXPONENT * math.log(horizon) for horizon in self.horizons]

    def bound_slope(self) -> float:
        """Above `EXPONENT`, since over any finite range the logarithm adds to it."""
        return _slope(self.horizons, self.bound())


def measure_growth(horizons: Sequence[int] = HORIZONS, watch: Watch = unwatched) -> Growth:
    """A fresh run for each horizon, against an Oracle that has the true function."""
    regrets: dict[float, list[float]] = {scale: [] for scale in SCALES}
    for horizon in horizons:
        scenario, expected = smooth_scenario(horizon)
        oracle = knowing(scenario, expected, watch(f"Oracle: smooth demand, T = {horizon}", horizon))
        for scale in SCALES:
            tuned = scenario.amended(policy={"horizon": horizon, "exploration_scale": scale, **UNGUARDED})
            run = replay(tuned, watch(f"COERR, {scale:g} K(t): smooth demand, T = {horizon}", horizon))
            regrets[scale].append(float(run.regret(oracle)[-1]))
    return Growth(horizons, regrets)


def smooth_scenario(horizon: int) -> tuple[Scenario, FloatArray]:
    """Table I's fleet with uniform contexts, and its expected demand: a wave over the context, shifted at each site."""
    sites, generator = FLEET_SIZES[0], np.random.default_rng(horizon)
    context = [{"name": f"x{dimension}", "min": 0, "max": 1} for dimension in range(DIMENSIONS)]
    spec = {"budget": BUDGET, "context": context, "sites": [{"id": str(site)} for site in range(sites)]}
    fleet = Fleet(validate(FleetSpec, spec))
    contexts = generator.random((horizon, sites, DIMENSIONS))
    expected = _MEAN_DEMAND + _SWING * np.sin(2 * np.pi * (contexts.mean(axis=2) + np.arange(sites) / sites))
    demand = expected * generator.uniform(1 - _NOISE, 1 + _NOISE, expected.shape)
    return Scenario(fleet, np.arange(horizon) * fleet.grid.seconds, demand, contexts, fleet.offers), expected


def _slope(x: Sequence[float], y: Sequence[float]) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])
