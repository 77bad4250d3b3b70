"""COERR (Chen and Xu): count visits per cell, and estimate each cell's demand."""

import json
import math
from collections.abc import Iterator

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.estimators import make_estimator
from coerr.learning.estimators.base import Estimator
from coerr.learning.horizon import epoch_of
from coerr.learning.partition import Partition
from coerr.learning.policy import Evidence, Forecast, SlotView
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet

# A saturated report stands for this multiple of itself. It is tied to the report and not to the estimate,
# so months of saturation cannot compound.
SATURATION_HEADROOM = 1.5


class Coerr:
    def __init__(self, fleet: Fleet, round_: int) -> None:
        self._spec = spec = fleet.spec.policy
        dimensions = len(fleet.contexts.names)
        horizon, self.first_round = epoch_of(spec, round_)
        self.partition = Partition.for_horizon(horizon, spec.alpha, dimensions)

        kinds = {spec.estimator: 0}
        self._estimators = [make_estimator(spec.estimator, dimensions, "policy.estimator")]
        self._kind_of_site = np.zeros(len(fleet.sites) + 1, dtype=np.int64)  # the last serves sites that have left
        exceptions = {}
        for position, site in enumerate(fleet.spec.sites):
            if site.estimator and site.estimator != spec.estimator:
                if site.estimator not in kinds:
                    kinds[site.estimator] = len(kinds)
                    self._estimators.append(make_estimator(site.estimator, dimensions, f"sites.{position}.estimator"))
                self._kind_of_site[position] = kinds[site.estimator]
                exceptions[site.id] = site.estimator.model_dump(exclude_none=True)

        self.width = max(estimator.width for estimator in self._estimators)
        usual = spec.estimator.model_dump(exclude_none=True)
        self.basis = json.dumps(["coerr", self.partition.side, self.first_round, usual, exceptions], sort_keys=True)

    def cells(self, contexts: FloatArray) -> IntArray:
        return self.partition.cells(contexts)

    def coordinates(self, cells: IntArray) -> IntArray:
        return self.partition.coordinates(cells)

    def visits_needed(self, round_: int) -> float:
        """Theorem 2's K(t), times `exploration_scale`."""
        t = round_ - self.first_round + 1
        exponent = 2 * self._spec.alpha / (3 * self._spec.alpha + self.partition.dimensions)
        return self._spec.exploration_scale * math.pow(t, exponent) * math.log(t)

    def forecast(self, slot: SlotView, stats: CellStats) -> Forecast:
        """Algorithm 1, lines 5 and 6. K(1) is 0, so a cell never seen has to be named apart."""
        offsets = self.partition.offsets(slot.contexts)
        mean = np.empty(len(offsets))
        for estimator, rows, own in self._by_estimator(stats, np.arange(len(offsets))):
            mean[rows] = estimator.predict(own, offsets[rows])
        under_explored = (stats.count == 0) | (stats.count < self.visits_needed(slot.round))
        return Forecast(mean, under_explored, np.empty((len(mean), 0)))

    def learn(self, stats: CellStats, evidence: Evidence) -> CellStats:
        """Algorithm 1, lines 15 to 18."""
        offsets = self.partition.offsets(evidence.contexts)
        learned = CellStats.zeros(len(offsets), self.width)
        for estimator, rows, own in self._by_estimator(stats, evidence.sites):
            demand, saturated = evidence.demand[rows], evidence.saturated[rows]
            if saturated.any():
                # A lower bound is no evidence against a higher estimate.
                imputed = np.maximum(SATURATION_HEADROOM * demand, own.mean)
                demand = np.where(saturated, imputed, demand)
            updated = estimator.update(own, offsets[rows], demand)
            learned.count[rows], learned.mean[rows] = updated.count, updated.mean
            learned.state[rows, : estimator.width] = updated.state
        return learned

    def _by_estimator(
        self, stats: CellStats, sites: IntArray
    ) -> Iterator[tuple[Estimator, BoolArray | slice, CellStats]]:
        for kind, estimator in enumerate(self._estimators):
            rows = self._kind_of_site[sites] == kind if len(self._estimators) > 1 else slice(None)
            yield estimator, rows, CellStats(stats.count[rows], stats.mean[rows], stats.state[rows, : estimator.width])

    def expected_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        return np.minimum(forecast.mean[:, None], capacity)

    def hoped_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        return self.expected_served(forecast, capacity)

    def interval(self, forecast: Forecast) -> None:
        return None
