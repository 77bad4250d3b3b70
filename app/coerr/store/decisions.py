"""Decisions: one row per slot, with its per-site arrays packed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
from sqlalchemy import Connection, bindparam, case, exists, func, insert, select, update

from coerr.learning.policy import Forecast
from coerr.model.adjustments import Adjustments
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.store import charges
from coerr.store.database import is_postgres
from coerr.store.packing import pack, unpack
from coerr.store.postgres import Integers
from coerr.store.tables import AnyRow, decisions, fleets, reports

DecisionRow = AnyRow


@dataclass(frozen=True)
class Detail:
    """What a decision used and chose, per site of its fleet version. Its offers are that version's, overridden."""

    overrides: dict[str, Any]
    basis_round: int  # a round whose policy reads `cells` and `forecast`
    exploration_budget: int
    contexts: FloatArray  # in the caller's units
    running: IntArray
    cells: IntArray
    counts: IntArray
    forecast: Forecast
    vms: IntArray
    choice: IntArray
    reasons: IntArray
    binding_rows: BoolArray | None = None  # of the version's rules
    row_behind_reason: IntArray | None = None
    start_charges: FloatArray | None = None  # site × option; a decision without them paid each start in full
    adjustments: Adjustments | None = None  # from the operator's overrides that it planned around

    def packed(self) -> bytes:
        values = {name: value for name, value in vars(self).items() if value is not None}
        for nested in ("forecast", "adjustments"):
            values |= vars(values.pop(nested)) if nested in values else {}
        return pack(values)

    @classmethod
    def unpacked(cls, packed: bytes) -> "Detail":
        values = unpack(packed)
        forecast = Forecast(values.pop("mean"), values.pop("under_explored"), values.pop("shape"))
        if "demand_factor" in values:
            values["adjustments"] = Adjustments(*map(values.pop, ("min_vms", "max_vms", "demand_factor")))
        return cls(forecast=forecast, **values)


_OF_FLEET = decisions.c.fleet_id == bindparam("of_fleet")
_OF_SLOT = _OF_FLEET & (decisions.c.slot == bindparam("of_slot"))
_IN_RANGE = _OF_FLEET & (decisions.c.slot >= bindparam("start")) & (decisions.c.slot < bindparam("stop"))
WITHOUT_DETAIL = [column for column in decisions.c if column.name not in ("detail", "curve", "tally")]
COUNTS = decisions.c.far_future.is_(None)
_FIND = select(decisions).where(_OF_SLOT)
_OUTLINE = select(*WITHOUT_DETAIL).where(_OF_SLOT)
_WITH_TALLY = _OUTLINE.add_columns(
    decisions.c.tally,
    case((decisions.c.tally.is_(None), decisions.c.detail)).label("detail"),
    select(func.max(reports.c.number))
    .where(reports.c.fleet_id == decisions.c.fleet_id, reports.c.slot == decisions.c.slot)
    .label("last_report"),
)
_DETAIL = select(decisions.c.detail).where(_OF_SLOT)
_UNSCORED = select(*WITHOUT_DETAIL).where(_OF_FLEET, decisions.c.unscored.is_not(None))
_WITHOUT_ARRAYS = {"detail": None, "tally": None, "extra_vm_seconds": None}
_INSERT = insert(decisions)
_UPDATE = update(decisions).where(_OF_SLOT)
_LATEST = (
    select(decisions)
    .where(_OF_FLEET, decisions.c.slot <= bindparam("of_slot"), COUNTS)
    .order_by(decisions.c.slot.desc())
    .limit(1)
)
# The slots go as one value, since a parameter for each would cost more than reading them.
_CURVES_POSTGRES = """
SELECT wanted, (SELECT curve FROM coerr_decisions WHERE fleet_id = %(fleet)s AND slot = wanted)
FROM unnest(%(slots)s) AS wanted
"""
_CURVES_SQLITE = """
SELECT slot, curve FROM json_each(?) AS wanted CROSS JOIN coerr_decisions ON fleet_id = ? AND slot = wanted.value
"""


def find(connection: Connection, fleet_id: int, slot: int) -> DecisionRow | None:
    return connection.execute(_FIND, {"of_fleet": fleet_id, "of_slot": slot}).first()


def latest_up_to(connection: Connection, fleet_id: int, slot: int) -> DecisionRow | None:
    """This slot's decision, or else the latest earlier one."""
    return connection.execute(_LATEST, {"of_fleet": fleet_id, "of_slot": slot}).first()


def still_to_run(connection: Connection, fleet_id: int, current: int) -> Sequence[int]:
    """The decided slots from the current one on. A later one with reports is from a replay, and has run already."""
    column = decisions.c
    reported = exists().where(reports.c.fleet_id == fleet_id, reports.c.slot == column.slot)
    chosen = (column.fleet_id == fleet_id, column.slot >= current, (column.slot == current) | ~reported, COUNTS)
    return connection.scalars(
        select(column.slot).where(*chosen, column.detail.is_not(None)).order_by(column.slot)
    ).all()


def last_contexts(connection: Connection, fleet_id: int) -> bytes | None:
    """Those that the fleet's decisions have used, which a plain read of its row leaves out for their size."""
    return connection.execute(select(fleets.c.last_contexts).where(fleets.c.id == fleet_id)).scalar()


