"""The status page's queries."""

from collections.abc import Sequence

from sqlalchemy import Connection, Double, case, cast, func, select

from coerr.store.decisions import COUNTS, WITHOUT_DETAIL, DecisionRow
from coerr.store.tables import AnyRow, cells, decisions


def outlines(connection: Connection, fleet_id: int, slots: Sequence[int]) -> dict[int, DecisionRow]:
    statement = select(*WITHOUT_DETAIL).where(decisions.c.fleet_id == fleet_id, decisions.c.slot.in_(slots))
    return {row.slot: row for row in connection.execute(statement)}


def outline_up_to(connection: Connection, fleet_id: int, slot: int) -> DecisionRow | None:
    """This slot's decision, or else the latest earlier one."""
    statement = select(*WITHOUT_DETAIL).where(decisions.c.fleet_id == fleet_id, decisions.c.slot <= slot, COUNTS)
    return connection.execute(statement.order_by(decisions.c.slot.desc()).limit(1)).first()


def neighbours(connection: Connection, fleet_id: int, slot: int) -> tuple[int | None, int | None]:
    """The nearest decided slots before and after this one."""
    column = decisions.c.slot
    slots = select(column).where(decisions.c.fleet_id == fleet_id, COUNTS).limit(1)
    earlier = connection.scalar(slots.where(column < slot).order_by(column.desc()))
    return earlier, connection.scalar(slots.where(column > slot).order_by(column))


def extent(connection: Connection, fleet_id: int) -> range | None:
    """From the decided slot that starts first to the one that starts last, which need not be the last decided."""
    slots = select(decisions.c.slot).where(decisions.c.fleet_id == fleet_id, COUNTS).limit(1)
    first, last = (connection.scalar(slots.order_by(order)) for order in (decisions.c.slot, decisions.c.slot.desc()))
    return None if first is None else range(first, last + 1)


def stretches(connection: Connection, fleet_id: int, start: int, seconds: int) -> Sequence[AnyRow]:
    """The decisions from `start` on, summed in stretches of this length and numbered from 0."""
    column = decisions.c
    number = ((column.slot - start) // seconds).label("number")
    slots = select(number, *WITHOUT_DETAIL).where(column.fleet_id == fleet_id, column.slot >= start, COUNTS).subquery()
    statement = select(
        slots.c.number,
        func.count().label("slots"),
        func.count(case((slots.c.phase == "explore", 1))).label("explored"),
        func.count(case(((slots.c.scored_slots == 0) & (slots.c.pending_sites > 0), 1))).label("unheard"),
        *(
            func.sum(cast(slots.c[name], Double)).label(name)  # money could overflow a sum of integers
            for name in ("cost", "budget", "utility", "regret", "scored_slots", "exact_slots")
        ),
    )
    return connection.execute(statement.group_by(slots.c.number).order_by(slots.c.number)).all()


def cells_of_site(connection: Connection, fleet_id: int, site: int) -> Sequence[AnyRow]:
    statement = select(cells.c.cell, cells.c.count.label("visits"), cells.c.mean)
    return connection.execute(statement.where(cells.c.fleet_id == fleet_id, cells.c.site == site)).all()
