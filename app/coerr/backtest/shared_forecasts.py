"""One pass of forecasts for all the runs of coerr-plus that differ only in money.

Where every site reports its whole demand, what the policy learns does not depend on what it rents. A run with shared
forecasts rents exactly what it would without them.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.plus.exploration import are_all_fresh
from coerr.learning.plus.policy import CoerrPlus, Estimate
from coerr.learning.policy import Forecast, SlotView
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.spec import FleetSpec

_MONEY = {"budget", "period_budget", "min_return"}
_MOST_TABLE_BYTES = 200_000_000


@dataclass(frozen=True)
class SlotForecast:
    count: IntArray  # reports so far, by site
    estimate: Estimate | None  # kept only where a run may probe
    forecast: Forecast  # with the probes of the run that made it
    served: dict[bytes, FloatArray] = field(default_factory=dict)  # on that forecast, by table of capacities


@dataclass(eq=False)
class SharedForecasts:
    spec: FleetSpec
    slots: list[SlotForecast] = field(default_factory=list)

    def suit(self, spec: FleetSpec) -> bool:
        return _but_money(spec) == _but_money(self.spec)


def _but_money(spec: FleetSpec) -> dict[str, Any]:
    return spec.model_dump(exclude=_MONEY)


class RecordingPolicy(CoerrPlus):
    """Keeps what it works out, in `shared`."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet, 1)
        self.shared, self._room = SharedForecasts(fleet.spec), _MOST_TABLE_BYTES if fleet.network is None else 0
        self._keys: dict[bytes, bytes] = {}  # so that all slots hold one copy of a key

    def forecast(self, slot: SlotView, stats: CellStats) -> Forecast:
        estimate = self.estimate(slot, stats)
        kept = None if are_all_fresh(estimate.staleness, estimate.is_known) else estimate
        self.shared.slots.append(SlotForecast(stats.count, kept, self.with_probes(slot, estimate)))
        return self.shared.slots[-1].forecast

    def hoped_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        served = super().hoped_served(forecast, capacity)
        if served.nbytes <= self._room:
            self._room, key = self._room - served.nbytes, capacity.tobytes()
            self.shared.slots[-1].served[self._keys.setdefault(key, key)] = served
        return served


class ReplayingPolicy(CoerrPlus):
    """Works out only the probes, which depend on the money."""

    def __init__(self, fleet: Fleet, shared: SharedForecasts) -> None:
        super().__init__(fleet, 1)
        self._slots, self._now = shared.slots, shared.slots[0]

    def stats_in(self, round_: int) -> CellStats:
        """All that the planner reads of the learned rows."""
        count = self._slots[round_ - 1].count
        return CellStats(count, np.zeros(len(count)), np.empty((len(count), 0)))

    def forecast(self, slot: SlotView, stats: CellStats) -> Forecast:
        self._now = now = self._slots[slot.round - 1]
        return self.with_probes(slot, now.estimate) if now.estimate else now.forecast

    def hoped_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        served, recorded = self._now.served.get(capacity.tobytes()), self._now.forecast
        if served is not None and (forecast is recorded or np.array_equal(forecast.shape, recorded.shape)):
            return served
        return super().hoped_served(forecast, capacity)
