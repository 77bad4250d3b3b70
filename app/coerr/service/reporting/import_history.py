"""Warm-starting a fleet from past demand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import Connection

from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.contexts import carry_forward
from coerr.model.errors import InvalidInput
from coerr.model.replies import ImportReceipt
from coerr.model.slots import SlotGrid, format_time
from coerr.service import far_slots
from coerr.service.backend import Backend
from coerr.service.deciding.contexts import LastContexts
from coerr.service.deciding.stored_decision import StoredDecision, read_back
from coerr.service.errors import Conflict, require_unpruned
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting import doubts, regrets
from coerr.service.reporting.deduplicate import Change
from coerr.service.reporting.event_windows import EventWindows
from coerr.service.reporting.rebuild_cells import LARGE_READ_SECONDS, Rebuilder
from coerr.service.reporting.sharing import compare
from coerr.service.reporting.store_reports import refuse_contradiction, store_reports
from coerr.store import audit, decisions, fleets, guard, reports
from coerr.store.fleets import FleetRow
from coerr.store.reports import Readings, Report
from coerr.traces.state import listed
from coerr.traces.trace import Trace

# A batch holds the fleet's lock for a second or two.
_READINGS_PER_BATCH = 200_000
_SLOTS_PER_BATCH = 3_000
_REMEDY = "to replace it, import with --correct, or over HTTP with ?correct=true"


@dataclass(frozen=True)
class _History:
    version: FleetVersion  # the version that the trace was matched with
    scenario: Scenario
    contexts: FloatArray  # the scenario's, carried forward

    def changes(
        self, connection: Connection, row: FleetRow, batch: Sequence[int], decided: Mapping[int, StoredDecision]
    ) -> list[Change]:
        """Without the slots' decisions, only their contradictions are right."""
        slots = self.scenario.slots[batch].tolist()
        earlier = reports.of_slots(connection, row.id, slots)
        names = self.version.fleet.contexts.sent_names
        windows, changes = EventWindows(connection, row, self.version, slots), []
        for index, slot in zip(batch, slots, strict=True):
            rows = np.flatnonzero(~np.isnan(self.scenario.demand[index]))
            readings = replace(Readings.blank(len(rows)), demand=self.scenario.demand[index, rows])
            report = Report(slot, row.rounds + 1, self.version.keys[rows], readings, names, self.contexts[index, rows])
            changes.append(compare(earlier[slot], report, decided.get(slot), windows.sites(slot, decided.get(slot))))
        return changes


