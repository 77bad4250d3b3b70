"""Learning again from the record, without keeping the fleet locked meanwhile.

The long part streams the record with no lock held. The use case then runs again, folds in what has arrived
since, and swaps the rows in its own transaction, so a change and its rebuild commit together or not at all.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from sqlalchemy import Connection

from coerr.learning.guard import Guard
from coerr.learning.learner import Learner
from coerr.model.arrays import IntArray
from coerr.service.backend import Backend, extra_seconds
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting.gather import gathered
from coerr.service.reporting.upgrade_cells import convert_cells, layout_of, load_into
from coerr.store import cells, guard, reports, tables
from coerr.store.errors import Unavailable
from coerr.store.fleets import FleetRow
from coerr.store.reports import Report

Result = TypeVar("Result")
Connect = Callable[[], AbstractContextManager[Connection]]

END_OF_TIME = 2**62
ATTEMPTS = 5
ALL_KEYS = range(2**31 - 1)
_READINGS_PER_PAGE = 200_000
_MOST_REPORTS_PER_PAGE = 5_000
_READINGS_PER_REPORT_COST = 500  # folding this many readings takes about as long as a report's own overhead
_COST_UNDER_LOCK = 500
LARGE_READ_SECONDS = 60


def rebuild_cost(row: FleetRow) -> float:
    """The size of the record, in small reports."""
    return float(row.reports + row.observations / _READINGS_PER_REPORT_COST)


def rows_can_serve(row: FleetRow, version: FleetVersion, round_: int) -> bool:
    """Whether the fleet's rows are still sound in `round_`, even if it calls for finer cells."""
    policies = version.policies
    return (
        layout_of(policies, row.basis, row.basis_round) is not None
        and policies.at(row.basis_round).first_round == policies.at(round_).first_round
    )


def learning_round(row: FleetRow, version: FleetVersion, round_: int) -> int:
    """The round whose policy should hold the fleet's rows in `round_`.

    A pruned fleet keeps its cells when the horizon doubles, since finer ones would lose what was pruned.
    """
    keeps = row.pruned_before is not None and rows_can_serve(row, version, round_)
    return row.basis_round if keeps else round_


@dataclass
class Fold:
    """Rows being learned from the record, in order of arrival."""

    row: FleetRow  # as it was when the fold began
    version: FleetVersion
    round: int
    only_sites: IntArray | None = None
    rewritten: Mapping[int, Report] = field(default_factory=dict)  # corrections that are not committed yet
    folded: int = 0  # the number of the last report taken in

    def __post_init__(self) -> None:
        self.learner = Learner(self.version.policies.at(self.round))
        self.guard = Guard(self.version.fleet)
        self.basis = self.version.policies.basis(self.round)
        self.slots = range(-END_OF_TIME if self.row.pruned_before is None else self.row.pruned_before, END_OF_TIME)

    def serves(self, other: "Fold") -> bool:
        """Whether this fold, begun earlier, leads to the same rows as `other` would."""

        def aim(fold: Fold) -> tuple[object, ...]:
            sites = None if fold.only_sites is None else fold.only_sites.tolist()
            row = fold.row
            return row.id, row.revision, row.version, row.guard_introduced, fold.basis, sites, sorted(fold.rewritten)

        return aim(self) == aim(other)

    def start(self, connect: Connect) -> None:
        """Begin from what the pruned reports taught, if it was learned in the same way."""
        with connect() as connection:
            guard.recall(connection, self.row.id, self.guard, self.only_sites, tables.pruned_guard)
        if layout := layout_of(self.version.policies, self.row.pruned_basis, self.round):
            with connect() as connection:
                load_into(self.learner.table, connection, self.row.id, layout, tables.pruned_cells, self.only_sites)

    def advance(self, connect: Connect, last_number: int) -> None:
        """Take in the reports up to this number, a bounded page at a time."""
        only = self.only_sites
        keys = ALL_KEYS if only is None else range(int(only.min()), int(only.max()) + 1)
        while self.folded < last_number:
            numbers = range(self.folded + 1, min(self.folded + _MOST_REPORTS_PER_PAGE, last_number) + 1)
            with connect() as connection:
                spans = list(reports.spans(connection, self.row.id, numbers, self.slots, keys))
            for wanted in _pages(spans, self.version.key_count):
                with connect() as connection:
                    page = reports.numbered(connection, self.row.id, wanted)
                for report in gathered([self.rewritten.get(each.number, each) for each in page]):
                    teach(self, report)
            self.folded = numbers[-1]

    def save(self, connection: Connection) -> set[int]:
        """Put its rows in place of the fleet's. Returns the slots whose demand the guard now judges otherwise."""
        fleet_id, only, kept = self.row.id, self.only_sites, self.guard
        cells.clear(connection, fleet_id, only)
        cells.save(connection, fleet_id, self.learner.table)
        if only is not None:
            kept = Guard(self.version.fleet)
            guard.recall(connection, fleet_id, kept, only)
            kept.copy_from(self.guard, only)
        guard.keep(connection, fleet_id, kept, only)
        return guard.replace_doubts(connection, fleet_id, self.guard, only)


def _pages(spans: Iterable[tuple[int, int | None]], key_count: int) -> Iterator[list[int]]:
    page: list[int] = []
    readings = 0
    for number, sites in spans:
        page.append(number)
        readings += sites or key_count
        if readings >= _READINGS_PER_PAGE:
            yield page
            page, readings = [], 0
    if page:
        yield page


def teach(fold: Fold, report: Report) -> None:
    rows = report.readings.teaches
    if fold.only_sites is not None:
        rows &= np.isin(report.sites, fold.only_sites)
    if rows.any():
        evidence = fold.version.screened(fold.guard, report, rows)  # the guard outlasts a policy's restart
        if report.round >= fold.learner.policy.first_round:
            fold.learner.learn(evidence, report.sites[rows])


def overtaken() -> Unavailable:
    return Unavailable("the fleet changed during a rebuild")


class _TooLongForTheLock(Exception):
    pass


class Rebuilder:
    """Runs one use case, as often as its rebuild needs."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._database = backend.database
        self._prepared: Fold | None = None

    def run(self, work: Callable[[Connection], Result]) -> Result:
        """Do `work` in a transaction."""
        for _ in range(ATTEMPTS):
            try:
                with self._database.write() as connection:
                    return work(connection)
            except _TooLongForTheLock:
                assert self._prepared
                self._prepared.start(lambda: self._database.connect(LARGE_READ_SECONDS))
                self._prepared.advance(self._database.connect, self._prepared.row.reports)
        raise overtaken()

    def rebuild(self, connection: Connection, wanted: Fold) -> set[int]:
        """Complete this fold, and `save` it. The caller holds the lock, inside `run`."""
        row = wanted.row
        if self._prepared and self._prepared.serves(wanted):
            fold = self._prepared
        elif rebuild_cost(row) <= _COST_UNDER_LOCK:
            fold = wanted
            fold.start(lambda: nullcontext(connection))
        else:
            self._prepared = wanted
            raise _TooLongForTheLock
        self._database.allow(connection, extra_seconds(min(row.observations, 100 * fold.version.key_count)))
        fold.advance(lambda: nullcontext(connection), row.reports)
        if fold.only_sites is not None:
            convert_cells(connection, row, fold.version.policies)
        return fold.save(connection)
