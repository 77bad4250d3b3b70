"""Rows as earlier releases stored them. What pruned reports taught is in no record, so it has to be converted."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.plus.clock import Clock
from coerr.learning.plus.state import State


class Layout(NamedTuple):
    """Stored rows: how wide they are, and how they become rows of today's policy."""

    width: int
    convert: Callable[[CellStats], CellStats] = lambda stats: stats


def first_layout(clock: Clock, contexts: int) -> Layout:
    """Version 1 had two more fields, and a seventh regressor in second place."""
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