def import_history(
    backend: Backend,
    name: str,
    read: Callable[[SlotGrid], Trace],
    actor: str,
    *,
    correct: bool = False,
    skip_unknown_sites: bool = False,
    most_figures: int | None = None,
) -> ImportReceipt:
    """Learn from a trace, read on the fleet's grid. What the record already holds counts once.

    The whole trace is checked first. A long one is then stored in batches, so that decisions go on meanwhile;
    if it is cut short, importing it again finishes it.
    """
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
    trace = read(version.fleet.grid)
    # However few sites the file has, it is laid out over all of the fleet's.
    figures_per_slot = len(version.keys) * (1 + len(version.fleet.contexts.sent_names))
    if most_figures and len(trace.slots) * figures_per_slot > most_figures:
        remedy = f"send at most {most_figures // figures_per_slot:,} at a time, or use `coerr import`"
        raise InvalidInput("", f"{len(trace.slots):,} slots are too many at once for a fleet of this size; {remedy}")
    scenario = Scenario.of(trace, version.fleet, skip_unknown_sites=skip_unknown_sites)
    notes = [*trace.notes, *scenario.notes]
    contexts = scenario.sent.copy()
    for index in range(1, len(contexts)):
        contexts[index] = carry_forward(contexts[index], contexts[index - 1])
    history = _History(version, scenario, contexts)

    wanted = np.asarray(~np.isnan(scenario.demand).all(axis=1))
    if row.pruned_before is not None and (pruned := wanted & (scenario.slots < row.pruned_before)).any():
        notes.append(f"Left out {pruned.sum()} slots before {format_time(row.pruned_before)}, which were pruned.")
        wanted &= ~pruned
    if (partial := wanted & np.isin(scenario.slots, trace.partial_slots)).any():
        edges = " and ".join(map(format_time, scenario.slots[partial].tolist()))
        notes.append(f"Left out {edges}, which the log may cover only in part; --partial sum learns from them too.")
        wanted &= ~partial
    with backend.database.connect() as connection:
        far = far_slots.far_in_trace(connection, row, version.fleet.grid, scenario.slots[wanted], backend.clock())
    if len(far_future := np.flatnonzero(wanted)[far]):
        dates = listed([format_time(slot) for slot in scenario.slots[far_future].tolist()])
        notes.append(f"Left out {dates}: far ahead of the clock, and of every other slot. Check the date.")
        wanted[far_future] = False
    indexes = np.flatnonzero(wanted).tolist()
    size = max(min(_READINGS_PER_BATCH // len(version.keys), _SLOTS_PER_BATCH), 1)
    batches = [indexes[start : start + size] for start in range(0, len(indexes), size)]
    for batch in [] if correct else batches[1:]:
        with backend.database.connect() as connection:
            for change in history.changes(connection, row, batch, {}):
                refuse_contradiction(connection, row, change, _REMEDY)

    counts = [_store(backend, row, history, batch, actor, correct) for batch in batches]
    accepted, duplicates = (sum(count[part] for count in counts) for part in (0, 1))
    warnings = _warnings(backend, row, scenario.slots[indexes]) if indexes else []
    return ImportReceipt(
        fleet=name,
        slots=len(indexes),
        accepted=accepted,
        duplicates=duplicates,
        notes=notes,
        warnings=warnings,
    )


def _warnings(backend: Backend, row: FleetRow, slots: IntArray) -> list[str]:
    """Only what still stands at the end, so that a boom which the file itself bears out is not named."""
    with backend.database.read() as connection:
        span = range(int(slots[0]), int(slots[-1]) + 1)
        return doubts.warnings(row.name, *guard.newest_standing(connection, row.id, span, doubts.MOST_NAMED))


def _store(
    backend: Backend, began: FleetRow, history: _History, batch: Sequence[int], actor: str, correct: bool
) -> tuple[int, int]:
    """Returns the numbers of accepted and duplicate readings."""
    rebuilder = Rebuilder(backend)
    slots = history.scenario.slots[batch].tolist()

    def work(connection: Connection) -> tuple[int, int, list[int]]:
        row, version = backend.lock(connection, began.name)
        if row.id != began.id or not version.fleet.grid.same_slots(history.version.fleet.grid):
            raise Conflict("fleet: it was replaced during the import; import again")
        require_unpruned(row, slots[0])
        backend.database.allow(connection, LARGE_READ_SECONDS)
        decided = {
            each.slot: read_back(backend, connection, each) for each in decisions.among(connection, row.id, slots)
        }
        changes = history.changes(connection, row, batch, decided)
        for change in [] if correct else changes:
            refuse_contradiction(connection, row, change, _REMEDY)
        store_reports(connection, rebuilder, row, version, changes, decided, actor)

        accepted = sum(change.accepted for change in changes)
        if accepted:
            if not row.rounds and row.version == began.version:
                last = LastContexts(version, row.last_contexts)
                packed = last.packed_with(carry_forward(history.contexts[batch[-1]], last.values))
                fleets.change(connection, row.id, {"last_contexts": packed})
            span = {"first": format_time(slots[0]), "last": format_time(slots[-1])}
            audit.record(connection, row, actor, "import", {**span, "accepted": accepted})
        return accepted, sum(change.duplicates for change in changes), list(decided)

    accepted, duplicates, decided_slots = rebuilder.run(work)
    regrets.solve_later(backend, began.id, decided_slots)
    return accepted, duplicates
