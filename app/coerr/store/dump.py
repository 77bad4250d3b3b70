"""One fleet's rows as plain data, the same on either database."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import orjson
from sqlalchemy import Connection, LargeBinary, Table, insert, select, tuple_

from coerr.store import tables
from coerr.store.database import is_postgres
from coerr.store.packing import pack, unpack

# In the order that they are written, under the names that an export gives them.
KINDS: dict[str, Table] = {
    "fleet": tables.fleets,
    "version": tables.versions,
    "site": tables.sites,
    "decision": tables.decisions,
    "report": tables.reports,
    "cell": tables.cells,
    "pruned_cell": tables.pruned_cells,
    "guard": tables.guard,
    "pruned_guard": tables.pruned_guard,
    "doubt": tables.doubts,
    "override": tables.overrides,
    "audit": tables.audit,
}
_LOCAL = {"id", "fleet_id", "fleet"}  # these differ from database to database
_ARRAY_TYPES = {"float64": np.float64, "int64": np.int64, "bool": np.bool_}
_MONEY_TOTALS = ("spend", "rented_cost", "extra_cost")  # written as text, since they may pass 64 bits
_SITES_PER_PAGE = 200_000
_ROWS_PER_PAGE = 2_000


def rows(connection: Connection, fleet_id: int, kind: str, sites: int) -> Iterator[dict[str, Any]]:
    """Read a page at a time, so that memory does not grow with the record."""
    table = KINDS[kind]
    owner = table.c.id if table is tables.fleets else table.c.fleet_id
    order = [column for column in table.primary_key if column is not owner] or [owner]
    packed = any(isinstance(column.type, LargeBinary) for column in table.c)
    size = max(min(_SITES_PER_PAGE // sites, _ROWS_PER_PAGE), 1) if packed else _ROWS_PER_PAGE
    first = select(table).where(owner == fleet_id).order_by(*order).limit(size)
    page = connection.execute(first).mappings().all()
    while page:
        for row in page:
            yield {str(name): _to_plain(name, value) for name, value in row.items() if name not in _LOCAL}
        last = tuple(page[-1][column.name] for column in order)
        page = connection.execute(first.where(tuple_(*order) > last)).mappings().all()


def _to_plain(column: str, value: Any) -> Any:
    if isinstance(value, bytes):
        return {name: _array_to_plain(item) for name, item in unpack(value).items()}
    if column in ("state", "spec") and isinstance(value, str):
        return orjson.loads(value)
    return str(value) if column in _MONEY_TOTALS else value


def _array_to_plain(item: Any) -> Any:
    """NaN becomes null."""
    if isinstance(item, np.ndarray):
        return {"array": item.dtype.name, "shape": item.shape, "values": item.ravel().tolist()}
    return {"value": item}


def _array_from_plain(item: Mapping[str, Any]) -> Any:
    if "array" in item:
        return np.array(item["values"], dtype=_ARRAY_TYPES[item["array"]]).reshape(item["shape"])
    return item["value"]


def _from_plain(connection: Connection, table: Table, column: str, value: Any) -> Any:
    if value is None:
        return None
    if isinstance(table.c[column].type, LargeBinary):
        return pack({name: _array_from_plain(item) for name, item in value.items()})
    if column == "spec" or (column == "state" and not is_postgres(connection)):
        return orjson.dumps(value).decode()
    return int(value) if column in _MONEY_TOTALS else value


def columns(connection: Connection, kind: str, row: Mapping[str, Any]) -> dict[str, Any]:
    """An export names columns as the database does, and statements name them by their keys."""
    table = KINDS[kind]
    keys = {column.name: column.key for column in table.c}
    return {keys[name]: _from_plain(connection, table, keys[name], value) for name, value in row.items()}


def add(connection: Connection, fleet_id: int, name: str, kind: str, plain: Sequence[Mapping[str, Any]]) -> None:
    owner = {"fleet_id": fleet_id, **({"fleet": name} if kind == "audit" else {})}
    connection.execute(insert(KINDS[kind]), [{**columns(connection, kind, row), **owner} for row in plain])
