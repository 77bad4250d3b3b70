"""Learning from new reports: each one moves the cell that its site was in."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection

from coerr.learning.cells import CellStats
from coerr.learning.learner import Learner
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting.upgrade_cells import convert_cells
from coerr.store import cells, tables
from coerr.store.fleets import FleetRow
from coerr.store.reports import Report


def update_cells(
    connection: Connection,
    row: FleetRow,
    version: FleetVersion,
    fresh: Sequence[Report],
    current_rows: CellStats | None,
) -> None:
    """Each row that the reports touch is read and written once."""
    policy = version.policies.at(row.basis_round)
    lessons = [report for report in fresh if report.round >= policy.first_round and report.readings.seen.any()]
    if not lessons:
        return
    convert_cells(connection, row, version.policies)
    evidence = [version.evidence(report, report.readings.seen) for report in lessons]
    keys = [report.sites[report.readings.seen] for report in lessons]
    site = np.concatenate(keys)
    cell = np.concatenate([policy.cells(each.contexts) for each in evidence])
    if len(lessons) == 1:
        for batch in cells.batches(len(site), policy.width):
            part = evidence[0].take(batch)
            if current_rows:
                stats = current_rows.take(part.sites)
            else:
                stats = cells.read(connection, row.id, site[batch], cell[batch], policy.width)
            cells.write(connection, row.id, site[batch], cell[batch], policy.learn(stats, part))
        return
    learner = Learner(policy)
    site, cell = np.unique([site, cell], axis=1)
    learner.table = cells.load(connection, row.id, site, cell, policy.width, tables.cells)
    for each, its_keys in zip(evidence, keys, strict=True):
        learner.learn(each, its_keys)
    cells.save(connection, row.id, learner.table)
