"""The checks of the source, its figures and its history."""

from contextlib import suppress

import numpy as np

from coerr.backtest.daily import DAILY_REPORT
from coerr.client import Client, Denied, Invalid
from coerr.model.errors import CoerrError, quote, shorten
from coerr.model.slots import DAY, format_time
from coerr.pilot.demand.figures import JUMPED
from coerr.pilot.demand.history import copy_notes, mismatches, missing_by_cause, settled_slots
from coerr.pilot.demand.importer import NEEDS_ADMIN, history_of, needs_history
from coerr.pilot.demand.source import SlotDemand, Source
from coerr.pilot.findings import CheckReport, Finding
from coerr.pilot.messages import named
from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState

_SLOTS_READ = 8


class DemandChecks:
    def __init__(self, settings: PilotSettings, client: Client, source: Source, found: CheckReport) -> None:
        self._settings, self._client, self._source, self.found = settings, client, source, found

    def source_answers(self, now: float) -> None:
        self._source.values("vector(1)", range(int(now), int(now) + 1))
        self.found.note("The source answers. Its figures and the targets cannot be checked without the fleet.")

    def contexts(self, state: FleetState) -> None:
        fleet, demand, found = state.fleet, self._settings.demand, self.found
        for name in demand.contexts:
            if name not in fleet.contexts.sent_names:
                found.problem(f"demand.contexts.{shorten(name)}: the fleet has no such context")
        for name in fleet.contexts.sent_names:
            if name not in demand.contexts and name != DAILY_REPORT:
                found.problem(f"demand.contexts: the fleet's context {quote(name)} needs a query")

    def figures(self, state: FleetState) -> None:
        grid, by_label, found = state.grid, state.sites_by_label, self.found
        slots = settled_slots(self._settings, grid, state.now, _SLOTS_READ * grid.seconds / DAY)
        demand = self._source.demand(slots)
        labels, last = set().union(*(each.labels for each in demand.values())), demand[slots[-1]]
        self._source.require_counters(slots)
        if not last.labels and not (labels and self._settings.demand.needs_running_vms):
            since = "" if labels else f" or the {len(slots) - 1} slots before it"
            found.problem(f"demand: the query returns nothing for {format_time(slots[-1])}{since}")
            return
        # Where only running VMs count, a site with none has no series.
        silence_is_a_fault = not self._settings.demand.needs_running_vms or not labels & by_label.keys()
        is_problem = silence_is_a_fault and bool(by_label.keys() - labels)
        for note in mismatches(self._settings, labels, by_label):
            found.findings.append(Finding(f"demand: {note}", is_problem))
        self._fill_rows(by_label, demand, grid.seconds)
        usable = {by_label[label] for each in demand.values() for label in each.figures.keys() & by_label.keys()}
        lately = missing_by_cause([last], by_label)
        for cause, at in missing_by_cause(demand.values(), by_label).items():
            if broken := sorted(set(at) - usable):
                found.problem(f"demand: every recent slot has a gap or no figure at {named(broken)}: {cause}")
            elif cause == JUMPED:  # it would happen again at each scaling
                found.problem(f"demand: at {named(sorted(set(at)))}, {cause}")
            if gaps := sorted(usable.intersection(lately.get(cause, ()))):
                found.note(f"The last slot has no whole figure at {named(gaps)}: {cause}.")
        for note in copy_notes(self._settings, demand.values(), by_label):
            found.note(note)
        scraped = self._source.scraped(grid.seconds)
        if not scraped:
            doubts = "its figures may not be a whole slot's, and a gap in its scrapes would go unnoticed"
            found.note(f"The query reads no selector over [$slot], so {doubts}.")
        for name in (each.selector.partition("{")[0] for each in scraped if each.is_counter):
            if ":" in name:
                risk = "If it sums counters, a figure is lost whenever a pod goes. Give the pods' own counter."
                found.note(f"{quote(name)} is named like a recording rule. {risk}")

    def _fill_rows(self, by_label: dict[str, str], demand: dict[int, SlotDemand], seconds: int) -> None:
        """The rate is that of the latest slot that has a figure, so that a person can judge it."""
        newest_first = [demand[slot] for slot in sorted(demand, reverse=True)]
        for label, site in by_label.items():
            figure = newest_first[0].figures.get(label)
            latest = next((each for each in newest_first if label in each.figures), newest_first[0])
            self.found.sites[site].demand |= {
                "last slot's demand": "-" if figure is None else f"{figure:,.0f}",
                "tasks a second": _rate(latest.figures[label] / seconds) if label in latest.figures else "-",
                "series": f"{latest.series[label]:,}" if label in latest.series else "-",
            }

    def history(self, state: FleetState) -> bool:
        """True if the first pass would import any."""
        if not needs_history(self._client, self._settings):
            return False
        trace = history_of(self._settings, self._source, state)
        figures = int((~np.isnan(trace.demand)).sum())
        self.found.note(f"The fleet has no record, so it would first be taught {figures:,} past figures.")
        if figures:
            try:
                with suppress(Invalid):
                    self._client.import_history(b"")  # the key is judged before the file
            except Denied:
                raise CoerrError(NEEDS_ADMIN) from None
        return figures > 0


def _rate(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 100 else np.format_float_positional(rate, 3, fractional=False, trim="-")
