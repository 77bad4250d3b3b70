"""Learning from new reports: each one moves the cell that its site was in."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection

from coerr.learning.cells import CellStats
from coerr.learning.guard import Doubt, Guard
from coerr.learning.learner import Learner
from coerr.learning.policy import Evidence, Policy
from coerr.model.arrays import IntArray
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting.upgrade_cells import convert_cells
from coerr.store import cells, fleets, guard, tables
from coerr.store.fleets import FleetRow
from coerr.store.reports import Report


def update_cells(
    connection: Connection,
    row: FleetRow,
    version: FleetVersion,
    fresh: Sequence[Report],
    current_rows: CellStats | None,
) -> list[Doubt]:
    """Screen the reports, and learn from them. Returns what the guard doubted."""
    if not row.guard_introduced:
        guard.introduce(connection, row.id, Guard(version.fleet), fresh[0].slot)
        fleets.change(connection, row.id, {"guard_introduced": True})
    screen, sites = (
        Guard(version.fleet),
        np.flatnonzero(np.bincount(np.concatenate([report.sites for report in fresh]))),
    )
    if screen.is_on:
        guard.recall(connection, row.id, screen, sites)
    screen.reserve(int(sites.max()) + 1)
    remembered = screen.memory[sites]
    policy, evidence, keys = version.policies.at(row.basis_round), [], []
    for report in fresh:
        if (rows := report.readings.teaches).any():
            screened = version.screened(screen, report, rows)
            if report.round >= policy.first_round:
                evidence.append(screened)
                keys.append(report.sites[rows])
    guard.keep(connection, row.id, screen, sites[(screen.memory[sites] != remembered).any(axis=(1, 2))])
    guard.add_doubts(connection, row.id, screen)
    if evidence:
        convert_cells(connection, row, version.policies)
        _learn(connection, row, policy, evidence, keys, current_rows)
    return screen.doubts


def _learn(
    connection: Connection,
    row: FleetRow,
    policy: Policy,
    evidence: Sequence[Evidence],
    keys: Sequence[IntArray],
    current_rows: CellStats | None,
) -> None:
    """Each row that the reports touch is read and written once."""
    site = np.concatenate(keys)
    cell = np.concatenate([policy.cells(each.contexts) for each in evidence])
    if len(evidence) == 1:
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
