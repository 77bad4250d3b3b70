"""Reports: what each request added to a slot. Each carries its contexts, so this table alone can rebuild learning."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.store.packing import pack, unpack
from coerr.store.tables import AnyRow, reports

AS_DECIDED = -1


@dataclass(frozen=True)
class Readings:
    """What some sites said of one slot."""

    demand: FloatArray  # NaN where none was given
    saturated: BoolArray
    rented: IntArray  # AS_DECIDED where none was given

    @classmethod
    def blank(cls, rows: int) -> "Readings":
        return cls(np.full(rows, np.nan), np.zeros(rows, dtype=bool), np.full(rows, AS_DECIDED))

    def take(self, rows: IntArray | BoolArray) -> "Readings":
        return Readings(self.demand[rows], self.saturated[rows], self.rented[rows])

    @property
    def seen(self) -> BoolArray:
        """Where the demand is a reading. A 0 from a site that ran nothing is not one."""
        return np.asarray(~np.isnan(self.demand) & ((self.rented != 0) | (self.demand > 0)))


@dataclass(frozen=True)
class Report:
    slot: int
    round: int
    sites: IntArray  # keys
    readings: Readings
    context_names: Sequence[str]
    contexts: FloatArray
    number: int = 0  # given when it is stored

    def packed(self) -> bytes:
        contexts = {"context_names": self.context_names, "contexts": self.contexts}
        return pack({"sites": self.sites, **vars(self.readings), **contexts})

    @classmethod
    def of(cls, row: AnyRow) -> "Report":
        values = unpack(row.detail)
        readings = Readings(values.pop("demand"), values.pop("saturated"), values.pop("rented"))
        return cls(slot=row.slot, round=row.round, number=row.number, readings=readings, **values)


_OF_FLEET = reports.c.fleet_id == bindparam("of_fleet")
_INSERT = insert(reports)
_REWRITE = update(reports).where(_OF_FLEET, reports.c.number == bindparam("of_number"))
_OF_SLOT = select(reports).where(_OF_FLEET, reports.c.slot == bindparam("slot"))


def add(connection: Connection, fleet_id: int, new: Sequence[Report]) -> None:
    rows = [
        {"fleet_id": fleet_id, "number": each.number, "slot": each.slot, "round": each.round, "detail": each.packed()}
        for each in new
    ]
    connection.execute(_INSERT, rows)


def rewrite(connection: Connection, fleet_id: int, changed: Sequence[Report]) -> None:
    rows = [{"of_fleet": fleet_id, "of_number": each.number, "detail": each.packed()} for each in changed]
    connection.execute(_REWRITE, rows)


def of_slot(connection: Connection, fleet_id: int, slot: int) -> list[Report]:
    return [Report.of(row) for row in connection.execute(_OF_SLOT, {"of_fleet": fleet_id, "slot": slot})]


def of_slots(connection: Connection, fleet_id: int, slots: Sequence[int]) -> defaultdict[int, list[Report]]:
    by_slot = defaultdict(list)
    for row in connection.execute(select(reports).where(reports.c.fleet_id == fleet_id, reports.c.slot.in_(slots))):
        by_slot[row.slot].append(Report.of(row))
    return by_slot


def numbered(connection: Connection, fleet_id: int, numbers: range, first_round: int, slots: range) -> list[Report]:
    """The reports with these numbers, in order, less those of earlier rounds or other slots."""
    statement = select(reports).where(
        reports.c.fleet_id == fleet_id,
        reports.c.number.between(numbers.start, numbers.stop - 1),
        reports.c.round >= first_round,
    )
    rows = connection.execute(statement.order_by(reports.c.number))
    return [Report.of(row) for row in rows if row.slot in slots]  # in SQL this could tempt it to the other index


def count(connection: Connection, fleet_id: int, before: int) -> int:
    return connection.execute(
        select(func.count()).where(reports.c.fleet_id == fleet_id, reports.c.slot < before)
    ).scalar_one()


def drop(connection: Connection, fleet_id: int, before: int, limit: int) -> int:
    """Delete up to `limit` reports of old slots, and say how many."""
    of_fleet = reports.c.fleet_id == fleet_id
    batch = select(reports.c.number).where(of_fleet, reports.c.slot < before).limit(limit)
    return connection.execute(delete(reports).where(of_fleet, reports.c.number.in_(batch))).rowcount
