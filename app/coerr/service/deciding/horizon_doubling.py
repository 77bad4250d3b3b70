"""Rebuilding rows when the horizon doubles or after an upgrade, without making the orchestrator miss its slot."""

from sqlalchemy import Connection

from coerr.service.backend import Backend
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting.rebuild_cells import Fold, Rebuilder, learning_round, rebuild_cost, rows_can_serve
from coerr.service.reporting.upgrade_cells import convert_cells
from coerr.store import fleets
from coerr.store.fleets import FleetRow

COST_WORTH_WAITING_FOR = 30_000  # a few seconds of folding


def cells_for_round(
    backend: Backend, connection: Connection, rebuilder: Rebuilder, row: FleetRow, version: FleetVersion, dry_run: bool
) -> tuple[int, list[str]]:
    """The round whose policy reads the fleet's rows for its next decision, and any warning about them."""
    wanted = learning_round(row, version, row.rounds + 1)
    if version.policies.basis(wanted) == row.basis:
        return wanted, []
    if rows_can_serve(row, version, wanted) and rebuild_cost(row) > COST_WORTH_WAITING_FOR:
        convert_cells(connection, row, version.policies)
        if not dry_run:
            backend.in_background(lambda: _rebuild_finer(backend, row.name))
        if version.policies.basis(wanted) == version.policies.basis(row.basis_round):
            return row.basis_round, ["coerr was upgraded; what it had learned serves until the record is read again"]
        return row.basis_round, ["the horizon has doubled; the old cells serve until the finer ones are built"]
    _rebuild(connection, rebuilder, row, version, wanted)
    return wanted, []


def _rebuild_finer(backend: Backend, name: str) -> None:
    rebuilder = Rebuilder(backend)

    def work(connection: Connection) -> None:
        row, version = backend.lock(connection, name)
        wanted = learning_round(row, version, row.rounds)
        if version.policies.basis(wanted) != row.basis:
            _rebuild(connection, rebuilder, row, version, wanted)

    rebuilder.run(work)


def _rebuild(connection: Connection, rebuilder: Rebuilder, row: FleetRow, version: FleetVersion, round_: int) -> None:
    rebuilder.rebuild(connection, Fold(row, version, round_))
    fleets.change(connection, row.id, {"basis": version.policies.basis(round_), "basis_round": round_})
