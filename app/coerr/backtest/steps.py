"""The trace's own step. A slot's total can hide a short peak, so overload is measured on the readings themselves."""

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.traces.trace import Trace

_LOG_STEP_SECONDS = 60  # a log has no step of its own
_MOST_STEPS, _MOST_FIGURES = 250_000, 5_000_000  # these bound the time of `hpa` and the memory of a run


def scoring_step(trace: Trace, reading_step: int | None) -> int:
    """The shortest step, in seconds, that holds whole readings and divides a slot. `reading_step` is 0 for a log."""
    slot = trace.grid.seconds
    if reading_step is None:
        return slot
    unit = reading_step or _LOG_STEP_SECONDS
    most = min(_MOST_STEPS // len(trace.slots), _MOST_FIGURES // trace.demand.size, slot // unit)
    return next((slot // parts for parts in range(most, 1, -1) if slot % (parts * unit) == 0), slot)


def split_into_steps(fleet: Fleet, slots: IntArray, demand: FloatArray, fine: Trace) -> FloatArray:
    """Slot × step × site: each slot's demand, shared among its steps as in `fine`, a reading of the same trace."""
    parts = fleet.grid.seconds // fine.grid.seconds
    row = np.maximum(np.searchsorted(slots, fine.slots, side="right") - 1, 0)
    part = (fine.slots - slots[row]) // fine.grid.seconds
    inside = (part >= 0) & (part < parts)
    weights = np.full((len(slots), parts, len(fleet.sites)), np.nan)
    for column, site in enumerate(fine.sites):
        if site in fleet.position:
            weights[row[inside], part[inside], fleet.position[site]] = fine.demand[inside, column]

    # A step with no reading counts as an average step of its slot.
    known = ~np.isnan(weights)
    mean = np.nansum(weights, axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    relative = np.divide(weights, mean, out=np.ones_like(weights), where=known & (mean > 0))
    return np.asarray(relative * demand[:, None] / parts)
