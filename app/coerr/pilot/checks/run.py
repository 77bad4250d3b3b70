"""Running every check, and the checks of the fleet, the decision and the targets."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from coerr.client import Client, NotFound
from coerr.model.errors import CoerrError, quote, shorten, unknown
from coerr.model.figures import money
from coerr.model.fleet import Fleet
from coerr.model.replies import DecisionOutline
from coerr.model.slots import format_time
from coerr.pilot.checks.demand import DemandChecks
from coerr.pilot.demand.promql import SourceAway
from coerr.pilot.demand.source import source_of
from coerr.pilot.findings import CheckReport, Finding, SiteRow
from coerr.pilot.loop.departures import Departures
from coerr.pilot.loop.inputs import InputReader
from coerr.pilot.messages import named
from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState
from coerr.pilot.targets.batch import Batch
from coerr.pilot.targets.registry import find_targets


def check(settings: PilotSettings, client: Client, now: float) -> CheckReport:
    checker = _Checker(settings, client)
    state = None
    with checker.looking_at("service"):
        state = FleetState.read(client, settings, now)
    if state is None:
        with checker.looking_at("demand"):
            checker.demand.source_answers(now)
        return checker.found
    for subject, look in (
        ("service", checker.fleet),
        ("demand", checker.counting),
        ("demand", checker.demand.contexts),
        ("demand", checker.demand.figures),
        ("history", checker.history),
        ("decide", checker.decision),
        ("apply", checker.targets),
    ):
        with checker.looking_at(subject):
            look(state)
    return checker.found


def _limits(fleet: Fleet, decision: DecisionOutline) -> str:
    """With no budget for a slot, `decision.budget` is the period's whole amount, which a new fleet does not get."""
    period, currency, limits = fleet.spec.period_budget, fleet.spec.currency, []
    if fleet.spec.budget is not None or not (period and decision.period):
        limits.append(f"{money(decision.budget, currency)} a slot")
    if period and decision.period:
        share = f", its share of {money(period.amount, currency)} since the fleet began"
        amount = f"{money(decision.period.amount, currency)} for this {period.period}"
        limits.append(amount + share if decision.period.amount < period.amount else amount)
    return " and ".join(limits)


