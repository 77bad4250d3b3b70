"""`coerr-plus`: forecast each site from its rhythm, level and contexts, and value offers over the forecast's spread."""

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.plus import effects, hope, report, sharing, spread
from coerr.learning.plus.clock import Clock
from coerr.learning.plus.memory import VERSION, Memory, mean_of
from coerr.learning.plus.outlook import Outlook, dispersion_of, fleet_blend, level_steps, site_blends, usual_error
from coerr.learning.policy import Evidence, Forecast, SlotView
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.slots import DAY

_SITES_AT_ONCE = 2048  # so that their rows stay in the processor's cache
_MEAN_REPORTS = 56  # the memory of the mean that people read
_BORROWED, _BORROWED_IF_NOISY = 0.4, 3.0  # reports that the fleet's rhythm counts as
_FEW_REPORTS, _FEW_REPORTS_FLOOR = 0.7, 0.005  # the dispersion that they add, as a share and outright
_DRIFT = 0.2  # the dispersion that a time of day gains when it goes unseen for a whole memory
_NEW_SITE = 0.25  # the dispersion of a site that has never reported


class CoerrPlus:
    """One row per site. A forecast's `shape` holds the dispersion, the optimism, the hunch and the drift."""

    first_round = 1
    basis = f"coerr-plus {VERSION}"

    def __init__(self, fleet: Fleet, round_: int) -> None:
        self._fleet = fleet
        self._clock = Clock(fleet.grid)
        self._sent = np.array(fleet.contexts.sent_columns, dtype=np.int64)  # the clock is read from the slot itself
        self.width = Memory.width_for(self._clock, len(self._sent))

    def cells(self, contexts: FloatArray) -> IntArray:
        return np.zeros(len(contexts), dtype=np.int64)

    def coordinates(self, cells: IntArray) -> IntArray:
        return np.empty((len(cells), 0), dtype=np.int64)

    def learn(self, stats: CellStats, evidence: Evidence) -> CellStats:
        state, count = stats.state.copy(), stats.count + 1
        sent = evidence.contexts.take(self._sent, axis=1)
        for start in range(0, len(count), _SITES_AT_ONCE):
            rows = slice(start, start + _SITES_AT_ONCE)
            memory = Memory(state[rows], self._clock, len(self._sent))
            demand, saturated = evidence.demand[rows], evidence.saturated[rows]
            report.learn(memory, self._clock, evidence.slot, count[rows] == 1, sent[rows], demand, saturated)
        mean = stats.mean + (evidence.demand - stats.mean) / np.minimum(count, _MEAN_REPORTS)
        return CellStats(count, mean, state)

    def forecast(self, slot: SlotView, stats: CellStats) -> Forecast:
        memory = Memory(stats.state.copy(), self._clock, len(self._sent))
        at, is_known = self._clock.moment(slot.start), stats.count > 0
        memory.fade(np.abs(slot.start - memory.latest))  # a report says as little of the far past as of the far future
        error = usual_error(memory, sharing.fleet_error(memory))

        rhythm = sharing.fleet_rhythm(memory, is_known)
        borrowed = rhythm.size * rhythm.shape[at.typical]
        average = np.where(is_known, mean_of(memory.average), rhythm.size)
        typical = mean_of(memory.typical[:, :, at.typical], borrowed, _BORROWED + _BORROWED_IF_NOISY * error**2)
        steps = sharing.with_common_shock(*level_steps(memory, average, error), error)
        effect = effects.shared_effect(memory, effects.nearness(memory, slot.contexts.take(self._sent, axis=1)))
        outlook = Outlook.of(memory, at, average, typical * memory.departure(at), steps, effect)
        root = outlook.root(site_blends(memory, fleet_blend(memory)))

        noise = dispersion_of(memory, outlook, root, error)
        doubt = (_FEW_REPORTS * noise + _FEW_REPORTS_FLOOR) / (memory.typical[:, 1, at.typical] + 0.5)
        dispersion = np.minimum(noise + doubt + _NEW_SITE * ~is_known, spread.MOST_DISPERSION)
        mean = spread.mean_demand(root, dispersion)
        neglect = hope.neglect(self._clock, slot, memory, is_known, rhythm)
        hunch = hope.hunch(self._fleet, slot, neglect, is_known, mean)
        missed = np.maximum(memory.unseen[:, at.part] - DAY, 0)  # a time of day comes only once a day
        drift = _DRIFT * np.minimum(missed / self._clock.rhythm_memory, 1)
        shape = np.column_stack([dispersion, hope.optimism(memory, at, dispersion), hunch, drift])
        return Forecast(mean, np.zeros(len(mean), dtype=bool), shape)

    def expected_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        return spread.served(forecast.mean, forecast.shape[:, 0], capacity)

    def hoped_served(self, forecast: Forecast, capacity: FloatArray) -> FloatArray:
        dispersion, optimism, hunch, _ = forecast.shape.T
        hoped = spread.served(forecast.mean * optimism, dispersion, capacity)
        return np.asarray(np.maximum(hoped, np.minimum(hunch[:, None], capacity)))

    def interval(self, forecast: Forecast) -> tuple[FloatArray, FloatArray]:
        """Drift widens only this. Offers allow for it through the hunch."""
        dispersion, _, _, drift = forecast.shape.T
        return spread.interval(forecast.mean, np.minimum(dispersion + drift, spread.MOST_DISPERSION))
