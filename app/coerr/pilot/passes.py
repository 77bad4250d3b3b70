"""One pass: report the ended slots, decide the current one, and bring each target to its rental."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from coerr.client import Client, Unavailable, Unreachable
from coerr.model.errors import CoerrError
from coerr.model.slots import format_time
from coerr.pilot.applying import Applier, Order
from coerr.pilot.clock import Clock
from coerr.pilot.demand.promql import SourceAway
from coerr.pilot.demand.source import Source
from coerr.pilot.departures import Departures
from coerr.pilot.facts import FactFinder
from coerr.pilot.reporting import Reporter
from coerr.pilot.settings import PilotSettings
from coerr.pilot.situation import Situation
from coerr.pilot.teaching import Teacher
from coerr.pilot.what_ran import Witness
from coerr.pilot.wording import named

log = logging.getLogger(__name__)

STEPS = ("service", "history", "report", "contexts", "decide", "apply")
_TRIES_IN_ONE_SLOT = 3


@dataclass
class Outcome:
    next_pass: float
    failed: set[str] = field(default_factory=set)  # of STEPS
    source_is_away: bool = False
    vms: dict[str, int] = field(default_factory=dict)  # what each site should run
    failing_sites: list[str] = field(default_factory=list)
    missing_figures: list[str] = field(default_factory=list)
    departed_sites: list[str] = field(default_factory=list)  # that have left the fleet, and may still run


class Pilot:
    def __init__(self, settings: PilotSettings, client: Client, clock: Clock | None = None) -> None:
        self._settings, self._client, self._clock = settings, client, clock or Clock()
        self._source = Source(settings.demand)
        self._applier = Applier(settings, self._clock)
        self._witness = Witness(settings, client, self._applier)
        self._reporter = Reporter(settings, client, self._source)
        self._finder = FactFinder(settings, client, self._source)
        self._teacher = Teacher(settings, client, self._source)
        self._departures = Departures(settings)

    def run_pass(self) -> Outcome:
        """Never raises. If a slot ends under it, it starts over, so that it leaves no stale rental behind."""
        for _ in range(_TRIES_IN_ONE_SLOT):
            outcome, until = Outcome(self._clock.now() + self._settings.interval_seconds), None
            with self._step(outcome, "service"):
                until = self._pass(outcome)
            if until is None or self._clock.now() < until:
                return outcome
        log.error("each pass takes longer than the slot has left", extra={"step": "apply"})
        outcome.failed.add("apply")
        return outcome

    def _pass(self, outcome: Outcome) -> float | None:
        """Returns the time until which the rental holds, if there is one."""
        situation = self._settled_situation()
        outcome.next_pass = self._next_pass(situation)
        with self._step(outcome, "history"):
            self._teacher.teach(situation)
        with self._step(outcome, "report"):
            self._witness.after(situation)
        with self._step(outcome, "report"):
            if outcome.source_is_away:
                outcome.failed.add("report")
            else:
                self._reporter.report(situation, self._witness.unsure)
        outcome.missing_figures = self._reporter.missing

        lead_from = situation.next_slot - self._settings.lead_seconds
        slots = [situation.slot, situation.next_slot] if situation.now >= lead_from else [situation.slot]
        until = situation.next_slot if situation.now >= lead_from else lead_from
        if self._clock.now() >= until:  # an ended slot is not worth paying for
            return until
        rentals = {}
        for slot in slots:
            with self._step(outcome, "decide"):
                rentals[slot] = self._rental(situation, slot, outcome)
            if slot not in rentals:
                return None
        with self._step(outcome, "apply"):
            self._apply(situation, rentals, until, outcome)
        with self._step(outcome, "report"):
            if self._clock.now() < until:
                self._witness.during(situation)
        return until

    def _settled_situation(self) -> Situation:
        """A decision should know the slot before it, so it waits until that slot's figures can be had."""
        while True:
            situation = Situation.read(self._client, self._settings, self._clock.now())
            settled = situation.slot + self._settings.demand.settling(situation.grid.seconds)
            if situation.now >= settled or situation.slot in situation.records:
                return situation
            self._clock.sleep(settled - self._clock.now())

    def _next_pass(self, situation: Situation) -> float:
        seconds = situation.grid.seconds
        moments = (
            situation.now + self._settings.interval_seconds,
            situation.slot + self._settings.demand.settling(seconds),
            self._witness.moment(situation.slot, seconds),
            situation.next_slot - self._settings.lead_seconds,
            situation.next_slot,
        )
        return min(moment for moment in moments if moment > situation.now)

    def _rental(self, situation: Situation, slot: int, outcome: Outcome) -> dict[str, int]:
        if slot in situation.records:
            return situation.records[slot].rental or {}
        facts = self._finder.facts(situation, slot, source_is_away=outcome.source_is_away)
        for fault in facts.faults:
            log.error(fault, extra={"step": "contexts"})
            outcome.failed.add("contexts")
        for subject in facts.unanswered:
            log.warning(f"{subject}: the query returns nothing for any site")
        time = format_time(slot)
        decision = self._client.decide(time, contexts=facts.contexts, sites=facts.overrides(), accept_stored=True)
        about = {"slot": decision.slot}
        log.info("decided", extra={**about, "cost": decision.cost, "vms": sum(decision.rental.values())})
        if facts.down:
            log.warning(f"unavailable: {named(facts.down)}", extra=about)
        for warning in decision.warnings:
            log.warning(warning, extra=about)
        if decision.unmet_rules:
            log.warning(f"the rental cannot meet the rules {named(decision.unmet_rules)}", extra=about)
        return decision.rental

    def _apply(self, situation: Situation, rentals: dict[int, dict[str, int]], until: float, outcome: Outcome) -> None:
        """Within the lead a site runs the larger of its two rentals. One that has left the fleet is scaled to 0."""
        vms: dict[str, int] = {}
        slots: dict[str, str] = defaultdict(lambda: format_time(situation.slot))
        for slot, rental in rentals.items():
            for site, count in rental.items():
                if count > vms.get(site, -1):
                    vms[site], slots[site] = count, format_time(slot)
        departed = self._departures.to_stop(situation, vms)
        outcome.vms = vms
        self._applier.apply(Order(vms | dict.fromkeys(departed, 0), slots, situation.rental_before(), until))

        outcome.failing_sites = [site for site in vms if site in self._applier.failures]
        outcome.departed_sites = self._departures.left_running(situation, departed, self._applier.failures)
        sites_by_cause = defaultdict(list)
        for site in outcome.failing_sites:
            sites_by_cause[self._applier.failures[site]].append(site)
        for cause, sites in sites_by_cause.items():
            log.error(f"could not scale {named(sites)}: {cause}", extra={"step": "apply"})
        if outcome.failing_sites or outcome.departed_sites:
            outcome.failed.add("apply")

    @contextmanager
    def _step(self, outcome: Outcome, name: str) -> Iterator[None]:
        """A step's failure leaves the later ones to run, unless it is the service that is away."""
        try:
            yield
        except Exception as error:
            if isinstance(error, Unreachable | Unavailable) and name != "service":
                raise
            log.error(str(error), extra={"step": name}, exc_info=not isinstance(error, CoerrError))
            outcome.failed.add(name)
            outcome.source_is_away |= isinstance(error, SourceAway)
