"""What decided slots cost, and the subtotal that spares a decision from adding up its whole period."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, delete, exists, insert, select

from coerr.store.packing import pack, unpack
from coerr.store.tables import AnyRow, decisions, subtotals

_OF_FLEET = decisions.c.fleet_id == bindparam("of_fleet")
_COSTS = select(decisions.c.slot, decisions.c.cost, decisions.c.extra_cost, decisions.c.rented_cost).where(_OF_FLEET)
_IN_RANGE = _COSTS.where(decisions.c.slot >= bindparam("start"), decisions.c.slot < bindparam("stop"))
_IN_ORDER = _IN_RANGE.order_by(decisions.c.slot)
_LAST_BEFORE = (
    _COSTS.add_columns(decisions.c.period)
    .where(decisions.c.slot < bindparam("stop"), decisions.c.far_future.is_(None))
    .order_by(decisions.c.slot.desc())
    .limit(1)
)
_OWN = subtotals.c.fleet_id == bindparam("of_fleet")
_SUBTOTAL = select(subtotals.c.detail).where(_OWN)
_FORGET = delete(subtotals).where(_OWN, subtotals.c.before > bindparam("of_slot"))
_FORGET_IF_CHANGED = _FORGET.where(
    exists().where(_OF_FLEET, decisions.c.slot == bindparam("of_slot"), decisions.c.rented_cost != bindparam("cost"))
)


def between(connection: Connection, fleet_id: int, start: int, stop: int) -> Sequence[AnyRow]:
    """The slot, cost, extra cost and rented cost of each decision, in order."""
    return connection.execute(_IN_ORDER, {"of_fleet": fleet_id, "start": start, "stop": stop}).all()


def last_before(connection: Connection, fleet_id: int, stop: int) -> AnyRow | None:
    """The same for one decision, with the `period` that it reported."""
    return connection.execute(_LAST_BEFORE, {"of_fleet": fleet_id, "stop": stop}).first()


def subtotal(connection: Connection, fleet_id: int) -> dict[str, Any] | None:
    packed = connection.scalar(_SUBTOTAL, {"of_fleet": fleet_id})
    return None if packed is None else unpack(packed)


def keep_subtotal(connection: Connection, fleet_id: int, before: int, values: dict[str, Any]) -> None:
    """The fleet must be locked."""
    connection.execute(delete(subtotals).where(_OWN), {"of_fleet": fleet_id})
    connection.execute(insert(subtotals), {"fleet_id": fleet_id, "before": before, "detail": pack(values)})


def forget_subtotal(connection: Connection, fleet_id: int, slot: int, unless_rented_cost: int | None = None) -> None:
    """If it covers this slot. A late report that leaves the slot's rented cost as it is keeps the subtotal."""
    key = {"of_fleet": fleet_id, "of_slot": slot}
    if unless_rented_cost is None:
        connection.execute(_FORGET, key)
    else:
        connection.execute(_FORGET_IF_CHANGED, {**key, "cost": unless_rented_cost})
