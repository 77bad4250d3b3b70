"""`coerr-plus`: forecast each site from its profile, level and contexts, and value offers over the distribution."""

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.plus import constants as const
from coerr.learning.plus import distribution, exploration, pooling, splines, update, upgrade
from coerr.learning.plus.clock import Clock
from coerr.learning.plus.regression import Design, dispersion_of, drift_of, level_ratios, pooled_coefficients
from coerr.learning.plus.state import VERSION, State, mean_of
from coerr.learning.policy import Evidence, Forecast, SlotView
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.fleet import Fleet

_SITES_AT_ONCE = 2048  # so that their rows stay in the processor's cache
_MEAN_REPORTS = 56  # the window of the mean that people read


class CoerrPlus:
    """One row per site. A forecast's `shape` holds the dispersion, the upper bound, the probe and the interval."""

    first_round = 1
    basis = f"coerr-plus {VERSION}"

    def __init__(self, fleet: Fleet, round_: int) -> None:
        self._fleet = fleet
        self._clock = Clock(fleet.grid)
        self._sent = np.array(fleet.contexts.sent_columns, dtype=np.int64)  # the clock is read from the slot itself
        self.width = State.width_for(self._clock, len(self._sent))

    def released_layouts(self) -> dict[str, upgrade.Layout]:
        """How earlier releases held their rows, by the `basis` that they had."""
        return {"coerr-plus 1": upgrade.first_layout(self._clock, len(self._sent))}

    def cells(self, contexts: FloatArray) -> IntArray:
        return np.zeros(len(contexts), dtype=np.int64)

    def coordinates(self, cells: IntArray) -> IntArray:
        return np.empty((len(cells), 0), dtype=np.int64)

    def learn(self, stats: CellStats, evidence: Evidence) -> CellStats:
        numbers, count = stats.state.copy(), stats.count + 1
        sent = evidence.contexts.take(self._sent, axis=1)
        for start in range(0, len(count), _SITES_AT_ONCE):
            rows = slice(start, start + _SITES_AT_ONCE)
            state = State(numbers[rows], self._clock, len(self._sent))
            demand, saturated = evidence.demand[rows], evidence.saturated[rows]
            update.learn(state, self._clock, evidence.slot, count[rows] == 1, sent[rows], demand, saturated)
        mean = stats.mean + (evidence.demand - stats.mean) / np.minimum(count, _MEAN_REPORTS)
        return CellStats(count, mean, numbers)

    def forecast(self, slot: SlotView, stats: CellStats) -> Forecast:
        state = State(stats.state.copy(), self._clock, len(self._sent))
        at, is_known = self._clock.moment(slot.start), (stats.count > 0) & ~state.forget_misdated(slot.start)
        # A report says as little of the far past as of the far future.
        state.discount(np.abs(slot.start - state.latest))

        pooled = pooling.pooled_profile(state, is_known)
        prior = pooled.size * pooled.shape[at.season]
        average = np.where(is_known, mean_of(state.average), pooled.size)
        seasonal = mean_of(state.profile[:, :, at.season], prior, const.POOLED_REPORTS)
        ratios = pooling.with_common_shock(*level_ratios(state, average))
        effect = splines.effect_of(state, splines.hat_basis(state, slot.contexts.take(self._sent, axis=1)))
        design = Design.of(state, at, average, seasonal * state.seasonal_index(at), ratios, effect)
        root = design.root(pooled_coefficients(state))

        dispersion = dispersion_of(state, design, root)
        mean = distribution.mean_demand(root, dispersion)
        sampling = np.minimum(dispersion, 1) / (state.profile[:, 1, at.season] + 0.5)
        interval = distribution.interval(root, dispersion + sampling + drift_of(state, self._clock, slot.start, at))

        staleness = exploration.staleness_of(self._clock, slot, state, is_known, pooled)
        probe, is_forced = exploration.probes(self._fleet, slot, staleness, is_known, mean)
        bound = exploration.upper_bound(np.sqrt(sampling), mean, probe * is_known)
        shape = np.column_stack([dispersion, bound, probe, *interval])
        return Forecast(mean, is_forced, shape)

    def expected_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        return distribution.served(forecast.mean, forecast.shape[:, 0], capacity)

    def hoped_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        dispersion, bound, probe = forecast.shape.T[:3]
        optimistic = distribution.served(forecast.mean * bound, dispersion, capacity)
        return np.asarray(np.maximum(optimistic, np.minimum(probe[:, None], capacity)))

    def quantiles(self, forecast: Forecast, levels: FloatArray) -> FloatArray:
        """Site × level: quantiles of the distribution that `expected_served` averages over. Levels lie in (0, 1)."""
        return distribution.quantiles(forecast.mean, forecast.shape[:, 0], np.asarray(levels, dtype=np.float64))

    def interval(self, forecast: Forecast) -> tuple[FloatArray, FloatArray]:
        if forecast.shape.shape[1] == upgrade.FIRST_SHAPE:
            return upgrade.first_interval(forecast)
        return forecast.shape[:, 3], forecast.shape[:, 4]
