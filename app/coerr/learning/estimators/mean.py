"""The sample mean, equation (17)."""

from typing import ClassVar

from coerr.learning.cells import CellStats
from coerr.model.arrays import FloatArray
from coerr.model.site_spec import EstimatorSpec


class Mean:
    parameters: ClassVar[tuple[str, ...]] = ()

    def __init__(self, spec: EstimatorSpec, dimensions: int) -> None:
        self.width = 0

    def update(self, stats: CellStats, offsets: FloatArray, demand: FloatArray) -> CellStats:
        count = stats.count + 1
        return CellStats(count, stats.mean + (demand - stats.mean) / count, stats.state)

    def predict(self, stats: CellStats, offsets: FloatArray) -> FloatArray:
        return stats.mean
