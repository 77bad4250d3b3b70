"""Rows and forecasts as earlier releases stored them. No record can rebuild a pruned row, so it is converted."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.plus import distribution
from coerr.learning.plus.clock import Clock
from coerr.learning.plus.state import State
from coerr.learning.policy import Forecast
from coerr.model.arrays import FloatArray

FIRST_SHAPE = 4  # numbers in a forecast's `shape`, in version 1
Fields = dict[str, FloatArray]


class Layout(NamedTuple):
    """Stored rows: how wide they are, and how they become rows of today's policy."""

    width: int
    convert: Callable[[CellStats], CellStats] = lambda stats: stats


def released_layouts(clock: Clock, contexts: int) -> dict[str, Layout]:
    """By the `basis` that each release had. Fields that it lacked start empty, and fill as reports arrive."""
    seasonal = {
        "unseen": 8,
        "profile": 32,
        "weekday": 56,
        "hourly": clock.hours,
        "recent": 8,
        "levels": 6,
        "average": 2,
    }
    splines = {"context_count": contexts, "context_mean": contexts, "context_variance": contexts}
    splines |= {"effects": 5 * contexts, "effect_weights": 5 * contexts}
    first = {"latest": 1, "backdated": 1, "saturation": 1, **seasonal, "last": 2, "errors": 4}
    first |= {"products": 28, "targets": 7, **splines}
    third = {"earliest": 1, "latest": 1, "backdated": 1, "postdated": 1, **seasonal, "errors": 4}
    third |= {"products": 21, "targets": 6, **splines}
    return {
        "coerr-plus 1": _layout(clock, contexts, first, _from_first),
        "coerr-plus 3": _layout(clock, contexts, third, lambda fields: fields),
    }


def _layout(clock: Clock, contexts: int, sizes: dict[str, int], adapt: Callable[[Fields], Fields]) -> Layout:
    def convert(stats: CellStats) -> CellStats:
        old = dict(zip(sizes, np.split(stats.state, np.cumsum([*sizes.values()])[:-1], axis=1), strict=True))
        rows = np.zeros((len(stats.count), State.width_for(clock, contexts)))
        state = State(rows, clock, contexts)
        for name, numbers in adapt(old).items():
            field = getattr(state, name)
            field[:] = numbers.reshape(field.shape)
        return replace(stats, state=rows)

    return Layout(sum(sizes.values()), convert)


def _from_first(old: Fields) -> Fields:
    """Version 1 had two other fields, and a seventh regressor in second place. Its evidence counts as long."""
    fields = {name: numbers for name, numbers in old.items() if name not in ("saturation", "last")}
    fields["products"] = old["products"][:, (np.array(np.triu_indices(7)) != 1).all(axis=0)]
    fields["targets"] = np.delete(old["targets"], 1, axis=1)
    return fields


def first_interval(forecast: Forecast) -> tuple[FloatArray, FloatArray]:
    """Version 1 stored the dispersion that drift added, and not the interval."""
    dispersion = np.minimum(forecast.shape[:, 0] + forecast.shape[:, 3], distribution.MOST_DISPERSION)
    return distribution.interval(distribution.root_of(forecast.mean, dispersion), dispersion)


def gamma_served(mean: FloatArray, dispersion: FloatArray, capacity: FloatArray) -> FloatArray:
    """E[min(demand, capacity)] as versions 1 and 3 had it, where the root followed a plain Gamma distribution."""
    root = distribution.root_of(mean, dispersion)
    chance, _, share = distribution.gamma_below(root[:, None], dispersion[:, None], np.sqrt(capacity))
    within = np.clip(mean[:, None] * share, 0, capacity * chance)  # the bounds only catch rounding
    return np.asarray(within + capacity * (1 - chance))