def outline(connection: Connection, fleet_id: int, slot: int) -> DecisionRow | None:
    return connection.execute(_OUTLINE, {"of_fleet": fleet_id, "of_slot": slot}).first()


def with_tally(connection: Connection, fleet_id: int, slot: int) -> DecisionRow | None:
    """With the number of its slot's `last_report`, and its `detail` only if it has no tally yet."""
    return connection.execute(_WITH_TALLY, {"of_fleet": fleet_id, "of_slot": slot}).first()


def detail(connection: Connection, fleet_id: int, slot: int) -> Detail:
    return Detail.unpacked(connection.execute(_DETAIL, {"of_fleet": fleet_id, "of_slot": slot}).scalar_one())


def unscored(connection: Connection, fleet_id: int) -> Sequence[DecisionRow]:
    """The outlines of those whose regret is out of date."""
    return connection.execute(_UNSCORED, {"of_fleet": fleet_id}).all()


def any_besides(connection: Connection, fleet_id: int, slots: range, besides: int, far_future_of_round: int) -> bool:
    """Whether another of these slots has a decision that counts, or a far-future one made in this round."""
    counts = COUNTS | (decisions.c.round == far_future_of_round)
    statement = select(decisions.c.slot).where(_IN_RANGE, decisions.c.slot != besides, counts).limit(1)
    bounds = {"of_fleet": fleet_id, "start": slots.start, "stop": slots.stop}
    return connection.execute(statement, bounds).first() is not None


def add(connection: Connection, values: Mapping[str, Any]) -> None:
    charges.forget_subtotal(connection, values["fleet_id"], values["slot"])
    connection.execute(_INSERT, values)


def change(connection: Connection, fleet_id: int, slot: int, values: Mapping[str, Any]) -> None:
    if "extra_cost" in values or "far_future" in values:
        charges.forget_subtotal(connection, fleet_id, slot)
    elif "rented_cost" in values:
        charges.forget_subtotal(connection, fleet_id, slot, unless_rented_cost=values["rented_cost"])
    connection.execute(_UPDATE, {"of_fleet": fleet_id, "of_slot": slot, **values})


def among(connection: Connection, fleet_id: int, slots: Sequence[int]) -> Sequence[DecisionRow]:
    return connection.execute(
        select(decisions).where(decisions.c.fleet_id == fleet_id, decisions.c.slot.in_(slots))
    ).all()


def pack_extra(vm_seconds: IntArray) -> bytes | None:
    """Only the sites that were moved, since this is read with every outline."""
    moved = np.flatnonzero(vm_seconds)
    return pack({"positions": moved, "vm_seconds": vm_seconds[moved]}) if len(moved) else None


def unpack_extra(packed: bytes | None, sites: int) -> IntArray:
    vm_seconds = np.zeros(sites, dtype=np.int64)
    if packed:
        moved = unpack(packed)
        vm_seconds[moved["positions"]] = moved["vm_seconds"]
    return vm_seconds


def pack_curve(curve: FloatArray | None) -> bytes | None:
    return None if curve is None else pack({"curve": curve})


def curves(connection: Connection, fleet_id: int, slots: Sequence[int]) -> dict[int, FloatArray]:
    """In the order of `slots`, so that sums over them do not depend on the database's plan."""
    if is_postgres(connection):
        wanted = Integers(np.array(slots, dtype=np.int64))
        rows = connection.exec_driver_sql(_CURVES_POSTGRES, {"fleet": fleet_id, "slots": wanted})
    else:
        rows = connection.exec_driver_sql(_CURVES_SQLITE, (orjson.dumps(list(slots)).decode(), fleet_id))
    found = {row[0]: row[1] for row in rows}
    return {slot: unpack(packed)["curve"] for slot in slots if (packed := found.get(slot))}


def page(
    connection: Connection, fleet_id: int, after: int | None, limit: int, *, newest_first: bool, detail: bool
) -> Sequence[DecisionRow]:
    slot = decisions.c.slot
    statement = select(*WITHOUT_DETAIL, *([decisions.c.detail] if detail else [])).where(
        decisions.c.fleet_id == fleet_id, COUNTS
    )
    if after is not None:
        statement = statement.where(slot < after if newest_first else slot > after)
    return connection.execute(statement.order_by(slot.desc() if newest_first else slot).limit(limit)).all()


def count_detailed(connection: Connection, fleet_id: int, before: int) -> int:
    old = (decisions.c.fleet_id == fleet_id, decisions.c.slot < before, decisions.c.detail.is_not(None))
    return connection.execute(select(func.count()).where(*old)).scalar_one()


def drop_detail(connection: Connection, fleet_id: int, before: int, limit: int) -> int:
    """Clear the per-site arrays of up to `limit` old decisions, and say how many."""
    of_fleet = decisions.c.fleet_id == fleet_id
    batch = select(decisions.c.slot).where(of_fleet, decisions.c.slot < before, decisions.c.detail.is_not(None))
    statement = update(decisions).where(of_fleet, decisions.c.slot.in_(batch.limit(limit))).values(_WITHOUT_ARRAYS)
    return connection.execute(statement).rowcount
