"""Every fleet's figures in one statement, at a cost that does not grow with history."""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, func, select

from coerr.store.fleets import WITH_OUTLINE
from coerr.store.tables import AnyRow, decisions, fleets, versions

RECENT_SLOTS = 8
_LATEST = (
    "phase",
    "budget",
    "cost",
    "solver_status",
    "solver_gap",
    "shadow_price",
    "pace",
    "period",
    "decided_at",
    "pending_sites",
)
_slot_seconds = versions.c.outline["slot_minutes"].as_integer() * 60
_other = decisions.alias("other")
_of_fleet = _other.c.fleet_id == fleets.c.id


def _newest(column: ColumnElement[Any], *where: ColumnElement[bool], limit: int = 1) -> Any:
    return (
        select(column).where(_of_fleet, *where).order_by(_other.c.slot.desc()).limit(limit).correlate(fleets, versions)
    )


def _slots_before(slot: ColumnElement[Any], count: int) -> ColumnElement[bool]:
    return _other.c.slot.between(slot - _slot_seconds * count + 1, slot)


_ended = bindparam("now", type_=fleets.c.latest_slot.type) - _slot_seconds
_STATEMENT = (
    WITH_OUTLINE.add_columns(
        *(decisions.c[name].label(f"latest_{name}") for name in _LATEST),
        _newest(_other.c.slot, _other.c.slot > _ended, _other.c.slot <= _ended + _slot_seconds)
        .scalar_subquery()
        .label("current_slot"),
        _newest(_other.c.saturated_sites, _slots_before(fleets.c.latest_slot, RECENT_SLOTS), _other.c.scored_slots > 0)
        .scalar_subquery()
        .label("saturated_sites"),
        select(func.coalesce(func.sum(_other.c.pending_sites), 0))
        .where(_of_fleet, _slots_before(_ended, RECENT_SLOTS))
        .correlate(fleets, versions)
        .scalar_subquery()
        .label("overdue_reports"),
    )
    .outerjoin(decisions, (decisions.c.fleet_id == fleets.c.id) & (decisions.c.slot == fleets.c.latest_slot))
    .order_by(fleets.c.name)
)


def of_fleets(connection: Connection, among: Collection[str] | None, now: int) -> Sequence[AnyRow]:
    """Each fleet's row, with its outline and, as `latest_*`, the decision that it made last."""
    return connection.execute(
        _STATEMENT if among is None else _STATEMENT.where(fleets.c.name.in_(among)), {"now": now}
    ).all()


def latest_details(connection: Connection, fleet_ids: Sequence[int]) -> Sequence[AnyRow]:
    latest = (decisions.c.fleet_id == fleets.c.id) & (decisions.c.slot == fleets.c.latest_slot)
    statement = select(decisions.c.fleet_id, decisions.c.version, decisions.c.detail).join(fleets, latest)
    return connection.execute(statement.where(fleets.c.id.in_(fleet_ids), decisions.c.detail.is_not(None))).all()
