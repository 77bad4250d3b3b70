"""Taking the pilot's status, and saying whether the pilot is still there."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from coerr.model.replies import PilotState
from coerr.model.requests import PilotStatus
from coerr.model.slots import format_time
from coerr.service.backend import Backend
from coerr.service.errors import no_fleet
from coerr.store import fleets, pilots

_SILENT_INTERVALS = 3
_LEAST_SILENT_SECONDS = 60


def save_status(backend: Backend, name: str, status: PilotStatus) -> None:
    """It replaces the one before. The lock keeps a row from outliving a fleet that is being deleted."""
    with backend.database.write() as connection:
        row = fleets.lock(connection, name)
        if row is None:
            raise no_fleet(name)
        pilots.save(connection, row.id, backend.clock(), status.model_dump(exclude_none=True))


def pilot_state(seen_at: float | None, status: Mapping[str, Any] | None, now: float) -> PilotState:
    """The pilot is `live` or in `shadow` as it says, `silent` after three missed intervals, or `never_seen`."""
    if seen_at is None or status is None:
        return PilotState(state="never_seen")
    silent = now - seen_at > max(_SILENT_INTERVALS * status["interval_seconds"], _LEAST_SILENT_SECONDS)
    return PilotState(
        state="silent" if silent else status["mode"],
        mode=status["mode"],
        seen_at=format_time(int(seen_at)),
        sites=status["sites"],
        stopped=status["stopped"],
    )


def read_pilot_state(connection: Connection, fleet_id: int, now: float) -> PilotState:
    stored = pilots.find(connection, fleet_id)
    return pilot_state(stored.at, stored.detail, now) if stored else pilot_state(None, None, now)


def get_pilot_state(backend: Backend, name: str) -> PilotState:
    with backend.database.read() as connection:
        row = fleets.find(connection, name)
        if row is None:
            raise no_fleet(name)
        return read_pilot_state(connection, row.id, backend.clock())
