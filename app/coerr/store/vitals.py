"""Every fleet's figures in one statement, at a cost that does not grow with history."""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Connection, Select, bindparam, case, cast, func, select

from coerr.model.slots import DAY
from coerr.store.fleets import WITH_OUTLINE
from coerr.store.overrides import NO_END
from coerr.store.tables import REGRETS, SUMS, AnyRow, decisions, doubts, fleets, overrides, pilots, reports, versions

RECENT_SLOTS = 8
BASELINE_SLOTS = 56  # those before the recent ones
_LATEST = (
    "phase",
    "budget",
    "cost",
    "solver_status",
    "solver_gap",
    "unmet_rules",
    "shadow_price",
    "pace",
    "period",
    "decided_at",
    "pending_sites",
)
_SCORED = ("slot", "version", "demand", "overload", "overloaded_sites", "saturated_sites", "pending_sites")
_slot_seconds = cast(versions.c.outline["slot_minutes"].as_integer(), BigInteger) * 60
_other = decisions.alias("other")
_of_fleet = _other.c.fleet_id == fleets.c.id


def _over_decisions(column: ColumnElement[Any], *where: ColumnElement[bool]) -> Select[Any]:
    """Correlated, so that it is a short walk of the primary key whatever the planner believes."""
    return select(column).where(_of_fleet, *where).correlate(fleets, versions)


def _newest(column: ColumnElement[Any], *where: ColumnElement[bool]) -> Select[Any]:
    return _over_decisions(column, *where).order_by(_other.c.slot.desc()).limit(1)


def _over_overrides(column: ColumnElement[Any], *where: ColumnElement[bool]) -> Select[Any]:
    """Of those that are not over."""
    is_open = (overrides.c.fleet_id == fleets.c.id) & (overrides.c.ends > _now) & overrides.c.ended_at.is_(None)
    return select(column).where(is_open, *where).correlate(fleets)


def _slots_before(slot: ColumnElement[Any], count: int) -> ColumnElement[bool]:
    return _other.c.slot.between(slot - _slot_seconds * count + 1, slot)


def _mean_per_slot(name: str, window: ColumnElement[bool], fewest_slots: int) -> Select[Any]:
    mean = case((func.count() >= fewest_slots, func.avg(_other.c[name])))
    return _over_decisions(mean, window, _other.c.scored_slots > 0)


