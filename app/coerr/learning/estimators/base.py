"""What an estimator must do."""

from typing import ClassVar, Protocol

from coerr.learning.cells import CellStats
from coerr.model.arrays import FloatArray
from coerr.model.site_spec import EstimatorSpec


class Estimator(Protocol):
    """A recursive estimate of demand in a cell. `offsets` place each context within its cell."""

    parameters: ClassVar[tuple[str, ...]]  # the fields of EstimatorSpec that it reads
    width: int

    def __init__(self, spec: EstimatorSpec, dimensions: int) -> None: ...

    def update(self, stats: CellStats, offsets: FloatArray, demand: FloatArray) -> CellStats: ...

    def predict(self, stats: CellStats, offsets: FloatArray) -> FloatArray: ...
