"""Reports: what each request added to a slot. Each carries its contexts, so this table alone can rebuild learning."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.store.packing import pack, unpack
from coerr.store.tables import AnyRow, reports

AS_DECIDED = -1
_NUMBERS_PER_STATEMENT = 10_000
_RARE_COLUMNS = ("reached", "reached_saturated", "shared", "withheld")  # stored only if some site uses them


@dataclass(frozen=True)
class Readings:
    """What is known of some sites in one slot."""

    demand: FloatArray  # of the site's own users; NaN where it is not known
    saturated: BoolArray
    rented: FloatArray  # the mean VMs over the slot; AS_DECIDED where none was given
    reached: FloatArray  # a figure that was counted by server, as it was sent; NaN where there is none
    reached_saturated: BoolArray
    shared: BoolArray  # the demand is a share of what reached a server, which several sites' users use
    withheld: BoolArray  # the demand is scored, but nothing is learned from it

    @classmethod
    def blank(cls, rows: int) -> "Readings":
        saturated, reached_saturated, shared, withheld = np.zeros((4, rows), dtype=bool)
        demand, reached = np.full((2, rows), np.nan)
        return cls(demand, saturated, np.full(rows, float(AS_DECIDED)), reached, reached_saturated, shared, withheld)

    @classmethod
    def joined(cls, parts: Sequence["Readings"]) -> "Readings":
        return cls(*(np.concatenate(column) for column in zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, rows: IntArray | BoolArray) -> "Readings":
        return Readings(*(column[rows] for column in vars(self).values()))

    def where(self, rows: BoolArray, other: "Readings") -> "Readings":
        """These readings in the chosen rows, and the other's elsewhere."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Readings(*(np.where(rows, own, others) for own, others in pairs))

    def without_demand(self, rows: BoolArray) -> "Readings":
        demand = np.where(rows, np.nan, self.demand)
        return replace(self, demand=demand, saturated=self.saturated & ~rows, shared=self.shared & ~rows)

    def unshared(self) -> "Readings":
        """Without the demand that was worked out from figures counted by server."""
        derived = self.shared | self.by_server
        return self.without_demand(derived) if derived.any() else self

    def as_sent(self) -> "Readings":
        """With each site's figure under `demand`, however it was counted."""
        own, by_server = self.unshared(), self.by_server
        if own is self:
            return self
        demand = np.where(by_server, self.reached, own.demand)
        return replace(own, demand=demand, saturated=own.saturated | self.reached_saturated)

    @property
    def by_server(self) -> BoolArray:
        return ~np.isnan(self.reached)

    @property
    def seen(self) -> BoolArray:
        """Where the demand is a reading. A 0 from a site that ran nothing is not one."""
        return np.asarray(~np.isnan(self.demand) & ((self.rented != 0) | (self.demand > 0) | self.shared))

    @property
    def teaches(self) -> BoolArray:
        return self.seen & ~self.withheld


@dataclass(frozen=True)
class Report:
    slot: int
    round: int
    sites: IntArray  # keys
    readings: Readings
    context_names: Sequence[str]
    contexts: FloatArray
    number: int = 0  # given when it is stored
    # Of each site's largest offer when the report came, for the spike guard. None if it came before there was one.
    capacity: FloatArray | None = None

    def packed(self) -> bytes:
        readings = self.readings
        used = (readings.by_server, readings.reached_saturated, readings.shared, readings.withheld)
        unused = {name for name, rows in zip(_RARE_COLUMNS, used, strict=True) if not rows.any()}
        columns = {name: column for name, column in vars(readings).items() if name not in unused}
        contexts = {"context_names": self.context_names, "contexts": self.contexts}
        return pack({"sites": self.sites, **columns, **contexts, "capacity": self.capacity})

    @classmethod
    def of(cls, row: AnyRow) -> "Report":
        values = unpack(row.detail)
        values["rented"] = values["rented"].astype(np.float64, copy=False)  # the releases stored whole numbers
        blank = _blank(len(values["sites"]))
        readings = Readings(*(values.pop(name, column) for name, column in vars(blank).items()))
        return cls(slot=row.slot, round=row.round, number=row.number, readings=readings, **values)


@lru_cache(maxsize=8)
def _blank(rows: int) -> Readings:
    """Shared between reports, and so read-only like their other columns."""
    blank = Readings.blank(rows)
    for column in vars(blank).values():
        column.setflags(write=False)
    return blank


