"""A trace laid over a fleet: what the fleet would have been told, slot by slot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from coerr.backtest.daily import DAILY_REPORT, previous_day_totals
from coerr.backtest.routing import at_hosts, routed_load, routes_by_slot
from coerr.backtest.shared_forecasts import SharedForecasts
from coerr.backtest.steps import split_into_steps
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.contexts import carry_forward
from coerr.model.errors import InvalidInput, quote
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.offers import UNAVAILABLE, Offers
from coerr.model.spec import FleetSpec
from coerr.model.utility import Load
from coerr.traces.state import listed
from coerr.traces.trace import Trace

Reports = Literal["all", "rented", "served"]
DEFAULT_HPA_TARGET = 0.7


@dataclass(frozen=True, eq=False)
class Scenario:
    """Arrays have a row per slot and a column per site of the fleet."""

    fleet: Fleet
    slots: IntArray
    demand: FloatArray  # NaN where there is no reading, which makes the site unavailable
    sent: FloatArray  # slot × site × `fleet.contexts.sent_names`, in the caller's units; NaN where unknown
    offers: Offers  # when every site is available
    blind: bool = False  # sites report only what they served, and there is no daily report to derive
    notes: tuple[str, ...] = ()
    reports: Reports = "rented"  # whose demand is seen; `blind` makes it "served"
    steps: FloatArray | None = None  # slot × step × site: the demand at the trace's own step, if that is shorter
    hpa_target: float = DEFAULT_HPA_TARGET  # the utilisation that the autoscalers aim for
    forecasts: SharedForecasts | None = None  # from `replay.share_forecasts`, which spares each run the learning

    @classmethod
    def of(
        cls,
        trace: Trace,
        fleet: Fleet,
        *,
        skip_unknown_sites: bool = False,
        blind: bool = False,
        reports: Reports = "rented",
    ) -> "Scenario":
        """Match sites and contexts by name. `notes` tells of those that had no source."""
        if not trace.grid.same_slots(fleet.grid):
            raise InvalidInput("slot_minutes", "the trace was summed into other slots; read it on the fleet's slots")
        unknown_names = [site for site in trace.sites if site not in fleet.position]
        if unknown_names and not skip_unknown_sites:
            remedy = "add them to the fleet, or leave them out with --skip-unknown-sites"
            raise InvalidInput("sites", f"the trace has sites that the fleet lacks: {listed(unknown_names)}; {remedy}")
        shared = [column for column, site in enumerate(trace.sites) if site in fleet.position]
        positions = [fleet.position[trace.sites[column]] for column in shared]

        def aligned(table: FloatArray) -> FloatArray:
            by_fleet_site = np.full((len(trace.slots), len(fleet.sites)), np.nan)
            by_fleet_site[:, positions] = table[:, shared]
            return by_fleet_site

        demand = aligned(trace.demand)
        silent = [fleet.sites[position] for position in np.flatnonzero(np.isnan(demand).all(axis=0))]
        if len(silent) == len(fleet.sites):
            raise InvalidInput("sites", f"the trace has no reading for any of the fleet's sites, {listed(silent)}")
        notes = [f"Left out, since the fleet lacks them: {listed(unknown_names)}."] if unknown_names else []
        if silent:
            notes.append(f"The trace has no reading for {listed(silent)}.")

        sent = np.full((*demand.shape, len(fleet.contexts.sent_names)), np.nan)
        for column, name in enumerate(fleet.contexts.sent_names):
            if name in trace.contexts:
                sent[:, :, column] = aligned(trace.contexts[name])
            elif name == DAILY_REPORT and not blind:
                sent[:, :, column] = previous_day_totals(fleet.grid, trace.slots, demand)
            else:
                notes.append(f"The trace has no column for the context {quote(name)}, so it stays unknown.")
        return cls(fleet, trace.slots, demand, sent, fleet.offers, blind, tuple(notes), "served" if blind else reports)

    def with_steps(self, fine: Trace) -> "Scenario":
        """`fine` is the same trace, read on shorter slots that divide the fleet's."""
        return replace(self, steps=split_into_steps(self.fleet, self.slots, self.demand, fine))

    @property
    def step_seconds(self) -> int:
        return self.fleet.grid.seconds // (1 if self.steps is None else self.steps.shape[1])

    @property
    def in_real_units(self) -> bool:
        spec = self.fleet.spec
        return any(terms.price_per_hour is not None for terms in (spec.site_defaults, *spec.sites))

    def arrivals(self, running: BoolArray) -> tuple[FloatArray, Load]:
        """The tasks that reach each site while these run: by slot × step × site, and as a load with a row for each
        site in each slot."""
        demand, network = np.nan_to_num(self.demand), self.fleet.network
        by_step = demand[:, None] if self.steps is None else np.nan_to_num(self.steps)
        if network is None:
            return by_step, Load.known(demand.ravel())
        routes = routes_by_slot(network, running)
        return at_hosts(routes[:, None], by_step), routed_load(network, routes, demand)

    def amended(self, **fields: Any) -> "Scenario":
        """The same demand under other fleet settings, such as `budget`. Sites, slots and contexts must stay."""
        fleet = Fleet(validate(FleetSpec, {**dict(self.fleet.spec), **fields}))
        amended = replace(self, fleet=fleet, offers=fleet.offers)
        if fields.keys().isdisjoint({"context", "timezone"}):
            vars(amended)["contexts"] = self.contexts  # scaled once for all runs
        return amended

    @cached_property
    def contexts(self) -> FloatArray:
        """Slot × site × context, as a policy gets them: scaled, with the last value in place of a missing one."""
        space = self.fleet.contexts
        scaled = np.empty((*self.demand.shape, len(space.names)))
        last = np.full(self.sent.shape[1:], np.nan)
        for index, slot in enumerate(self.slots.tolist()):
            last = carry_forward(self.sent[index], last)
            scaled[index] = space.scale(slot, last)
        return scaled

    def slot_offers(self) -> Iterator[Offers]:
        """Each slot's offers. Consecutive slots with the same outages share one object."""
        offers, was_down = self.offers, list[int]()
        for is_down in np.isnan(self.demand):
            down = is_down.nonzero()[0].tolist()
            if down != was_down:
                offers = self.offers.with_menus(down, [UNAVAILABLE] * len(down)) if down else self.offers
                was_down = down
            yield offers

    def reporting(self, index: int, vms: IntArray) -> IntArray:
        """The sites that see their demand in a slot."""
        return np.flatnonzero(~np.isnan(self.demand[index]) if self.reports == "all" else vms)

    def report(self, index: int, sites: IntArray, capacity: FloatArray) -> tuple[FloatArray, BoolArray]:
        """The demand that these sites report for a slot, and which of the figures are only lower bounds."""
        demand = self.demand[index, sites]
        if self.blind or self.reports == "served":
            return np.minimum(demand, capacity), demand >= capacity
        return demand, np.zeros(len(sites), dtype=bool)
