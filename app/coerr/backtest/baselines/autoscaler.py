"""The Kubernetes Horizontal Pod Autoscaler, as its documentation describes it under "Algorithm details"."""

import math
from collections import deque

import numpy as np

from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.offers import Offers

_TOLERANCE = 0.1  # it does not scale while utilisation is this close to the target, as a share of the target
_SCALE_DOWN_SECONDS = 300  # it scales down only to the highest recommendation within this time
_ROUNDING = 1e-9


def hpa(scenario: Scenario, tick: Tick = silently) -> Run:
    """An autoscaler at every site, one step behind the trace. It ignores the budget and the rules."""
    return autoscaled(scenario, scenario.offers.available, tick)


def autoscaled(scenario: Scenario, sites: BoolArray, tick: Tick = silently) -> Run:
    """An autoscaler at each of these sites, and nothing at the others. Each starts with its smallest offer."""
    offers, target = scenario.offers, scenario.hpa_target
    running = sites & ~np.isnan(scenario.demand)
    load, _ = scenario.arrivals(running)
    sizes, site = Sizes(offers), np.arange(len(sites))
    window: deque[IntArray] = deque(maxlen=math.ceil(_SCALE_DOWN_SECONDS / scenario.step_seconds))
    target_load = np.maximum(target * offers.capacity / load.shape[1], np.finfo(np.float32).tiny)

    choices, choice = np.zeros(load.shape, dtype=np.int64), sizes.at_least(np.ones(len(sites)))
    for row, has_readings in enumerate(running):
        for step, tasks in enumerate(load[row]):
            choices[row, step] = choice
            ratio = tasks / target_load[site, choice]
            scales = has_readings & (np.abs(ratio - 1) > _TOLERANCE + _ROUNDING)
            window.append(np.where(scales, sizes.at_least(offers.vms[site, choice] * ratio), choice))
            # It scales up at once, and down only as far as every recent recommendation allows.
            choice = np.maximum(window[-1], np.minimum(choice, np.maximum.reduce(window)))
        tick()
    return Run.of(scenario, choices * running[:, None])


class Sizes:
    """Rounds numbers of VMs up to what each site offers, and keeps at least one VM."""

    def __init__(self, offers: Offers) -> None:
        usable = offers.allowed & (offers.vms > 0)
        usable[:, 0] = ~usable.any(axis=1)
        site, self._columns = np.nonzero(usable)
        # One sorted list holds every site's sizes, each site in a range of numbers of its own.
        self._offsets = np.arange(len(usable)) * (int(offers.vms.max()) + 1)
        self._sizes = self._offsets[site] + offers.vms[usable]
        self._largest = np.where(usable, offers.vms, 0).max(axis=1)

    def at_least(self, vms: FloatArray) -> IntArray:
        """The column of the smallest offer with that many VMs, or of the largest. Sites are on the last axis."""
        wanted = np.clip(np.ceil(vms - _ROUNDING), 0, self._largest).astype(np.int64)
        return np.asarray(self._columns[self._sizes.searchsorted(self._offsets + wanted)])