class _Checker:
    def __init__(self, settings: PilotSettings, client: Client) -> None:
        self._settings, self._client, self._source = settings, client, source_of(settings)
        self._source_is_away = self._history_is_due = False
        self.found = CheckReport()
        self.demand = DemandChecks(settings, client, self._source, self.found)

    @contextmanager
    def looking_at(self, subject: str) -> Iterator[None]:
        try:
            yield
        except CoerrError as error:
            self._source_is_away |= isinstance(error, SourceAway)
            self.found.problem(f"{subject}: {error}")

    def fleet(self, state: FleetState) -> None:
        fleet, found = state.fleet, self.found
        found.sites = {site: SiteRow() for site in fleet.sites}
        shape = f"{len(fleet.sites):,} sites and slots of {fleet.spec.slot_minutes} minutes"
        found.note(f"The fleet {quote(self._client.fleet)} has {shape}, under {fleet.spec.policy.name}.")
        if idle := fleet.priced_out(fleet.offers):
            text = f"min_return: no offer saves {fleet.spec.min_return:g} seconds for a unit of money, even when full"
            text += f", so only minima and exploring will rent at {named(idle)}."
            found.findings.append(Finding(text, len(idle) == len(fleet.sites)))
        later = replace(state, now=state.next_slot + state.grid.seconds)  # when every decision has run out
        known = {*fleet.sites, *later.rental_before()}
        departures, stored = Departures(self._settings), self._client.pilot_status()
        departures.restore(stored.stopped, stored.sites)
        known.update(stored.sites)
        for site in self._settings.sites:
            if site not in known:
                found.problem(str(unknown(f"sites.{shorten(site)}", "site", site, fleet.sites)))
        if departed := list(filter(self._settings.apply_of, departures.to_stop(later, ()))):
            remedy = "To leave one alone, give it `apply: null` under sites."
            found.note(f"Sites that have left the fleet would be scaled to 0: {named(departed)}. {remedy}")

    def counting(self, state: FleetState) -> None:
        demand = self._settings.demand
        if not state.fleet.spec.routing:
            return
        if demand.counts != "all" and demand.counted is None:
            cause = "a running site also counts the users of its closed neighbours"
            self.found.problem(f"demand.counted: under routing, {cause}; set it to server, or to client if not")
        elif demand.counted is None:
            assumed = "so each figure is taken as the demand of that site's own users"
            remedy = "Set it to server if each site counts the requests that reach it, or else to client."
            self.found.note(f"The fleet is routed and demand.counted is not set, {assumed}. {remedy}")
        if demand.counted == "server" and not self._settings.applies():
            effect = "they are shared among sites by coerr's routes, which your router does not follow yet"
            self.found.note(f"In shadow, figures that are counted at the server can mislead: {effect}.")

    def history(self, state: FleetState) -> None:
        if not self._source_is_away:
            self._history_is_due = self.demand.history(state)

    def decision(self, state: FleetState) -> None:
        reader = InputReader(self._settings, self._client, self._source)
        inputs = reader.read(state, state.slot, source_is_away=self._source_is_away)
        for fault in inputs.faults:
            self.found.problem(f"demand.{fault}")
        for subject in inputs.unanswered:
            self.found.problem(f"demand.{subject}: the query returns nothing for any site")
        time, stored = format_time(state.slot), state.records.get(state.slot)
        trial = self._client.decide(time, contexts=inputs.contexts, sites=inputs.overrides(), dry_run=True)
        decision = stored or trial
        rental, limits = decision.rental or {}, _limits(state.fleet, decision)
        if self._history_is_due and not stored:
            rental = {}
            self.found.note(f"The rental is not known until the history is imported. It will stay within {limits}.")
        else:
            verb = "is decided" if stored else "would be decided, on what the fleet knows now,"
            self.found.note(f"The slot {time} {verb} at a cost of {decision.cost:g}, within {limits}.")
        for warning in decision.warnings:
            self.found.note(f"The service warns: {warning}.")
        with suppress(NotFound):  # there is no decision yet, and no override
            current = self._client.current_rental(time)
            rental = current.rental if current.decided else rental
            if current.overrides:
                held = f" The pilot leaves {named(current.hold)} alone." if current.hold else ""
                self.found.note(f"Overrides in force: {', '.join(map(str, current.overrides))}.{held}")
        for site, row in self.found.sites.items():
            row.rental = rental.get(site)

    def targets(self, state: FleetState) -> None:
        settings, fleet, found = self._settings, state.fleet, self.found
        targets, failures = find_targets(settings, fleet.sites)
        if shadowed := [site for site in fleet.sites if not settings.apply_of(site)]:
            found.note(f"In shadow, with nothing applied: {named(shadowed) if settings.applies() else 'every site'}.")

        period = fleet.spec.period_budget
        if period and period.charge != "rented" and any(target.is_floor for target in targets.values()):
            found.note("The period does not pay for VMs above a floor. Set period_budget.charge: rented, so it does.")

        def look(site: str) -> list[Finding]:
            position = fleet.position[site]
            sizes = set(fleet.offers.vms[position][fleet.offers.allowed[position]].tolist())
            found.sites[site].target = targets[site].name
            if reading := targets[site].read():
                found.sites[site].size = reading.size if reading.running is None else reading.running
            return targets[site].check(sorted(sizes))

        findings, unread = Batch(list(targets), look, settings.parallel, settings.timeout_seconds).results()
        findings |= {site: [Finding(cause)] for site, cause in (failures | unread).items()}
        sites_by_finding: dict[Finding, list[str]] = {}
        for site in fleet.sites:
            for finding in findings.get(site, ()):
                sites_by_finding.setdefault(finding, []).append(site)
        found.findings += [each._replace(text=f"{named(at)}: {each.text}") for each, at in sites_by_finding.items()]
