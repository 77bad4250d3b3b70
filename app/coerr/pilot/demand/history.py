"""The source's past, as a trace."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from coerr.model.arrays import FloatArray
from coerr.model.errors import InvalidInput
from coerr.model.fields import check_name
from coerr.model.slots import DAY, SlotGrid, format_time
from coerr.pilot.demand.source import UNLABELLED, SlotDemand, Source
from coerr.pilot.messages import named
from coerr.pilot.settings import PilotSettings
from coerr.traces.trace import Trace


def settled_slots(settings: PilotSettings, grid: SlotGrid, now: float, days: float) -> range:
    """The latest slots that have ended and settled, for so many days."""
    stop = grid.start_of(int(now - settings.demand.settling(grid.seconds)))
    return range(stop - math.ceil(days * DAY / grid.seconds) * grid.seconds, stop, grid.seconds)


def pull(
    settings: PilotSettings,
    source: Source,
    grid: SlotGrid,
    slots: range,
    sites: Sequence[str] | None,
    contexts: Sequence[str] = (),
) -> Trace:
    """With no `sites`, each label is one. The notes name whatever was left out."""
    demand = source.demand(slots)
    labels = set().union(*(each.labels for each in demand.values()))
    if sites is None:
        renamed = settings.sites_by_label(list(settings.sites))
        own = (label for label in labels - renamed.keys() - settings.sites.keys() if _can_be_an_id(label))
        sites = sorted([*own, *(renamed[label] for label in labels & renamed.keys())])
    by_label = settings.sites_by_label(list(sites))

    table = _table([demand[slot].figures for slot in slots], list(by_label))
    notes = mismatches(settings, labels, by_label)
    for cause, at in missing_by_cause(demand.values(), by_label).items():
        figures = "1 figure" if len(at) == 1 else f"{len(at):,} figures"
        notes.append(f"Left out {figures} at {named(sorted(set(at)))}: {cause}.")
    notes += copy_notes(settings, demand.values(), by_label)
    if settings.demand.needs_running_vms:
        table[table == 0] = np.nan
        notes.append("Left out figures of 0, since a site that ran nothing saw nothing.")
    if settings.demand.counts == "served":
        notes.append("These figures are what was served: where a site was full, its demand was higher.")
    if settings.demand.counted == "server":
        notes.append("These figures are what reached each site, which includes the users of sites that did not run.")
    if len(known := np.flatnonzero(~np.isnan(table).all(axis=1))):
        span = f"{format_time(slots[known[0]])} to {format_time(slots[known[-1]])}"
        notes.insert(0, f"Read {len(known):,} slots of {grid.seconds // 60} minutes at {len(sites):,} sites, {span}.")

    columns = {}
    for name in contexts:
        values = source.values(settings.demand.contexts[name], slots)
        columns[name] = _table([values[slot] for slot in slots], list(by_label), shared=True)
    return Trace(grid, np.array(slots, dtype=np.int64), tuple(sites), table, columns, tuple(notes))


def mismatches(settings: PilotSettings, labels: set[str], by_label: Mapping[str, str]) -> list[str]:
    """Notes on labels that match no site, and on sites with no series."""
    name, notes = settings.demand.site_label, []
    if UNLABELLED in labels:
        notes.append(f"Some series have no label {name}; check site_label.")
    if unmatched := sorted(labels - by_label.keys() - {UNLABELLED}):
        notes.append(f"No site has the {name} {named(unmatched)}; if one does, give its label under sites.")
    if silent := [site for label, site in by_label.items() if label not in labels]:
        notes.append(f"There is no series for {named(silent)}.")
    return notes


def missing_by_cause(demand: Collection[SlotDemand], by_label: Mapping[str, str]) -> dict[str, list[str]]:
    """By cause, the site of each figure that is missing although it has series."""
    found: dict[str, list[str]] = {}
    for each in demand:
        for label, cause in each.unusable.items():
            if label in by_label:
                found.setdefault(cause, []).append(by_label[label])
    return found


def copy_notes(settings: PilotSettings, demand: Collection[SlotDemand], by_label: Mapping[str, str]) -> list[str]:
    copies = {label: names for each in demand for label, names in each.copies.items() if label in by_label}
    if not copies:
        return []
    sites, names = named(sorted(by_label[label] for label in copies)), named(sorted(set().union(*copies.values())))
    outcome = "The query must count each once." if settings.demand.query else "Each is counted once."
    return [f"Some series at {sites} are stored more than once, with a different {names}. {outcome}"]


def _can_be_an_id(label: str) -> bool:
    try:
        return bool(check_name(label))
    except InvalidInput:
        return False


def _table(rows: Sequence[Mapping[str, float]], labels: Sequence[str], *, shared: bool = False) -> FloatArray:
    """Slot × site. If `shared`, a value with no label holds for every site that has none of its own."""
    cells = [[row.get(label, row.get(UNLABELLED) if shared else None) for label in labels] for row in rows]
    return np.array(cells, dtype=np.float64).reshape(len(rows), len(labels))
