"""What is known of a slot before it starts: its contexts, and which sites are down."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile

import numpy as np

from coerr.backtest.daily import DAILY_REPORT, previous_day_totals
from coerr.client import Client
from coerr.model.errors import InvalidInput
from coerr.model.slots import format_time
from coerr.pilot.demand.promql import SourceAway, SourceError
from coerr.pilot.demand.source import UNLABELLED, Source
from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState

_SECONDS_DOWN = 120
_SECONDS_KEPT = 3600  # yesterday's totals change only if a gap is filled late


@dataclass
class SlotInputs:
    contexts: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    down: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # a decision is made without what could not be read
    unanswered: list[str] = field(default_factory=list)  # queries that returned nothing

    def overrides(self) -> dict[str, dict[str, bool]]:
        return {site: {"available": False} for site in self.down}


class InputReader:
    def __init__(self, settings: PilotSettings, client: Client, source: Source) -> None:
        self._settings, self._client, self._source = settings, client, source
        self._kept: tuple[object, dict[str, float]] = (None, {})

    def read(self, state: FleetState, slot: int, *, source_is_away: bool = False) -> SlotInputs:
        demand, wanted, inputs = self._settings.demand, state.fleet.contexts.sent_names, SlotInputs()

        def read(subject: str, ask: Callable[[], dict[str, float]], *, from_source: bool = True) -> dict[str, float]:
            nonlocal source_is_away
            if source_is_away and from_source:  # each query would wait out its timeout
                return {}
            try:
                values = ask()
            except (SourceError, InvalidInput) as error:
                source_is_away = isinstance(error, SourceAway)
                inputs.faults.append(f"{subject}: {error}")
                return {}
            if not values and subject != DAILY_REPORT:
                inputs.unanswered.append(subject)
            return values

        for name in wanted:
            values = {}
            if name in demand.contexts:
                values = read(f"contexts.{name}", partial(self._by_site, demand.contexts[name], state, slot))
            elif name == DAILY_REPORT:
                values = read(name, partial(self._yesterday, state, slot), from_source=not demand.needs_running_vms)
            for site, value in values.items():
                inputs.contexts[site][name] = value
        if demand.available:
            available = read("available", partial(self._available, demand.available, state, slot))
            inputs.down = [site for site, value in available.items() if value == 0]
            if len(inputs.down) == len(state.fleet.sites) > 1:
                inputs.faults.append("available: 0 at every site is taken for a fault of the monitoring, and ignored")
                inputs.down = []
        return inputs

    def _available(self, query: str, state: FleetState, slot: int) -> dict[str, float]:
        """A decision lasts a slot, so one bad sample must not close a site. It has to have been 0 for a while."""
        time = min(slot, int(state.now))
        values = self._by_site(query, state, time)
        span = math.ceil(max(_SECONDS_DOWN, 2 * (self._settings.demand.scrape_seconds or 0)))
        for back in (span // 2, span):
            if 0 in values.values():
                earlier = self._by_site(query, state, time - back)
                values = {site: value or earlier.get(site, 1) for site, value in values.items()}
        return values

    def _by_site(self, query: str, state: FleetState, slot: int) -> dict[str, float]:
        """At the slot's start, or now if that is still to come. A value with no label holds for every site."""
        time = min(slot, int(state.now))
        values = self._source.values(query, range(time, time + 1, state.grid.seconds))[time]
        found = {site: values.get(label, values.get(UNLABELLED)) for label, site in state.sites_by_label.items()}
        return {site: value for site, value in found.items() if value is not None}

    def _yesterday(self, state: FleetState, slot: int) -> dict[str, float]:
        """As a backtest derives it: from the slots that have figures, scaled to 24 hours."""
        grid, sites = state.grid, state.fleet.sites
        today = grid.period(slot, "day").start
        day = grid.period(today - grid.seconds, "day")
        settled = grid.start_of(int(state.now - self._settings.demand.settling(grid.seconds)))
        slots = range(day.start, min(day.stop, settled), grid.seconds)
        key = (slots, sites, state.now // _SECONDS_KEPT)
        if self._kept[0] != key:
            rows = self._figures(state, slots)
            table = np.array([[row.get(site, math.nan) for site in sites] for row in [*rows.values(), {}]])
            totals = previous_day_totals(grid, np.array([*rows, slot]), table)[-1].tolist()
            self._kept = key, {site: total for site, total in zip(sites, totals, strict=True) if not math.isnan(total)}
        return self._kept[1]

    def _figures(self, state: FleetState, slots: range) -> dict[int, dict[str, float]]:
        if not self._settings.demand.needs_running_vms:
            by_label = state.sites_by_label
            return {
                slot: {by_label[label]: figure for label, figure in demand.figures.items() if label in by_label}
                for slot, demand in self._source.demand(slots).items()
            }
        # Only the record knows where VMs ran, and so which figures were seen.
        parse, client = state.grid.parse, self._client
        records = client.every(
            client.slots, after=format_time(slots.start - slots.step), limit=min(len(slots) + 1, 1000)
        )
        in_day = takewhile(lambda each: parse(each.slot) in slots, records)
        # A figure that was counted by server includes other sites' users. Its shares are each site's own.
        return {parse(each.slot): {**(each.demand or {}), **(each.shares or {})} for each in in_day}
