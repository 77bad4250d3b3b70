"""The spike guard's memory, a block of sites to a row, and the figures that it doubted."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, Table, bindparam, delete, func, insert, select, update
from sqlalchemy.dialects import postgresql, sqlite

from coerr.learning.guard import DEMAND, Guard
from coerr.model.arrays import IntArray
from coerr.store.database import is_postgres
from coerr.store.packing import pack, unpack
from coerr.store.tables import AnyRow, cells, doubts, guard, pruned_guard, sites

_BLOCK = 256  # a report of one site rewrites little, and one of all sites few rows
_SITES_PER_STATEMENT = 30_000  # SQLite takes 32,766 parameters

_OF_FLEET = doubts.c.fleet_id == bindparam("of_fleet")
_BEAR_OUT = (
    update(doubts)
    .values(confirmed=True)
    .where(
        _OF_FLEET,
        *(doubts.c[name] == bindparam(f"of_{name}") for name in ("site", "figure", "since")),
        func.abs(doubts.c.sent) <= bindparam("of_up_to"),
    )
)
_NAME = select(sites.c.name).where(sites.c.fleet_id == doubts.c.fleet_id, sites.c.site == doubts.c.site)
_STANDING = select(doubts, _NAME.scalar_subquery().label("name")).where(_OF_FLEET, ~doubts.c.confirmed)
# Demand can be corrected, and one wrong figure spoils a whole day of the contexts that are derived from it.
_DEMAND_FIRST = doubts.c.figure != DEMAND
_STAND_INS = select(doubts.c.slot, doubts.c.site, doubts.c.learned).where(_OF_FLEET, doubts.c.figure == DEMAND)
_READ = {
    table: select(table.c.block, table.c.detail).where(
        table.c.fleet_id == bindparam("of_fleet"), table.c.block.between(bindparam("first"), bindparam("last"))
    )
    for table in (guard, pruned_guard)
}
_UPSERT = {
    (table, dialect is postgresql): (statement := dialect.insert(table)).on_conflict_do_update(
        index_elements=list(table.primary_key), set_={"detail": statement.excluded.detail}
    )
    for table in (guard, pruned_guard)
    for dialect in (postgresql, sqlite)
}


def recall(connection: Connection, fleet_id: int, into: Guard, keys: IntArray | None, table: Table = guard) -> None:
    """Load what is remembered of these sites and their neighbours, or of all."""
    first, last = (0, 2**31 - 1) if keys is None else (int(keys.min()) // _BLOCK, int(keys.max()) // _BLOCK)
    rows = connection.execute(_READ[table], {"of_fleet": fleet_id, "first": first, "last": last}).all()
    into.reserve(_BLOCK * (1 + max((row.block for row in rows), default=0)))
    for row in rows:
        stored, start = unpack(row.detail), row.block * _BLOCK
        memory = stored["memory"].T
        for column, figure in enumerate(stored["figures"]):
            if figure in into.figures:
                into.memory[start : start + len(memory), into.figures.index(figure)] = memory[:, column]


def keep(connection: Connection, fleet_id: int, source: Guard, keys: IntArray | None, table: Table = guard) -> None:
    """Store the blocks of these sites, which must have been recalled; or else replace all."""
    if keys is None:
        connection.execute(delete(table).where(table.c.fleet_id == fleet_id))
        keys = np.flatnonzero(source.memory.any(axis=(1, 2)))
    rows = [
        {
            "fleet_id": fleet_id,
            "block": block,
            # Field by field, since most fields are the same at most sites, and so compress.
            "detail": pack({"figures": source.figures, "memory": source.memory[block * _BLOCK :][:_BLOCK].T}),
        }
        for block in np.unique(keys // _BLOCK).tolist()
    ]
    if rows:
        connection.execute(_UPSERT[table, is_postgres(connection)], rows)


def introduce(connection: Connection, fleet_id: int, blank: Guard, slot: int) -> None:
    """Start the guard, and every later rebuild of it, from what the fleet learned before there was one."""
    statement = select(cells.c.site, func.max(cells.c.mean), func.sum(cells.c.count)).group_by(cells.c.site)
    if rows := connection.execute(statement.where(cells.c.fleet_id == fleet_id)).all():
        site, mean, count = np.array(rows, dtype=np.float64).T
        blank.introduce(site.astype(np.int64), mean, count.astype(np.int64), slot)
        for table in (guard, pruned_guard):
            keep(connection, fleet_id, blank, None, table)


def add_doubts(connection: Connection, fleet_id: int, source: Guard) -> None:
    if source.doubts:
        rows = [{"fleet_id": fleet_id, "confirmed": False, **vars(each)} for each in source.doubts]
        connection.execute(insert(doubts), rows)
    if source.confirmed:
        runs = [{f"of_{name}": value for name, value in vars(each).items()} for each in source.confirmed]
        connection.execute(_BEAR_OUT, [{"of_fleet": fleet_id, **run} for run in runs])


def replace_doubts(connection: Connection, fleet_id: int, source: Guard, keys: IntArray | None) -> set[int]:
    """Replace those of these sites, or of all. Returns the slots in which other demand was now learned."""
    columns = (doubts.c[name] for name in ("slot", "site", "figure", "learned"))
    whole = delete(doubts).where(doubts.c.fleet_id == fleet_id).returning(*columns)
    parts = [] if keys is None else np.array_split(keys, 1 + len(keys) // _SITES_PER_STATEMENT)
    statements = [whole.where(doubts.c.site.in_(part.tolist())) for part in parts] or [whole]
    before = {tuple(row) for statement in statements for row in connection.execute(statement)}
    add_doubts(connection, fleet_id, source)
    after = {(each.slot, each.site, each.figure, each.learned) for each in source.doubts}
    return {slot for slot, _, figure, _ in before ^ after if figure == DEMAND}


def learned_demand(connection: Connection, fleet_id: int, slot: int) -> dict[int, float]:
    """By site key: what stood in for the slot's doubted demand."""
    rows = connection.execute(_STAND_INS.where(doubts.c.slot == slot), {"of_fleet": fleet_id})
    return {row.site: row.learned for row in rows}


