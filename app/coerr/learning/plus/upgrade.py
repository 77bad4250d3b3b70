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


class Layout(NamedTuple):
    """Stored rows: how wide they are, and how they become rows of today's policy."""

    width: int
    convert: Callable[[CellStats], CellStats] = lambda stats: stats


def first_layout(clock: Clock, contexts: int) -> Layout:
    """Version 1 had two other fields, and a seventh regressor in second place. Its evidence counts as long."""
    sizes = {"latest": 1, "backdated": 1, "saturation": 1, "unseen": 8, "profile": 32, "weekday": 56}
    sizes |= {"hourly": clock.hours, "recent": 8, "levels": 6, "average": 2, "last": 2, "errors": 4}
    sizes |= {"products": 28, "targets": 7, "context_count": contexts, "context_mean": contexts}
    sizes |= {"context_variance": contexts, "effects": 5 * contexts, "effect_weights": 5 * contexts}

    def convert(stats: CellStats) -> CellStats:
        old = dict(zip(sizes, np.split(stats.state, np.cumsum([*sizes.values()])[:-1], axis=1), strict=True))
        del old["saturation"], old["last"]
        old["products"] = old["products"][:, (np.array(np.triu_indices(7)) != 1).all(axis=0)]
        old["targets"] = np.delete(old["targets"], 1, axis=1)
        rows = np.zeros((len(stats.count), State.width_for(clock, contexts)))
        state = State(rows, clock, contexts)
        for name, numbers in old.items():
            field = getattr(state, name)
            field[:] = numbers.reshape(field.shape)
        return replace(stats, state=rows)

    return Layout(sum(sizes.values()), convert)


def first_interval(forecast: Forecast) -> tuple[FloatArray, FloatArray]:
    """Version 1 stored the dispersion that drift added, and not the interval."""
    dispersion = np.minimum(forecast.shape[:, 0] + forecast.shape[:, 3], distribution.MOST_DISPERSION)
    return distribution.interval(distribution.root_of(forecast.mean, dispersion), dispersion)
