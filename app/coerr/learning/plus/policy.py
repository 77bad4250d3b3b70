"""`coerr-plus`: forecast each site from its profile, level and contexts, and value offers over the distribution."""

from dataclasses import dataclass

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.plus import bursts, distribution, exploration, pooling, shifts, short_term, update, upgrade
from coerr.learning.plus.clock import Clock
from coerr.learning.plus.regression import Errors, drift_of, spread_ahead
from coerr.learning.plus.seasonal import OwnForecast, pooled_forecast
from coerr.learning.plus.short_term import ShortTerm
from coerr.learning.plus.state import VERSION, State
from coerr.learning.policy import Evidence, Forecast, SlotView
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet

_SITES_AT_ONCE = 2048  # so that their rows stay in the processor's cache
_MEAN_REPORTS = 56  # the window of the mean that people read
_DISPERSION, _BOUND, _PROBE, _LOW, _HIGH, _TAIL = range(6)  # the columns of a forecast's `shape`


@dataclass(frozen=True)
class Estimate:
    """Each site's demand in one slot, before exploration. `distribution` explains the first three fields."""

    mean: FloatArray
    dispersion: FloatArray
    tail: FloatArray
    standard_error: FloatArray  # of the root, as a share of it
    interval: tuple[FloatArray, FloatArray]
    is_known: BoolArray
    staleness: FloatArray


class CoerrPlus:
    """One row per site. A forecast is the seasonal one, corrected by the last reports, plus any burst that is due."""

    first_round = 1
    basis = f"coerr-plus {VERSION}"

    def __init__(self, fleet: Fleet, round_: int) -> None:
        self._fleet = fleet
        self._clock = Clock(fleet.grid)
        self._sent = np.array(fleet.contexts.sent_columns, dtype=np.int64)  # the clock is read from the slot itself
        self.width = State.width_for(self._clock, len(self._sent))

    def released_layouts(self) -> dict[str, upgrade.Layout]:
        """How earlier releases held their rows, by the `basis` that they had."""
        return upgrade.released_layouts(self._clock, len(self._sent))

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
        return self.with_probes(slot, self.estimate(slot, stats))

    def estimate(self, slot: SlotView, stats: CellStats) -> Estimate:
        """The part of a forecast that depends on no money or offer, so that several backtests can share it."""
        clock = self._clock
        state = State(stats.state.copy(), clock, len(self._sent))
        at, is_known = clock.moment(slot.start), (stats.count > 0) & ~state.forget_misdated(slot.start)
        # A report says as little of the far past as of the far future.
        gap = slot.start - state.latest
        state.discount(np.abs(gap))
        sent, errors = slot.contexts.take(self._sent, axis=1), Errors.of(state)

        weight = short_term.weight_of(state, clock, gap)
        if weight.min() == 1 and not np.count_nonzero(state.unseen[:, at.part]):
            # Every site has just reported, so none needs the fleet's profile, or a probe.
            own = OwnForecast(state, at, sent, errors)
            expected = ShortTerm(state, clock, at, gap, weight, own.design, own.forecast).forecast
            staleness = drift = np.zeros(len(gap))
        else:
            pooled = pooling.pooled_profile(state, is_known)
            expected = pooled_forecast(state, at, sent, errors, is_known, pooled)
            expected = shifts.faded(state, clock, gap, expected)
            drift = drift_of(state, errors, clock, slot.start, at)
            drift = drift + (1 - weight) * spread_ahead(state, errors, clock, gap, expected)
            if np.count_nonzero(weight):
                # The short-term regression has learned to correct the site's own forecast, and not the fleet's.
                own = OwnForecast(state, at, sent, errors)
                expected = expected.towards(own.forecast, weight)
                expected = ShortTerm(state, clock, at, gap, weight, own.design, expected).forecast
            staleness = exploration.staleness_of(clock, slot, at, state, is_known, pooled)
        if np.count_nonzero(weight):
            expected = short_term.with_common_surprise(state, clock, gap, weight, expected)
        expected = bursts.added(state, clock, at, gap, expected, errors)

        root, dispersion = expected.root, expected.dispersion
        sampling = np.minimum(dispersion, 1) / (state.profile[:, 1, at.season] + 0.5)
        return Estimate(
            mean=distribution.mean_demand(root, dispersion),
            dispersion=dispersion,
            tail=distribution.tail_weight(state),
            standard_error=np.sqrt(sampling),
            interval=distribution.interval(root, dispersion + sampling + drift),
            is_known=is_known,
            staleness=staleness,
        )

    def with_probes(self, slot: SlotView, estimate: Estimate) -> Forecast:
        """Add exploration, which depends on what the fleet can afford."""
        mean, is_known = estimate.mean, estimate.is_known
        probe, is_forced = exploration.probes(self._fleet, slot, estimate.staleness, is_known, mean)
        bound = exploration.upper_bound(estimate.standard_error, mean, probe * is_known)
        shape = np.array([estimate.dispersion, bound, probe, *estimate.interval, estimate.tail])
        return Forecast(mean, is_forced, np.ascontiguousarray(shape.T))

    def expected_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        return _served(forecast, forecast.mean, capacity)

    def hoped_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        optimistic = _served(forecast, forecast.mean * forecast.shape[:, _BOUND], capacity)
        return np.asarray(np.maximum(optimistic, np.minimum(forecast.shape[:, _PROBE, None], capacity)))

    def interval(self, forecast: Forecast) -> tuple[FloatArray, FloatArray]:
        if forecast.shape.shape[1] == upgrade.FIRST_SHAPE:
            return upgrade.first_interval(forecast)
        return forecast.shape[:, _LOW], forecast.shape[:, _HIGH]


def _is_from_a_release(forecast: Forecast) -> bool:
    """Whether it was stored before forecasts had a tail weight."""
    return bool(forecast.shape.shape[1] <= _TAIL)


def _served(forecast: Forecast, mean: FloatArray, capacity: FloatArray) -> FloatArray:
    dispersion = forecast.shape[:, _DISPERSION]
    if _is_from_a_release(forecast):
        return upgrade.gamma_served(mean, dispersion, capacity)
    return distribution.served(mean, dispersion, forecast.shape[:, _TAIL], capacity)
