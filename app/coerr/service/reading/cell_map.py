"""A site's cells, laid out on two of its contexts."""

import calendar
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from coerr.learning.partition import Partition
from coerr.model.arrays import IntArray
from coerr.model.contexts import ContextSpace
from coerr.model.errors import InvalidInput, unknown
from coerr.model.slots import DAY
from coerr.model.spec import ContextSpec
from coerr.model.status import Axis, HeatMap, Square
from coerr.store.tables import AnyRow

MOST_BINS = 24  # on an axis; finer cells are merged
_NO_AXIS = Axis(name="", labels=["always"])


def cell_map(
    site: str, space: ContextSpace, partition: Partition, visited: Sequence[AnyRow], x: str | None, y: str | None
) -> HeatMap:
    coordinates = partition.coordinates(np.array([each.cell for each in visited], dtype=np.int64))
    (across, columns), (down, rows) = (
        (_NO_AXIS, np.zeros(len(visited), dtype=np.int64))
        if dimension is None
        else _binned(space.dimensions[dimension], partition.side, coordinates[:, dimension])
        for dimension in _dimensions(space.names, x, y)
    )
    reports, demand = np.zeros((2, len(across.labels), len(down.labels)))
    np.add.at(reports, (columns, rows), [each.visits for each in visited])
    np.add.at(demand, (columns, rows), [each.visits * each.mean for each in visited])
    squares = [
        Square(x=column, y=row, demand=demand[column, row] / reports[column, row], reports=int(reports[column, row]))
        for column, row in np.argwhere(reports).tolist()
    ]
    return HeatMap(site=site, kind="cells", contexts=list(space.names), x=across, y=down, squares=squares)


def _dimensions(names: Sequence[str], x: str | None, y: str | None) -> list[int | None]:
    """An axis that was not chosen takes the first context that is left, if there is one."""
    for field, name in (("x", x), ("y", y)):
        if name is not None and name not in names:
            raise unknown(field, "context", name, names)
    if x is not None and x == y:
        raise InvalidInput("y", "is the same context as x; choose another")
    left = (index for index, name in enumerate(names) if name not in (x, y))
    return [next(left, None) if name is None else names.index(name) for name in (x, y)]


def _binned(context: ContextSpec, side: int, coordinates: IntArray) -> tuple[Axis, IntArray]:
    """The axis, and each cell's place on it."""
    if context.name == "day_of_week":
        return _weekdays(side, coordinates)
    merged = math.ceil(side / MOST_BINS)
    edges = [*(cell / side for cell in range(0, side, merged)), 1.0]
    if context.min is None or context.max is None:
        marks = [clock_label(round(edge * DAY / 60) * 60) for edge in edges]
    else:
        span = context.max - context.min
        decimals = max(0, 1 - math.floor(math.log10(span) + math.log10(edges[1])))  # enough to tell edges apart
        marks = [_number(context.min + edge * span, decimals) for edge in edges]
    return Axis(name=context.name, labels=[f"{low}–{high}" for low, high in pairwise(marks)]), coordinates // merged


def _weekdays(side: int, coordinates: IntArray) -> tuple[Axis, IntArray]:
    """A cell may hold several days, or none."""
    cell_of_day = Partition(side, 1).cells(np.linspace(0, 1, len(calendar.day_abbr))[:, None])
    used = np.unique(cell_of_day)
    spans = (np.flatnonzero(cell_of_day == cell)[[0, -1]].tolist() for cell in used)
    labels = ["–".join(calendar.day_abbr[day] for day in dict.fromkeys(span)) for span in spans]
    return Axis(name="day_of_week", labels=labels), np.searchsorted(used, coordinates)


def clock_label(second_of_day: int) -> str:
    return "{:02}:{:02}".format(*divmod(second_of_day // 60, 60))


def _number(value: float, decimals: int) -> str:
    text = f"{value:z,.{decimals}f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if decimals else text
