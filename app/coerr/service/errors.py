"""Requests that are well formed, but that the fleet's state refuses."""

from coerr.model.errors import CoerrError, quote
from coerr.model.replies import Decision
from coerr.model.slots import format_time
from coerr.store.fleets import FleetRow


class NotFound(CoerrError):
    pass


class Conflict(CoerrError):
    def __init__(self, message: str, decision: Decision | None = None) -> None:
        super().__init__(message)
        self.decision = decision


class Pruned(CoerrError):
    pass


def no_fleet(name: str) -> NotFound:
    return NotFound(f"fleet: there is no fleet {quote(name)}; create it with PUT /fleets/{{name}}")


def no_decision(slot: int) -> NotFound:
    return NotFound(f"slot: {format_time(slot)} has no decision; POST /decide for it first")


def require_unpruned(row: FleetRow, slot: int) -> None:
    if row.pruned_before is not None and slot < row.pruned_before:
        raise Pruned(f"slot: slots before {format_time(row.pruned_before)} were pruned, and can no longer be changed")
