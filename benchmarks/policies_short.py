"""coerr-plus on short slots, against a reactive autoscaler that rents the same number of VMs.

python -m benchmarks.policies_short TRACE[@SLOT_MINUTES]... [--ablation]

The traces must have no gaps. Overload is the share of demand above capacity, so a ratio under 1 is a win.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np
from scipy.ndimage import maximum_filter1d

from coerr.learning.guard import Guard
from coerr.learning.learner import Learner
from coerr.learning.plus import constants
from coerr.learning.plus.policy import CoerrPlus
from coerr.learning.policy import Evidence, SlotView
from coerr.model.arrays import FloatArray
from coerr.model.errors import CoerrError
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.slots import DAY, SlotGrid
from coerr.model.spec import FleetSpec
from coerr.traces.read import read_trace

SLOT_MINUTES = 10
MEAN_VMS, PEAK_VMS, LARGEST = 12, 60, 64  # each site is scaled to this mean, or less if its peak would pass the second
DAYS = 14  # of history, but a third of the trace at most, and then of play
FILLS = (0.1, 0.01)  # coerr-plus rents each VM that it expects to be this full
WINDOWS = (1, 2, 3, 6)  # slots over which the autoscaler takes the peak

ABLATIONS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "the short-term forecast": lambda: patch.object(constants, "SHORT_TERM_HOURS", 1e-3),
    "the usual changes": lambda: patch.object(constants, "CHANGE_LIMIT", 0),
    "the other sites' surprise": lambda: patch.multiple(constants, COMMON_FOLLOW=0, COMMON_WIDENING=0),
    "bursts": lambda: patch.multiple(constants, EXPECTED_CHANCE=1, SURE_CHANCE=1),
}


class Forecasts(NamedTuple):
    """Of the slots that are played."""

    mean: FloatArray  # slot × site
    interval: FloatArray  # slot × end × site
    served: FloatArray  # slot × site × VMs
    optimistic: FloatArray  # the same at the upper confidence bound, which offers are chosen on

    def rental(self, fill: float) -> FloatArray:
        return np.asarray(np.maximum((np.diff(self.optimistic) > fill).sum(axis=2), 1))


class Bench:
    """One trace, with demand counted in VMs."""

    def __init__(self, argument: str) -> None:
        path, _, minutes = argument.partition("@")
        grid = SlotGrid(60 * int(minutes or SLOT_MINUTES), 0, ZoneInfo("UTC"))
        self.name, trace = Path(path).name.partition(".")[0], read_trace(Path(path), grid)
        self.slots_a_day = per_day = DAY // grid.seconds
        self._first = per_day * min(DAYS, len(trace.slots) // max(3 * per_day, 1))
        if self._first < 2 * max(WINDOWS) or np.isnan(trace.demand).any() or not trace.demand.any(axis=0).all():
            raise ValueError(f"{path}: it needs at least three days of short slots, no gaps and demand at every site")
        self._slots = trace.slots[: self._first + DAYS * per_day].tolist()
        load = trace.demand * np.minimum(MEAN_VMS / trace.demand.mean(axis=0), PEAK_VMS / trace.demand.max(axis=0))
        self._load = load[: len(self._slots)]
        self.played = self._load[self._first :]
        spec = {
            "slot_minutes": grid.seconds // 60,
            "budget": LARGEST * len(trace.sites),
            "policy": "coerr-plus",
            "context": [],
            "site_defaults": {"vm_options": list(range(1, LARGEST + 1)), "tasks_per_vm": 1},
            "sites": [{"id": site} for site in trace.sites],
        }
        self._fleet = Fleet(validate(FleetSpec, spec))

    def forecasts(self, ahead: int = 1) -> Forecasts:
        """Each is made `ahead` slots after the last report. Money is ample, so the sites need no knapsack."""
        fleet, sites = self._fleet, np.arange(self._load.shape[1])
        policy, guard, capacity = CoerrPlus(fleet, 1), Guard(fleet), fleet.offers.capacity
        learner, contexts, made = Learner(policy), np.empty((len(sites), 0)), []
        for index, (slot, load) in enumerate(zip(self._slots[:-ahead], self._load, strict=False)):
            learner.learn(guard.screen(Evidence(slot, sites, contexts, load, sites < 0), sites, capacity[:, -1]))
            if (round_ := index + ahead - self._first + 1) > 0:
                view = SlotView(self._slots[index + ahead], round_, contexts, fleet.offers, fleet.budget, 0 * sites)
                forecast = policy.forecast(view, learner.stats(contexts))
                served = policy.expected_served(forecast, capacity), policy.hoped_served(forecast, capacity)
                made.append((forecast.mean, policy.interval(forecast), *served))
        return Forecasts(*map(np.array, zip(*made, strict=True)))

    def overload(self, vms: FloatArray) -> float:
        return float(np.maximum(self.played - vms, 0).sum() / self.played.sum())

    def reactive_overload(self, vms_in_all: float, ahead: int = 1) -> float:
        """With the window and the headroom that turn out best for it."""
        overloads = []
        for window in WINDOWS:
            peaks = maximum_filter1d(self._load, window, axis=0, origin=(window - 1) // 2)
            peaks, fits, too_much = peaks[self._first - ahead : -ahead], 0.0, 32.0
            while too_much - fits > 1e-9:
                headroom = (fits + too_much) / 2
                is_affordable = _sized(peaks, headroom).sum() <= vms_in_all
                fits, too_much = (headroom, too_much) if is_affordable else (fits, headroom)
            overloads.append(self.overload(_sized(peaks, fits)))
        return min(overloads)

    def compared(self, vms: FloatArray, ahead: int = 1) -> str:
        ours, theirs = self.overload(vms), self.reactive_overload(vms.sum(), ahead)
        return f"{ours:.3%} / {theirs:.3%} = {ours / theirs:.2f}" if theirs else f"{ours:.3%} / 0"


def _sized(peaks: FloatArray, headroom: float) -> FloatArray:
    return np.asarray(np.clip(np.ceil(peaks * headroom), 1, LARGEST))


def rows(bench: Bench, ablation: bool) -> Iterator[tuple[str, str]]:
    made = bench.forecasts()
    for fill in FILLS:
        vms = made.rental(fill)
        yield f"overload, renting VMs that are {fill:.0%} full", bench.compared(vms)
        yield "VMs rented, over those needed", f"{vms.sum() / np.maximum(np.ceil(bench.played), 1).sum():.2f}"
        expected = made.mean - np.take_along_axis(made.served, vms[..., None].astype(np.int64), axis=2)[..., 0]
        yield "overload that the forecast expected", f"{expected.sum() / bench.played.sum():.3%}"
    for when, (_, interval, *_) in (("", made), (", a day ahead", bench.forecasts(ahead=bench.slots_a_day))):
        held = (interval[:, 0] <= bench.played) & (bench.played <= interval[:, 1])
        yield f"80% interval held{when}", f"{held.mean():.1%}"
    yield "both decide a slot earlier", bench.compared(bench.forecasts(ahead=2).rental(FILLS[0]), ahead=2)
    for part, removed in ABLATIONS.items() if ablation else ():
        with removed():
            yield f"without {part}", bench.compared(bench.forecasts().rental(FILLS[0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("traces", nargs="+", metavar="TRACE")
    parser.add_argument("--ablation", action="store_true", help="also play without each part of the forecast")
    arguments = parser.parse_args()
    try:
        benches = [Bench(argument) for argument in arguments.traces]
    except (CoerrError, ValueError) as error:
        parser.error(str(error))
    print(f"| | {' | '.join(bench.name for bench in benches)} |\n|---|{'---|' * len(benches)}")
    for row in zip(*(rows(bench, arguments.ablation) for bench in benches), strict=True):
        print(f"| {row[0][0]} | {' | '.join(figure for _, figure in row)} |", flush=True)


if __name__ == "__main__":
    main()
