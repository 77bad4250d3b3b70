"""Fleets, their versions and their sites."""

import secrets
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from coerr.model.arrays import IntArray
from coerr.model.spec import FleetSpec
from coerr.store.database import insert_if_absent
from coerr.store.packing import pack, unpack
from coerr.store.tables import FLEET_PARTS, SUMS, AnyRow, decisions, fleets, sites, versions

FleetRow = AnyRow
_VERSION_BITS = 53  # exact in any reader of JSON

_WITHOUT_CONTEXTS = [column for column in fleets.c if column.name not in ("last_contexts", "own_demand")]
_FIND = select(*_WITHOUT_CONTEXTS).where(fleets.c.name == bindparam("name"))
_LOCK = select(fleets).where(fleets.c.name == bindparam("name")).with_for_update(key_share=True)
_LOCK_BY_ID = select(*_WITHOUT_CONTEXTS).where(fleets.c.id == bindparam("id")).with_for_update(key_share=True)
_UPDATE = update(fleets).where(fleets.c.id == bindparam("fleet_id"))
_VERSION = (versions.c.fleet_id == bindparam("fleet_id")) & (versions.c.version == bindparam("version"))
WITH_OUTLINE = select(*_WITHOUT_CONTEXTS, versions.c.outline).join(
    versions, (versions.c.fleet_id == fleets.c.id) & (versions.c.version == fleets.c.version)
)


def find(connection: Connection, name: str) -> FleetRow | None:
    return connection.execute(_FIND, {"name": name}).first()


def lock(connection: Connection, name: str) -> FleetRow | None:
    """The fleet's row, with no other writer until the transaction ends."""
    return connection.execute(_LOCK, {"name": name}).first()


def lock_by_id(connection: Connection, fleet_id: int) -> FleetRow | None:
    return connection.execute(_LOCK_BY_ID, {"id": fleet_id}).first()


def create(connection: Connection, name: str) -> bool:
    """Add an empty fleet unless the name is taken. Says whether it was added."""
    statement = insert_if_absent(connection, fleets).values(name=name)
    return connection.execute(statement.returning(fleets.c.id)).first() is not None


def change(connection: Connection, fleet_id: int, values: Mapping[str, Any]) -> None:
    connection.execute(_UPDATE, {"fleet_id": fleet_id, **values})


def remove(connection: Connection, fleet_id: int) -> None:
    for table in FLEET_PARTS:
        connection.execute(delete(table).where(table.c.fleet_id == fleet_id))
    connection.execute(delete(fleets).where(fleets.c.id == fleet_id))


def page(connection: Connection, among: Collection[str] | None, after: str, limit: int) -> Sequence[FleetRow]:
    """Fleets with their outlines, by name."""
    statement = WITH_OUTLINE.where(fleets.c.name > after).order_by(fleets.c.name).limit(limit)
    return connection.execute(statement if among is None else statement.where(fleets.c.name.in_(among))).all()


def summed_scores(connection: Connection, fleet_id: int) -> dict[str, Any]:
    """Summed in the order of the slots, so that rounding does not depend on where the rows lie."""
    columns = (decisions.c[name] for name in SUMS)
    slots = select(*columns).where(decisions.c.fleet_id == fleet_id).order_by(decisions.c.slot).subquery()
    sums = (func.coalesce(func.sum(each), 0).cast(each.type).label(each.name) for each in slots.c)
    return connection.execute(select(*sums)).one()._asdict()


def site_keys(connection: Connection, fleet_id: int) -> dict[str, int]:
    """Every site that the fleet has ever had."""
    rows = connection.execute(select(sites.c.name, sites.c.site).where(sites.c.fleet_id == fleet_id))
    return {row.name: row.site for row in rows}


def site_key(connection: Connection, fleet_id: int, name: str) -> int | None:
    key: int | None = connection.scalar(select(sites.c.site).where(sites.c.fleet_id == fleet_id, sites.c.name == name))
    return key


def enrol_sites(connection: Connection, fleet_id: int, names: Sequence[str]) -> IntArray:
    """The sites' keys. A site keeps its key, and so its history, when it leaves and returns."""
    keys = site_keys(connection, fleet_id)
    new = {name: key for key, name in enumerate((name for name in names if name not in keys), len(keys))}
    if new:
        connection.execute(
            insert(sites), [{"fleet_id": fleet_id, "site": key, "name": name} for name, key in new.items()]
        )
    keys.update(new)
    return np.array([keys[name] for name in names], dtype=np.int64)


def add_version(connection: Connection, fleet_id: int, spec: FleetSpec, keys: IntArray) -> int:
    version = secrets.randbits(_VERSION_BITS)
    settings = spec.model_dump(exclude={"sites", "rtt_ms"}, exclude_none=True)
    values = {
        "fleet_id": fleet_id,
        "version": version,
        "outline": {**settings, "budget": spec.slot_budget, "sites": len(spec.sites)},
        "spec": spec.model_dump_json(exclude_none=True),
        "site_keys": pack({"keys": keys}),
    }
    connection.execute(insert(versions), values)
    return version


def load_version(connection: Connection, fleet_id: int, version: int) -> tuple[FleetSpec, IntArray]:
    statement = select(versions.c.spec, versions.c.site_keys).where(_VERSION)
    row = connection.execute(statement, {"fleet_id": fleet_id, "version": version}).one()
    return FleetSpec.model_validate_json(row.spec), unpack(row.site_keys)["keys"]
