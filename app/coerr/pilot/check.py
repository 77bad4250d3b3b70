"""Finding by day what would go wrong at night. Nothing here changes anything."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from coerr.backtest.daily import DAILY_REPORT
from coerr.client import Client, Denied, Invalid
from coerr.model.errors import CoerrError, quote, shorten, unknown
from coerr.model.slots import DAY, format_time
from coerr.pilot.applying import find_targets
from coerr.pilot.demand.history import mismatches, settled_slots
from coerr.pilot.demand.promql import SourceAway
from coerr.pilot.demand.source import Source
from coerr.pilot.departures import Departures
from coerr.pilot.facts import FactFinder
from coerr.pilot.settings import PilotSettings
from coerr.pilot.side_by_side import Batch
from coerr.pilot.situation import Situation
from coerr.pilot.targets.base import Finding
from coerr.pilot.teaching import NEEDS_ADMIN, history_of, is_untaught
from coerr.pilot.wording import named

_SLOTS_READ = 8


@dataclass
class SiteRow:
    demand: float | None = None  # in the last ended slot
    target: str = "none"
    size: int | None = None
    rental: int | None = None


@dataclass
class Checkup:
    findings: list[Finding] = field(default_factory=list)
    sites: dict[str, SiteRow] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.findings.append(Finding(text, False))

    def problem(self, text: str) -> None:
        self.findings.append(Finding(text))


def check(settings: PilotSettings, client: Client, now: float) -> Checkup:
    checker = _Checker(settings, client)
    situation = None
    with checker.looking_at("service"):
        situation = Situation.read(client, settings, now)
    if situation is None:
        with checker.looking_at("demand"):
            checker.source_answers(now)
        return checker.found
    for subject, look in (
        ("service", checker.fleet),
        ("demand", checker.demand),
        ("history", checker.history),
        ("decide", checker.decision),
        ("apply", checker.targets),
    ):
        with checker.looking_at(subject):
            look(situation)
    return checker.found


class _Checker:
    def __init__(self, settings: PilotSettings, client: Client) -> None:
        self._settings, self._client, self._source = settings, client, Source(settings.demand)
        self._source_is_away = False
        self.found = Checkup()

    @contextmanager
    def looking_at(self, subject: str) -> Iterator[None]:
        try:
            yield
        except CoerrError as error:
            self._source_is_away |= isinstance(error, SourceAway)
            self.found.problem(f"{subject}: {error}")

    def source_answers(self, now: float) -> None:
        self._source.values("vector(1)", range(int(now), int(now) + 1))
        self.found.note("The source answers. Its figures and the targets cannot be checked without the fleet.")

    def fleet(self, situation: Situation) -> None:
        fleet, demand, found = situation.fleet, self._settings.demand, self.found
        found.sites = {site: SiteRow() for site in fleet.sites}
        shape = f"{len(fleet.sites):,} sites and slots of {fleet.spec.slot_minutes} minutes"
        found.note(f"The fleet {quote(self._client.fleet)} has {shape}, under {fleet.spec.policy.name}.")
        if idle := fleet.priced_out(fleet.offers):
            text = f"min_return: no offer saves {fleet.spec.min_return:g} seconds for a unit of money, even when full"
            text += f", so only minima and exploring will rent at {named(idle)}."
            found.findings.append(Finding(text, len(idle) == len(fleet.sites)))
        later = replace(situation, now=situation.next_slot + situation.grid.seconds)  # when every decision has run out
        known = {*fleet.sites, *later.rental_before()}
        for site in self._settings.sites:
            if site not in known:
                found.problem(str(unknown(f"sites.{shorten(site)}", "site", site, fleet.sites)))
        for name in demand.contexts:
            if name not in fleet.contexts.sent_names:
                found.problem(f"demand.contexts.{shorten(name)}: the fleet has no such context")
        for name in fleet.contexts.sent_names:
            if name not in demand.contexts and name != DAILY_REPORT:
                found.problem(f"demand.contexts: the fleet's context {quote(name)} needs a query")
        if departed := list(filter(self._settings.apply_of, Departures(self._settings).to_stop(later, ()))):
            cure = "To leave one alone, give it `apply: null` under sites."
            found.note(f"Sites that have left the fleet would be scaled to 0: {named(departed)}. {cure}")

    def demand(self, situation: Situation) -> None:
        grid, by_label, found = situation.grid, situation.sites_by_label, self.found
        slots = settled_slots(self._settings, grid, situation.now, _SLOTS_READ * grid.seconds / DAY)
        demand = self._source.demand(slots)
        labels, last = set().union(*(each.labels for each in demand.values())), demand[slots[-1]]
        if not last.labels:
            since = "" if labels else f" or the {len(slots) - 1} slots before it"
            found.problem(f"demand: the query returns nothing for {format_time(slots[-1])}{since}")
            return
        # Where only running VMs count, a site with none has no series.
        silence_is_a_fault = self._settings.demand.counts == "all" or not labels & by_label.keys()
        is_problem = silence_is_a_fault and bool(by_label.keys() - labels)
        for note in mismatches(self._settings, labels, by_label):
            found.findings.append(Finding(f"demand: {note}", is_problem))
        for label, site in by_label.items():
            found.sites[site].demand = last.figures.get(label)
        usable = set().union(*(each.figures for each in demand.values()))
        if broken := [site for label, site in by_label.items() if label in labels - usable]:
            cure = "if they are scraped less often than the rest, set scrape_seconds"
            found.problem(f"demand: every recent slot has a gap or no number at {named(broken)}; {cure}")
        elif gaps := [site for label, site in by_label.items() if label in labels - last.figures.keys()]:
            found.note(f"The last slot has no whole figure at {named(gaps)}.")
        if not self._source.scraped:
            doubts = "its figures may not be a whole slot's, and a gap in its scrapes would go unnoticed"
            found.note(f"The query reads no selector over [$slot], so {doubts}.")

    def history(self, situation: Situation) -> None:
        if self._source_is_away or not is_untaught(self._client, self._settings):
            return
        trace = history_of(self._settings, self._source, situation)
        figures = int((~np.isnan(trace.demand)).sum())
        self.found.note(f"The fleet has no record, so it would first be taught {figures:,} past figures.")
        if figures:
            try:
                with suppress(Invalid):
                    self._client.import_history(b"")  # the key is judged before the file
            except Denied:
                raise CoerrError(NEEDS_ADMIN) from None

    def decision(self, situation: Situation) -> None:
        finder = FactFinder(self._settings, self._client, self._source)
        facts = finder.facts(situation, situation.slot, source_is_away=self._source_is_away)
        for fault in facts.faults:
            self.found.problem(f"demand.{fault}")
        for subject in facts.unanswered:
            self.found.problem(f"demand.{subject}: the query returns nothing for any site")
        time, stored = format_time(situation.slot), situation.records.get(situation.slot)
        trial = self._client.decide(time, contexts=facts.contexts, sites=facts.overrides(), dry_run=True)
        decision = stored or trial
        verb = "is decided" if stored else "would be decided, on what the fleet knows now,"
        self.found.note(f"The slot {time} {verb} at a cost of {decision.cost:g}, within {decision.budget:g}.")
        for warning in decision.warnings:
            self.found.note(f"The service warns: {warning}.")
        for site, row in self.found.sites.items():
            row.rental = (decision.rental or {}).get(site)

    def targets(self, situation: Situation) -> None:
        settings, fleet, found = self._settings, situation.fleet, self.found
        targets, failures = find_targets(settings, fleet.sites)
        if shadowed := [site for site in fleet.sites if not settings.apply_of(site)]:
            found.note(f"In shadow, with nothing applied: {named(shadowed) if settings.applies() else 'every site'}.")

        def look(site: str) -> list[Finding]:
            position = fleet.position[site]
            sizes = set(fleet.offers.vms[position][fleet.offers.allowed[position]].tolist())
            found.sites[site].target = targets[site].name
            found.sites[site].size = targets[site].size()
            return targets[site].check(sorted(sizes))

        findings, unread = Batch(list(targets), look, settings.parallel, settings.timeout_seconds).results()
        findings |= {site: [Finding(cause)] for site, cause in (failures | unread).items()}
        sites_by_finding: dict[Finding, list[str]] = {}
        for site in fleet.sites:
            for finding in findings.get(site, ()):
                sites_by_finding.setdefault(finding, []).append(site)
        found.findings += [each._replace(text=f"{named(at)}: {each.text}") for each, at in sites_by_finding.items()]
