"""`coerr-plus`: forecast each site's demand from its rhythm, and value offers over the forecast's spread."""

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.plus import spread
from coerr.learning.policy import Evidence, Forecast, SlotView
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.slots import DAY

_BINS = 8
_SATURDAY = 5
_MEMORY = 20  # reports
_DISPERSION = 0.1
_HEADROOM = 1.5


class CoerrPlus:
    first_round = 1
    basis = "coerr-plus 0"
    width = 4 * _BINS

    def __init__(self, fleet: Fleet, round_: int) -> None:
        self._grid = fleet.grid

    def cells(self, contexts: FloatArray) -> IntArray:
        return np.zeros(len(contexts), dtype=np.int64)

    def coordinates(self, cells: IntArray) -> IntArray:
        return np.empty((len(cells), 0), dtype=np.int64)

    def _column(self, slot: int) -> int:
        weekday, second = divmod(self._grid.second_of_week(slot), DAY)
        return 2 * (_BINS * (weekday >= _SATURDAY) + second * _BINS // DAY)

    def learn(self, stats: CellStats, evidence: Evidence) -> CellStats:
        state, count, at = stats.state.copy(), stats.count + 1, self._column(evidence.slot)
        demand = np.where(evidence.saturated, np.maximum(_HEADROOM * evidence.demand, state[:, at]), evidence.demand)
        state[:, at + 1] = np.minimum(state[:, at + 1] + 1, _MEMORY)
        state[:, at] += (demand - state[:, at]) / state[:, at + 1]
        return CellStats(count, stats.mean + (demand - stats.mean) / np.minimum(count, _MEMORY), state)

    def forecast(self, slot: SlotView, stats: CellStats) -> Forecast:
        at = self._column(slot.start)
        mean, seen = stats.state[:, at], stats.state[:, at + 1]
        shape = np.column_stack([np.full(len(mean), _DISPERSION), 1 / (1 + seen) ** 2])
        return Forecast(mean.copy(), np.zeros(len(mean), dtype=bool), shape)

    def expected_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        return spread.served(forecast.mean, forecast.shape[:, 0], capacity)

    def hoped_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        expected = self.expected_served(forecast, capacity)
        return expected + forecast.shape[:, 1:] * (capacity - expected)

    def interval(self, forecast: Forecast) -> tuple[FloatArray, FloatArray]:
        return spread.interval(forecast.mean, forecast.shape[:, 0])
