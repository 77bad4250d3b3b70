"""Which of a database's errors a retry could fix, and what to tell the caller about each."""

import re

from sqlalchemy import exc

_LOCK_NOT_AVAILABLE, _CANCELLED, _DROPPED_FOR_IDLING = "55P03", "57014", "25P03"
# These touch one row by its key, so they are slow only when they wait.
_TAKES_A_FLEET = re.compile(
    r"FROM coerr_fleets\b.*FOR (NO KEY )?UPDATE|^(INSERT INTO|UPDATE) coerr_fleets\b", re.DOTALL
)
_DISK_FULL = "the database's disk is full"
_CAUSES = {
    _LOCK_NOT_AVAILABLE: "another transaction, such as a migration, holds a table that this request needs",
    _CANCELLED: "the database took too long over a statement, or was told to cancel it",
    _DROPPED_FOR_IDLING: "this replica stalled, so the database ended its transaction",
    "25006": "the database is read-only, as a standby is",
    "40001": "the request clashed with another transaction",
    "40P01": "the request deadlocked with another transaction",
    "53100": _DISK_FULL,
    "53200": "the database is out of memory",
    "SQLITE_BUSY": "another request holds the database",
    "SQLITE_FULL": _DISK_FULL,
    "SQLITE_READONLY": "the database's file is read-only",
}


def _code(error: exc.DBAPIError) -> str | None:
    return getattr(error.orig, "sqlstate", None) or getattr(error.orig, "sqlite_errorname", None)


def may_pass(error: exc.DBAPIError) -> bool:
    return (
        error.connection_invalidated
        or isinstance(error, exc.OperationalError | exc.InterfaceError)
        or _code(error) in _CAUSES
    )


def was_held_up(error: exc.DBAPIError) -> bool:
    """`lock_timeout` starts afresh each time a queue moves up, so `statement_timeout` may be the one to end a wait."""
    return _code(error) in (_LOCK_NOT_AVAILABLE, _CANCELLED)


def cause_of(error: exc.DBAPIError) -> str:
    if was_held_up(error) and _TAKES_A_FLEET.search(error.statement or ""):
        return "another request holds this fleet"
    return _CAUSES.get(_code(error) or "", "the database is not available")
