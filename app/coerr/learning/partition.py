"""The unit cube of contexts, split into equal cells."""

import math
from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import FloatArray, IntArray

_MIDDLE = 0.5
_ROUNDING = 1e-9  # 3125 ** (1/5) is a hair over 5, and a context on a boundary may be a hair under it


@dataclass(frozen=True)
class Partition:
    side: int
    dimensions: int

    @classmethod
    def for_horizon(cls, horizon: int, alpha: float, dimensions: int) -> "Partition":
        """Theorem 2's h_T."""
        side = math.ceil(horizon ** (1 / (3 * alpha + dimensions)) - _ROUNDING) if dimensions else 1
        return cls(side, dimensions)

    def _locate(self, contexts: FloatArray) -> tuple[IntArray, FloatArray]:
        stretched = np.where(np.isnan(contexts), _MIDDLE, contexts) * self.side
        return np.minimum((stretched + _ROUNDING).astype(np.int64), self.side - 1), stretched

    def _strides(self) -> IntArray:
        return self.side ** np.arange(self.dimensions - 1, -1, -1, dtype=np.int64)

    def cells(self, contexts: FloatArray) -> IntArray:
        """Each row's cell as one number. An unknown context is in the middle, and 1.0 in the last cell."""
        return np.asarray(self._locate(contexts)[0] @ self._strides())

    def offsets(self, contexts: FloatArray) -> FloatArray:
        """Where each row lies within its cell, from -0.5 to 0.5 in every dimension."""
        index, stretched = self._locate(contexts)
        return stretched - index - _MIDDLE

    def coordinates(self, cells: IntArray) -> IntArray:
        return cells[:, None] // self._strides() % self.side