def learned_at_site(connection: Connection, fleet_id: int, key: int, first_slot: int) -> dict[int, float]:
    """By slot: what stands in for the site's demand, where nothing has confirmed it."""
    statement = _STAND_INS.where(doubts.c.site == key, doubts.c.slot >= first_slot, ~doubts.c.confirmed)
    return {row.slot: row.learned for row in connection.execute(statement, {"of_fleet": fleet_id})}


def standing_in_slot(connection: Connection, fleet_id: int, slot: int, keys: IntArray) -> list[AnyRow]:
    """These sites' doubts that nothing has confirmed, each with its site's `name`."""
    statement = _STANDING.where(doubts.c.slot == slot, doubts.c.site.between(int(keys.min()), int(keys.max())))
    ordered = statement.order_by(_DEMAND_FIRST, doubts.c.site, doubts.c.figure)
    rows = connection.execute(ordered, {"of_fleet": fleet_id}).all()
    return [row for row, asked in zip(rows, np.isin([row.site for row in rows], keys), strict=True) if asked]


def newest(connection: Connection, fleet_id: int) -> Sequence[AnyRow]:
    """The newest doubt that nothing has confirmed, if there is one."""
    statement = _STANDING.order_by(doubts.c.slot.desc(), _DEMAND_FIRST, doubts.c.site, doubts.c.figure).limit(1)
    return connection.execute(statement, {"of_fleet": fleet_id}).all()


def newest_standing(connection: Connection, fleet_id: int, slots: range, limit: int) -> tuple[Sequence[AnyRow], int]:
    """The newest of these slots' doubts that nothing has confirmed, demand first, and the number of them all."""
    statement = _STANDING.where(doubts.c.slot >= slots.start, doubts.c.slot < slots.stop)
    newest = statement.order_by(_DEMAND_FIRST, doubts.c.slot.desc(), doubts.c.site, doubts.c.figure).limit(limit)
    rows = connection.execute(newest, {"of_fleet": fleet_id}).all()
    if len(rows) < limit:
        return rows, len(rows)
    return rows, connection.execute(statement.with_only_columns(func.count()), {"of_fleet": fleet_id}).scalar_one()
