"""Recursive least squares on the context within a cell, with forgetting."""

from typing import ClassVar

import numpy as np

from coerr.learning.cells import CellStats
from coerr.model.arrays import FloatArray
from coerr.model.site_spec import EstimatorSpec

_RIDGE = 0.1  # about one report's worth of belief that a cell is flat
_DEFAULT_FORGETTING = 0.99


class LeastSquares:
    """Keeps the normal equations, whose inverse would blow up under forgetting where a context never moves.

    A row's state is the upper triangle of Σ w x xᵀ, then Σ w x y, for x = (1, offsets). Its `mean` is Σ w y / Σ w.
    """

    parameters: ClassVar[tuple[str, ...]] = ("forgetting",)

    def __init__(self, spec: EstimatorSpec, dimensions: int) -> None:
        self._forgetting = spec.forgetting or _DEFAULT_FORGETTING
        self._terms = dimensions + 1
        self._upper = np.triu_indices(self._terms)
        self._split = len(self._upper[0])
        self.width = self._split + self._terms

    def update(self, stats: CellStats, offsets: FloatArray, demand: FloatArray) -> CellStats:
        features = _with_intercept(offsets)
        products = features[:, self._upper[0]] * features[:, self._upper[1]]
        state = self._forgetting * stats.state + np.hstack([products, features * demand[:, None]])
        return CellStats(stats.count + 1, state[:, self._split] / state[:, 0], state)

    def predict(self, stats: CellStats, offsets: FloatArray) -> FloatArray:
        rows, columns = self._upper
        normal = np.empty((len(offsets), self._terms, self._terms))
        normal[:, rows, columns] = normal[:, columns, rows] = stats.state[:, : self._split]
        slopes = np.arange(1, self._terms)
        normal[:, slopes, slopes] += _RIDGE
        normal[stats.count == 0, 0, 0] = 1  # solvable, and predicts 0
        weights = np.linalg.solve(normal, stats.state[:, self._split :, None])[..., 0]
        return np.asarray(np.maximum((weights * _with_intercept(offsets)).sum(axis=1), 0))


def _with_intercept(offsets: FloatArray) -> FloatArray:
    return np.hstack([np.ones((len(offsets), 1)), offsets])