_now = bindparam("now", type_=BigInteger)
_ended = _now - _slot_seconds
# Reports trail decisions, which may be made many slots ahead.
_reported = (
    select(func.max(reports.c.slot))
    .where(reports.c.fleet_id == fleets.c.id, reports.c.slot <= fleets.c.latest_slot)
    .correlate(fleets)
    .scalar_subquery()
)
_recent = _slots_before(_reported, RECENT_SLOTS)
_baseline = _slots_before(_reported - _slot_seconds * RECENT_SLOTS, BASELINE_SLOTS)
_overdue = _slots_before(_ended, RECENT_SLOTS) & (_other.c.pending_sites > 0)
_doubt_seconds = case((_slot_seconds * RECENT_SLOTS > DAY, _slot_seconds * RECENT_SLOTS), else_=DAY)
_doubted = select(func.count()).where(
    doubts.c.fleet_id == fleets.c.id, doubts.c.slot > _reported - _doubt_seconds, ~doubts.c.confirmed
)
_started = overrides.c.starts <= _now
_scored = decisions.alias("scored")
_scored_slot = _newest(_other.c.slot, _recent, _other.c.scored_slots > 0).scalar_subquery()
_SUBQUERIES = {
    "unscored_slots": _over_decisions(func.count(), _other.c.unscored.is_not(None)),
    "doubted_figures": _doubted.correlate(fleets, versions),
    "undecided_seconds": _newest(_ended - _other.c.slot, _other.c.slot <= _now),  # below 0 within a decided slot
    "overrides_in_force": _over_overrides(func.count(), _started),
    "overrides_to_come": _over_overrides(func.count(), ~_started),
    "endless_override_seconds": _over_overrides(
        func.coalesce(_now - func.min(overrides.c.starts), 0), _started, overrides.c.ends == NO_END
    ),
    "overdue_reports": _over_decisions(func.coalesce(func.sum(_other.c.pending_sites), 0), _overdue),
    "overdue_seconds": _over_decisions(func.coalesce(_ended - func.min(_other.c.slot), 0), _overdue),
    "recent_demand": _mean_per_slot("demand", _recent, RECENT_SLOTS // 2),
    "recent_error": _mean_per_slot("forecast_error", _recent, RECENT_SLOTS // 2),
    "baseline_demand": _mean_per_slot("demand", _baseline, BASELINE_SLOTS // 2),
    "baseline_error": _mean_per_slot("forecast_error", _baseline, BASELINE_SLOTS // 2),
}
_STATEMENT = (
    WITH_OUTLINE.add_columns(
        *(decisions.c[name].label(f"latest_{name}") for name in _LATEST),
        *(_scored.c[name].label(f"scored_{name}") for name in _SCORED),
        *(query.label(name) for name, query in _SUBQUERIES.items()),
    )
    .outerjoin(decisions, (decisions.c.fleet_id == fleets.c.id) & (decisions.c.slot == fleets.c.latest_slot))
    .outerjoin(_scored, (_scored.c.fleet_id == fleets.c.id) & (_scored.c.slot == _scored_slot))
    .order_by(fleets.c.name)
)
_WITH_PILOTS = _STATEMENT.add_columns(pilots.c.at.label("pilot_at"), pilots.c.detail.label("pilot_status")).outerjoin(
    pilots, pilots.c.fleet_id == fleets.c.id
)
_IN_SUMMARY = ("rounds", "observations", "spend", "regret_rounding", "latest_slot", "pruned_before", *SUMS, *REGRETS)
_TOTALS = select(
    fleets.c.id,
    *(fleets.c[name] for name in _IN_SUMMARY),
    select(_other.c.slot).where(_of_fleet, _other.c.unscored.is_not(None)).exists().label("has_unscored"),
).where(fleets.c.name == bindparam("name"))


def of_fleets(
    connection: Connection, among: Collection[str] | None, now: int, *, with_pilots: bool = False
) -> Sequence[AnyRow]:
    """Each fleet's row with its outline, the decision that it made last as `latest_*`, and its newest slot with
    reports as `scored_*`."""
    statement = _WITH_PILOTS if with_pilots else _STATEMENT
    return connection.execute(
        statement if among is None else statement.where(fleets.c.name.in_(among)), {"now": now}
    ).all()


def totals(connection: Connection, name: str) -> AnyRow | None:
    """What a summary needs of the fleet's row, and whether any slot's regret is out of date."""
    return connection.execute(_TOTALS, {"name": name}).first()


def unscored(connection: Connection, among: Collection[str] | None, limit: int) -> Sequence[AnyRow]:
    """The fleet and slot of decisions whose regret is out of date."""
    statement = select(decisions.c.fleet_id, decisions.c.slot).where(decisions.c.unscored.is_not(None)).limit(limit)
    if among is not None:
        statement = statement.where(decisions.c.fleet_id.in_(select(fleets.c.id).where(fleets.c.name.in_(among))))
    return connection.execute(statement).all()


def latest_details(connection: Connection, fleet_ids: Sequence[int]) -> Sequence[AnyRow]:
    latest = (decisions.c.fleet_id == fleets.c.id) & (decisions.c.slot == fleets.c.latest_slot)
    statement = select(decisions.c.fleet_id, decisions.c.version, decisions.c.detail).join(fleets, latest)
    return connection.execute(statement.where(fleets.c.id.in_(fleet_ids), decisions.c.detail.is_not(None))).all()
