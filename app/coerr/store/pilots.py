"""What each fleet's pilot last said of itself. It is no part of the record."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, select
from sqlalchemy.dialects import postgresql, sqlite

from coerr.store.database import is_postgres
from coerr.store.tables import AnyRow, pilots


def save(connection: Connection, fleet_id: int, at: float, detail: Mapping[str, Any]) -> None:
    values = {"at": at, "detail": detail}
    statement = (postgresql if is_postgres(connection) else sqlite).insert(pilots).values(fleet_id=fleet_id, **values)
    connection.execute(statement.on_conflict_do_update(index_elements=[pilots.c.fleet_id], set_=values))


def find(connection: Connection, fleet_id: int) -> AnyRow | None:
    return connection.execute(select(pilots).where(pilots.c.fleet_id == fleet_id)).first()