_OF_FLEET = reports.c.fleet_id == bindparam("of_fleet")
_INSERT = insert(reports)
_REWRITE = update(reports).where(_OF_FLEET, reports.c.number == bindparam("of_number"))
_IN_ORDER = select(reports).where(_OF_FLEET).order_by(reports.c.number)
# Ordered by slot too, which keeps the plan on that index.
_OF_SLOT = (
    select(reports)
    .where(_OF_FLEET, reports.c.slot == bindparam("slot"), reports.c.number > bindparam("after"))
    .order_by(reports.c.slot, reports.c.number)
)
_NUMBERED = _IN_ORDER.where(reports.c.number.in_(bindparam("numbers", expanding=True)))


def add(connection: Connection, fleet_id: int, new: Sequence[Report]) -> None:
    rows = [
        {
            "fleet_id": fleet_id,
            "number": each.number,
            "slot": each.slot,
            "round": each.round,
            "detail": each.packed(),
            "first_site": int(each.sites.min()),
            "last_site": int(each.sites.max()),
        }
        for each in new
    ]
    connection.execute(_INSERT, rows)


def rewrite(connection: Connection, fleet_id: int, changed: Sequence[Report]) -> None:
    rows = [{"of_fleet": fleet_id, "of_number": each.number, "detail": each.packed()} for each in changed]
    connection.execute(_REWRITE, rows)


def of_slot(connection: Connection, fleet_id: int, slot: int, after: int = 0) -> list[Report]:
    """In order, from the first whose number is above `after`."""
    return [
        Report.of(row) for row in connection.execute(_OF_SLOT, {"of_fleet": fleet_id, "slot": slot, "after": after})
    ]


def of_slots(connection: Connection, fleet_id: int, slots: Sequence[int]) -> defaultdict[int, list[Report]]:
    by_slot = defaultdict(list)
    statement = select(reports).where(reports.c.fleet_id == fleet_id, reports.c.slot.in_(slots))
    for row in connection.execute(statement.order_by(reports.c.slot, reports.c.number)):
        by_slot[row.slot].append(Report.of(row))
    return by_slot


def numbered(connection: Connection, fleet_id: int, numbers: Sequence[int]) -> list[Report]:
    """The reports with these ascending numbers."""
    return [
        Report.of(row)
        for start in range(0, len(numbers), _NUMBERS_PER_STATEMENT)
        for row in connection.execute(
            _NUMBERED, {"of_fleet": fleet_id, "numbers": numbers[start : start + _NUMBERS_PER_STATEMENT]}
        )
    ]


def spans(
    connection: Connection, fleet_id: int, numbers: range, slots: range, keys: range
) -> Iterator[tuple[int, int | None]]:
    """Those of these reports that are of these slots and may name these sites: the number, and its most sites."""
    column = reports.c
    statement = select(column.number, column.slot, (column.last_site - column.first_site + 1).label("sites")).where(
        column.fleet_id == fleet_id,
        column.number.between(numbers.start, numbers.stop - 1),
        column.first_site.is_(None) | ((column.first_site < keys.stop) & (column.last_site >= keys.start)),
    )
    for number, slot, sites in connection.execute(statement.order_by(column.number)):
        if slot in slots:  # in SQL this could tempt it to the other index
            yield number, sites


def any_in(connection: Connection, fleet_id: int, slots: range) -> bool:
    among = (reports.c.fleet_id == fleet_id, reports.c.slot >= slots.start, reports.c.slot < slots.stop)
    return connection.execute(select(reports.c.number).where(*among).limit(1)).first() is not None


def count(connection: Connection, fleet_id: int, before: int) -> int:
    return connection.execute(
        select(func.count()).where(reports.c.fleet_id == fleet_id, reports.c.slot < before)
    ).scalar_one()


def drop(connection: Connection, fleet_id: int, before: int, limit: int) -> int:
    """Delete up to `limit` reports of old slots, and say how many."""
    of_fleet = reports.c.fleet_id == fleet_id
    batch = select(reports.c.number).where(of_fleet, reports.c.slot < before).limit(limit)
    return connection.execute(delete(reports).where(of_fleet, reports.c.number.in_(batch))).rowcount
