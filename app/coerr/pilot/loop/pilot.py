"""One pass: report the ended slots, decide the current one, and bring each target to its rental."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from coerr.client import Client, Unavailable, Unreachable
from coerr.model.errors import CoerrError
from coerr.model.overrides import CurrentRental
from coerr.model.slots import format_time
from coerr.pilot.clock import Clock
from coerr.pilot.demand.importer import HistoryImporter
from coerr.pilot.demand.promql import SourceAway
from coerr.pilot.demand.source import source_of
from coerr.pilot.loop.departures import Departures
from coerr.pilot.loop.health import SiteHealth
from coerr.pilot.loop.inputs import InputReader
from coerr.pilot.loop.reporting import Reporter
from coerr.pilot.loop.status import StatusReporter
from coerr.pilot.loop.usage import UsageReporter
from coerr.pilot.messages import named
from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState
from coerr.pilot.targets.scaler import Order, Scaler, SiteResult

log = logging.getLogger(__name__)

STEPS = ("service", "history", "report", "contexts", "decide", "apply")
_TRIES_IN_ONE_SLOT = 3


@dataclass
class Outcome:
    next_pass: float
    failed: set[str] = field(default_factory=set)  # of STEPS
    source_is_away: bool = False
    vms: dict[str, int] = field(default_factory=dict)  # what each site should run
    running: dict[str, int] = field(default_factory=dict)  # before this pass scaled them, where a target can say
    not_reached: list[str] = field(default_factory=list)
    corrections: dict[str, int] = field(default_factory=dict)  # in the last half hour
    failing_sites: list[str] = field(default_factory=list)
    missing_figures: list[str] = field(default_factory=list)
    departed_sites: list[str] = field(default_factory=list)  # that have left the fleet, and may still run


class Pilot:
    def __init__(self, settings: PilotSettings, client: Client, clock: Clock | None = None) -> None:
        self._settings, self._client, self._clock = settings, client, clock or Clock()
        self._source = source_of(settings)
        self._scaler = Scaler(settings, self._clock)
        self._usage = UsageReporter(settings, client, self._scaler)
        self._reporter = Reporter(settings, client, self._source)
        self._inputs = InputReader(settings, client, self._source)
        self._importer = HistoryImporter(settings, client, self._source)
        self._departures = Departures(settings)
        self._health = SiteHealth()
        self._status = StatusReporter(settings, client, self._departures)
        self._sites: set[str] = set()  # of the last rental
        self._overrides: list[int] = []

    def run_pass(self) -> Outcome:
        """Never raises. If a slot ends under it, it starts over, so that it leaves no stale rental behind."""
        for _ in range(_TRIES_IN_ONE_SLOT):
            outcome, until = Outcome(self._clock.now() + self._settings.interval_seconds), None
            with self._step(outcome, "service"):
                until = self._pass(outcome)
            if until is None:  # nothing was applied, but an autoscaler works on
                with self._step(outcome, "report"):
                    self._usage.record_at(self._clock.now(), self._scaler.read(self._sites))
            if until is None or self._clock.now() < until:
                break
        else:
            log.error("each pass takes longer than the slot has left", extra={"step": "apply"})
            outcome.failed.add("apply")
        if "service" not in outcome.failed:
            failures = {site: cause for site, cause in self._scaler.failures.items() if site in self._sites}
            self._status.send(self._health.problems() | failures, outcome.vms, outcome.running)
        return outcome

    def _pass(self, outcome: Outcome) -> float | None:
        """Returns the time until which the rental holds, if there is one."""
        state = self._settled_state()
        outcome.next_pass = self._next_pass(state)
        lead_from = state.next_slot - self._settings.lead_seconds
        slots = [state.slot, state.next_slot] if state.now >= lead_from else [state.slot]
        until = state.next_slot if state.now >= lead_from else lead_from

        if not self._status.is_restored:
            self._status.restore()
            self._departures.to_stop(state, state.rental_at(state.slot))
        with self._step(outcome, "history"):
            self._importer.run(state)
        with self._step(outcome, "report"):
            self._usage.report(state, next((slot for slot in slots if slot not in state.records), None))
        with self._step(outcome, "report"):
            if outcome.source_is_away:
                outcome.failed.add("report")
            else:
                self._reporter.report(state, self._usage.unknown)
        outcome.missing_figures = self._reporter.missing

        if self._clock.now() >= until:  # an ended slot is not worth paying for
            return until
        rentals: dict[int, CurrentRental] = {}
        for slot in slots:
            with self._step(outcome, "decide"):
                if slot not in state.records:
                    self._decide(state, slot, outcome)
            with self._step(outcome, "decide"):  # an override holds even if the slot could not be decided
                rentals[slot] = self._client.current_rental(format_time(slot))
            if "decide" in outcome.failed:
                break
        if not rentals:
            return None
        with self._step(outcome, "apply"):
            self._apply(state, rentals, until, outcome)
        return until

    def _settled_state(self) -> FleetState:
        """A decision should know the slot before it, so it waits until that slot's figures can be had."""
        while True:
            state = FleetState.read(self._client, self._settings, self._clock.now())
            settled = state.slot + self._settings.demand.settling(state.grid.seconds)
            if state.now >= settled or state.slot in state.records:
                return state
            self._clock.sleep(settled - self._clock.now())

    def _next_pass(self, state: FleetState) -> float:
        seconds = state.grid.seconds
        moments = (
            state.now + self._settings.interval_seconds,
            state.slot + self._settings.demand.settling(seconds),
            state.next_slot - self._settings.lead_seconds,
            state.next_slot,
        )
        return min(moment for moment in moments if moment > state.now)

    def _decide(self, state: FleetState, slot: int, outcome: Outcome) -> None:
        inputs = self._inputs.read(state, slot, source_is_away=outcome.source_is_away)
        for fault in inputs.faults:
            log.error(fault, extra={"step": "contexts"})
            outcome.failed.add("contexts")
        for subject in inputs.unanswered:
            log.warning(f"{subject}: the query returns nothing for any site")
        time = format_time(slot)
        decision = self._client.decide(time, contexts=inputs.contexts, sites=inputs.overrides(), accept_stored=True)
        about = {"slot": decision.slot}
        log.info("decided", extra={**about, "cost": decision.cost, "vms": sum(decision.rental.values())})
        if inputs.down:
            log.warning(f"unavailable: {named(inputs.down)}", extra=about)
        for warning in decision.warnings:
            log.warning(warning, extra=about)
        if decision.unmet_rules:
            log.warning(f"the rental cannot meet the rules {named(decision.unmet_rules)}", extra=about)
        state.decided[slot] = decision.rental

    def _apply(self, state: FleetState, rentals: dict[int, CurrentRental], until: float, outcome: Outcome) -> None:
        """Within the lead a site runs the larger of its two rentals. One that has left the fleet is scaled to 0."""
        current, following = rentals[state.slot], rentals.get(state.next_slot)
        rental = state.rental_at(state.slot) | current.rental  # a site that has just left runs to the slot's end
        vms = dict(rental)
        slots: dict[str, str] = defaultdict(lambda: current.slot)
        if following and following.decided:
            larger = {site: count for site, count in following.rental.items() if count > vms.get(site, -1)}
            vms |= larger
            slots |= dict.fromkeys(larger, following.slot)

        hold = set(current.hold)
        departed = self._departures.to_stop(state, vms)
        if departed:  # another pilot may have stopped them
            self._status.restore()
            departed = self._departures.to_stop(state, vms)
        if hold.issuperset(state.fleet.sites):  # a pause of the whole fleet
            hold, departed = hold | vms.keys(), []
        self._log_overrides(current)

        outcome.vms, self._sites = {site: count for site, count in vms.items() if site not in hold}, set(vms)
        results = self._scaler.apply(Order(vms | dict.fromkeys(departed, 0), slots, state.rental_before(), until, hold))
        self._departures.update(state, departed, results, self._scaler)
        results = {site: result for site, result in results.items() if site in vms}
        self._usage.record(state, rental, outcome.vms, results)
        self._health.update(state.now, results)
        self._sum_up(results, outcome)

    def _log_overrides(self, current: CurrentRental) -> None:
        if current.overrides != self._overrides:
            held = f"; leaving {named(current.hold)} alone" if current.hold else ""
            log.info(f"overrides in force: {', '.join(map(str, current.overrides)) or 'none'}{held}")
        self._overrides = current.overrides

    def _sum_up(self, results: dict[str, SiteResult], outcome: Outcome) -> None:
        outcome.running = {site: result.running for site, result in results.items() if result.running is not None}
        outcome.not_reached, outcome.corrections = list(self._health.not_reached), self._health.corrections
        outcome.departed_sites = sorted(self._departures.running)
        sites_by_cause = defaultdict(list)
        for site, result in results.items():
            if result.failure:
                outcome.failing_sites.append(site)
                sites_by_cause[result.failure].append(site)
        for cause, sites in sites_by_cause.items():
            log.error(f"could not scale {named(sites)}: {cause}", extra={"step": "apply"})
        if outcome.failing_sites or self._departures.running.keys() - self._departures.stopped:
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
