"""Who changed what, and when."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, insert, select

from coerr.store.fleets import FleetRow
from coerr.store.tables import AnyRow, audit


def record(connection: Connection, fleet: FleetRow, actor: str, action: str, detail: Mapping[str, Any]) -> None:
    entry = {"fleet_id": fleet.id, "fleet": fleet.name, "actor": actor, "action": action, "detail": detail}
    connection.execute(insert(audit), {"at": time.time(), **entry})


def page(connection: Connection, fleet_id: int, skip: int, limit: int) -> Sequence[AnyRow]:
    """Paged by count, since the ids would tell one provider how busy the others are."""
    statement = select(audit).where(audit.c.fleet_id == fleet_id).order_by(audit.c.id)
    return connection.execute(statement.offset(skip).limit(limit)).all()
