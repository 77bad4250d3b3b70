"""Past demand, summed into slots."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.slots import SlotGrid


@dataclass(frozen=True, eq=False)
class Trace:
    """Demand by slot and site. NaN means that nobody knows the figure, which is never the same as zero."""

    grid: SlotGrid
    slots: IntArray  # ascending starts in Unix seconds; a slot with no reading at all may be absent
    sites: tuple[str, ...]
    demand: FloatArray  # slot × site
    contexts: Mapping[str, FloatArray] = field(default_factory=dict)  # extra columns by name, each slot × site
    notes: tuple[str, ...] = ()  # what was understood or assumed, for the user to check
    partial_slots: tuple[int, ...] = ()  # those that a log may cover only in part, so that their counts may yet grow
