"""An operator's overrides. An ended one stays on record, with its window cut short."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from coerr.store.tables import AnyRow, overrides

OverrideRow = AnyRow
NO_END = 2**53  # exact in any reader of JSON

_OF_FLEET = overrides.c.fleet_id == bindparam("of_fleet")
_OF_NUMBER = _OF_FLEET & (overrides.c.number == bindparam("of_number"))
_OPEN = _OF_FLEET & (overrides.c.ends > bindparam("now")) & overrides.c.ended_at.is_(None)
_OVERLAPPING = (
    select(overrides)
    .where(_OF_FLEET, overrides.c.ends > bindparam("start"), overrides.c.starts < bindparam("stop"))
    .where(overrides.c.ends > overrides.c.starts)
    .order_by(overrides.c.number)
)


def add(connection: Connection, values: Mapping[str, Any]) -> OverrideRow:
    return connection.execute(insert(overrides).returning(overrides), values).one()


def find(connection: Connection, fleet_id: int, number: int) -> OverrideRow | None:
    return connection.execute(select(overrides).where(_OF_NUMBER), {"of_fleet": fleet_id, "of_number": number}).first()


def find_by_key(connection: Connection, fleet_id: int, request_key: str) -> OverrideRow | None:
    statement = select(overrides).where(overrides.c.fleet_id == fleet_id, overrides.c.request_key == request_key)
    return connection.execute(statement).first()


def end(connection: Connection, override: OverrideRow, now: int) -> None:
    key = {"of_fleet": override.fleet_id, "of_number": override.number}
    ends = min(override.ends, max(now, override.starts))
    connection.execute(update(overrides).where(_OF_NUMBER), {**key, "ends": ends, "ended_at": now})


def overlapping(connection: Connection, fleet_id: int, start: int, stop: int) -> Sequence[OverrideRow]:
    """Those whose window shares a moment with this one, oldest first. Ended ones count up to when they were ended."""
    return connection.execute(_OVERLAPPING, {"of_fleet": fleet_id, "start": start, "stop": stop}).all()


def in_force(connection: Connection, fleet_ids: Collection[int] | None, now: float) -> Sequence[OverrideRow]:
    """Those of these fleets, or of all, that apply at this moment. Oldest first."""
    column, moment = overrides.c, int(now)
    statement = select(overrides).where(column.starts <= moment, column.ends > moment, column.ended_at.is_(None))
    if fleet_ids is not None:
        statement = statement.where(column.fleet_id.in_(fleet_ids))
    return connection.execute(statement.order_by(column.fleet_id, column.number)).all()


def open_at(
    connection: Connection, fleet_id: int, now: int, after: int = 0, limit: int | None = None
) -> Sequence[OverrideRow]:
    """Those in force or to come, oldest first."""
    statement = select(overrides).where(_OPEN, overrides.c.number > after).order_by(overrides.c.number).limit(limit)
    return connection.execute(statement, {"of_fleet": fleet_id, "now": now}).all()


def count_open(connection: Connection, fleet_id: int, now: int) -> int:
    return connection.execute(select(func.count()).where(_OPEN), {"of_fleet": fleet_id, "now": now}).scalar_one()


def drop(connection: Connection, fleet_id: int, before: int) -> None:
    """Delete those that were over by this time. The audit trail still has them."""
    connection.execute(delete(overrides).where(overrides.c.fleet_id == fleet_id, overrides.c.ends <= before))
