"""Rows that an earlier release learned. They are converted where they are needed, and the next decision rebuilds them.

Pruned rows stay as they were stored, and are converted whenever a rebuild starts from them.
"""

from sqlalchemy import Connection, Table

from coerr.learning.cells import CellTable
from coerr.learning.plus.upgrade import Layout
from coerr.learning.registry import Policies
from coerr.model.arrays import IntArray
from coerr.store import cells, fleets, tables
from coerr.store.fleets import FleetRow

_CONVERTED = " converted"  # after a basis: rows in its layout, which it did not learn itself


def layout_of(policies: Policies, basis: str | None, round_: int) -> Layout | None:
    """How the policy of this round reads rows stored under `basis`. None if they were learned in another way."""
    if basis and basis.removesuffix(_CONVERTED) == policies.basis(round_):
        return Layout(policies.at(round_).width)
    return policies.released_layout(basis, round_)


def load_into(
    rows: CellTable, connection: Connection, fleet_id: int, layout: Layout, table: Table, only_sites: IntArray | None
) -> None:
    site, cell = cells.visited(connection, fleet_id, table, only_sites)
    for batch in cells.batches(len(site), layout.width):
        stored = cells.read(connection, fleet_id, site[batch], cell[batch], layout.width, table)
        rows.put(site[batch], cell[batch], layout.convert(stored))


def convert_cells(connection: Connection, row: FleetRow, policies: Policies) -> None:
    """Bring the fleet's rows to today's layout, before some of them are written. The caller holds the lock."""
    layout = policies.released_layout(row.basis, row.basis_round)
    # This transaction may have converted them since it read `row`.
    if layout and (now := fleets.find(connection, row.name)) and now.basis == row.basis:
        rows = CellTable(policies.at(row.basis_round).width)
        load_into(rows, connection, row.id, layout, tables.cells, None)
        cells.save(connection, row.id, rows)
        fleets.change(connection, row.id, {"basis": policies.basis(row.basis_round) + _CONVERTED})
