"""The recursive Bayesian estimate: Poisson demand under a Gamma prior."""

from typing import ClassVar

import numpy as np

from coerr.learning.cells import CellStats
from coerr.model.arrays import FloatArray
from coerr.model.site_spec import EstimatorSpec


class Bayes:
    """The posterior mean, (weight × prior + Σ demand) / (weight + count). Each posterior is the next prior."""

    parameters: ClassVar[tuple[str, ...]] = ("prior_mean", "prior_weight")

    def __init__(self, spec: EstimatorSpec, dimensions: int) -> None:
        self.width = 0
        self._prior_mean = spec.prior_mean or 0.0
        self._prior_weight = spec.prior_weight or 1.0

    def update(self, stats: CellStats, offsets: FloatArray, demand: FloatArray) -> CellStats:
        count = stats.count + 1
        prior = self.predict(stats, offsets)
        return CellStats(count, prior + (demand - prior) / (self._prior_weight + count), stats.state)

    def predict(self, stats: CellStats, offsets: FloatArray) -> FloatArray:
        return np.where(stats.count > 0, stats.mean, self._prior_mean)
