"""Learned rows, read and written for any number of sites in one statement."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import orjson
from sqlalchemy import Connection, Table, delete, select, tuple_

from coerr.learning.cells import CellStats, CellTable
from coerr.model.arrays import IntArray
from coerr.store.database import is_postgres
from coerr.store.postgres import Floats, Integers
from coerr.store.tables import AnyRow, cells, sites

_NUMBERS_PER_BATCH = 2_000_000
_FIXED_COLUMNS = 16  # what a row weighs besides its state, in numbers
_SITES_PER_STRING = 500  # small enough to stay in the processor's cache, on both sides
_ARRAY_HEADER = "V20"

# OFFSET 0 keeps the join an index look-up per site, whatever the statistics of a young table suggest.
_READ_POSTGRES = """
SELECT (
    SELECT string_agg(int8send(start + wanted.n) || int8send(c.count) || float8send(c.mean) {state}, '')
    FROM unnest((%(sites)s)[start + 1 : start + {size}], (%(cells)s)[start + 1 : start + {size}])
        WITH ORDINALITY AS wanted(site, cell, n),
    LATERAL (
        SELECT * FROM {table} WHERE fleet_id = %(fleet)s AND site = wanted.site AND cell = wanted.cell OFFSET 0
    ) AS c
) FROM generate_series(0, cardinality(%(sites)s) - 1, {size}) AS start
"""
_READ_SQLITE = """
SELECT wanted.key, c.count, c.mean, c.state FROM json_each(?) AS wanted CROSS JOIN {table} AS c
ON c.fleet_id = ? AND c.site = json_extract(wanted.value, '$[0]') AND c.cell = json_extract(wanted.value, '$[1]')
"""
_UPSERT = """
INSERT INTO {table} (fleet_id, site, cell, count, mean, state) {rows}
ON CONFLICT (fleet_id, site, cell) DO UPDATE SET count = excluded.count, mean = excluded.mean, state = excluded.state
"""
_ROWS_POSTGRES = """
SELECT %(fleet)s, site, cell, count, mean, {state}
FROM unnest(%(sites)s, %(cells)s, %(counts)s, %(means)s) WITH ORDINALITY AS given(site, cell, count, mean, n)
"""
_STATE_SLICE = "(%(states)s)[(n - 1) * %(width)s + 1 : n * %(width)s]"


def read(
    connection: Connection, fleet_id: int, site: IntArray, cell: IntArray, width: int, table: Table = cells
) -> CellStats:
    """The row of each (site key, cell); zeros where there is none."""
    stats = CellStats.zeros(len(site), width)
    reader = _read_postgres if is_postgres(connection) else _read_sqlite
    for positions, found in reader(connection, table, fleet_id, site, cell, width):
        stats.assign(positions, found)
    return stats


def _read_postgres(
    connection: Connection, table: Table, fleet_id: int, site: IntArray, cell: IntArray, width: int
) -> Iterator[tuple[IntArray, CellStats]]:
    """Rows arrive joined into binary strings, since a Python object per number would cost more than the query."""
    state = "|| array_send(c.state)" if width else ""
    statement = _READ_POSTGRES.format(table=table.name, state=state, size=_SITES_PER_STRING)
    layout: list[Any] = [("n", ">i8"), ("count", ">i8"), ("mean", ">f8")]
    layout += [("header", _ARRAY_HEADER if width else "V0"), ("state", [("size", ">i4"), ("value", ">f8")], (width,))]
    parameters = {"fleet": fleet_id, "sites": Integers(site), "cells": Integers(cell)}
    for content in connection.exec_driver_sql(statement, parameters).scalars():
        rows = np.frombuffer(content or b"", dtype=layout)
        yield rows["n"] - 1, CellStats(rows["count"], rows["mean"], rows["state"]["value"])


def _read_sqlite(
    connection: Connection, table: Table, fleet_id: int, site: IntArray, cell: IntArray, width: int
) -> Iterator[tuple[IntArray, CellStats]]:
    wanted = orjson.dumps(np.column_stack([site, cell]).tolist()).decode()
    rows = connection.exec_driver_sql(_READ_SQLITE.format(table=table.name), (wanted, fleet_id)).all()
    position, count = (np.array([row[column] for row in rows], dtype=np.int64) for column in (0, 1))
    state = np.array([orjson.loads(row[3]) for row in rows] if width else [], dtype=np.float64)
    yield position, CellStats(count, np.array([row[2] for row in rows]), state.reshape(len(rows), width))


def write(
    connection: Connection, fleet_id: int, site: IntArray, cell: IntArray, stats: CellStats, table: Table = cells
) -> None:
    if not (np.isfinite(stats.mean).all() and np.isfinite(stats.state).all()):
        raise ArithmeticError("refusing to store a learned state that is not finite")
    width = stats.state.shape[1]
    if is_postgres(connection):
        rows = _ROWS_POSTGRES.format(state=_STATE_SLICE if width else "NULL")
        parameters = {
            "fleet": fleet_id,
            "sites": Integers(site),
            "cells": Integers(cell),
            "counts": Integers(stats.count),
            "means": Floats(stats.mean),
            "states": Floats(stats.state),
            "width": width,
        }
        connection.exec_driver_sql(_UPSERT.format(table=table.name, rows=rows), parameters)
    else:
        states = (orjson.dumps(state).decode() if width else None for state in stats.state.tolist())
        columns = zip(site.tolist(), cell.tolist(), stats.count.tolist(), stats.mean.tolist(), states, strict=True)
        statement = _UPSERT.format(table=table.name, rows="VALUES (?, ?, ?, ?, ?, ?)")
        connection.exec_driver_sql(statement, [(fleet_id, *row) for row in columns])


def batches(rows: int, width: int) -> list[slice]:
    """Both ends of a connection keep a buffer as large as its largest message, so many rows go in parts."""
    size = _NUMBERS_PER_BATCH // (width + _FIXED_COLUMNS)
    return [slice(start, start + size) for start in range(0, rows, size)]


def load(connection: Connection, fleet_id: int, site: IntArray, cell: IntArray, width: int, table: Table) -> CellTable:
    """These rows in memory."""
    loaded = CellTable(width)
    for batch in batches(len(site), width):
        loaded.put(site[batch], cell[batch], read(connection, fleet_id, site[batch], cell[batch], width, table))
    return loaded


def save(connection: Connection, fleet_id: int, learned: CellTable, table: Table = cells) -> None:
    site, cell = learned.visited()
    for batch in batches(len(site), learned.width):
        write(connection, fleet_id, site[batch], cell[batch], learned.get(site[batch], cell[batch]), table)


def visited(
    connection: Connection, fleet_id: int, table: Table, only_sites: IntArray | None = None
) -> tuple[IntArray, IntArray]:
    rows = connection.execute(select(table.c.site, table.c.cell).where(table.c.fleet_id == fleet_id)).all()
    site, cell = (np.array([row[column] for row in rows], dtype=np.int64) for column in (0, 1))
    wanted = slice(None) if only_sites is None else np.isin(site, only_sites)
    return site[wanted], cell[wanted]


def clear(connection: Connection, fleet_id: int, only_sites: IntArray | None = None, table: Table = cells) -> None:
    statement = delete(table).where(table.c.fleet_id == fleet_id)
    if only_sites is None:
        connection.execute(statement)
    else:
        for batch in np.array_split(only_sites, 1 + len(only_sites) // 30_000):  # SQLite takes 32,766 parameters
            connection.execute(statement.where(table.c.site.in_(batch.tolist())))


def page(
    connection: Connection, fleet_id: int, only_site: int | None, after: tuple[int, int], limit: int
) -> Sequence[AnyRow]:
    name = select(sites.c.name).where(sites.c.fleet_id == fleet_id, sites.c.site == cells.c.site).scalar_subquery()
    statement = select(
        cells.c.site, name.label("name"), cells.c.cell, cells.c.count.label("visits"), cells.c.mean
    ).where(cells.c.fleet_id == fleet_id, tuple_(cells.c.site, cells.c.cell) > after)
    if only_site is not None:
        statement = statement.where(cells.c.site == only_site)
    return connection.execute(statement.order_by(cells.c.site, cells.c.cell).limit(limit)).all()
