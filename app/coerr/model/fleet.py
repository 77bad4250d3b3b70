"""A fleet that has been checked and laid out as arrays."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from coerr.model.adjustments import Adjustments
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.contexts import ContextSpace
from coerr.model.errors import InvalidInput, shorten, unknown, within
from coerr.model.location import coordinates_of, estimated_rtt_ms
from coerr.model.money import MILLION, budget_in_millionths, format_money
from coerr.model.network import Network, known_load, round_trips
from coerr.model.offers import UNAVAILABLE, Menu, Offers
from coerr.model.rules import Rows, Rules
from coerr.model.site_spec import SiteOverride, SiteTerms
from coerr.model.slots import DAY, Period
from coerr.model.spec import FleetSpec
from coerr.model.tariff import Tariff
from coerr.model.utility import Load, utility

_HOUR = 3600
_LEAST_LOOKAHEAD_SLOTS = 8
_LONGEST: dict[Period, int] = {"day": DAY, "week": 7 * DAY, "month": 31 * DAY}


class Fleet:
    """Never changed once built. A site is known by its position in `sites`; money is in millionths."""

    def __init__(self, spec: FleetSpec) -> None:
        self.spec = spec
        self.grid = spec.grid()
        self.contexts = ContextSpace(spec.context, self.grid)
        self.sites = tuple(site.id for site in spec.sites)
        self.position = {site: position for position, site in enumerate(self.sites)}
        self.budget = budget_in_millionths(spec.slot_budget)
        self.period_amount = budget_in_millionths(spec.period_budget.amount) if spec.period_budget else None

        with within("site_defaults"):
            default = Tariff.default_of(spec)
            default_menu = default.menu()
        with within("cloud"):
            cloud = coordinates_of(spec.cloud.location)
        self.tariffs: list[Tariff] = []
        menus, places = [], []
        for position, site in enumerate(spec.sites):
            with within(f"sites.{position}"):
                places.append(coordinates_of(site.location))
                tariff = default.amended(site)
                if spec.cloud.location and site.location and not site.has_own_saving:
                    rtt_ms = estimated_rtt_ms(np.array(places[-1:]), np.array([cloud])).item()
                    tariff = tariff.amended(SiteTerms(saving_ms=rtt_ms))
                menus.append(default_menu if tariff is default else tariff.menu())
            self.tariffs.append(tariff)
        self.offers = Offers.of(menus, overload_loss=(spec.overload_ms or 0) / 1000)
        self.network = self._network(places)
        self.floor_cost = self.offers.floor_cost
        if spec.budget is not None:
            require_payable(self.offers, self.budget)
        self.rules = Rules(spec.rules, spec.sites) if spec.rules else None
        self._require_payable_all_period()

    def _network(self, places: list[tuple[float, float]]) -> Network | None:
        if not (self.spec.routing or self.spec.rtt_ms):
            return None
        coordinates = np.array(places)
        rtt_ms = round_trips(coordinates, self.spec.rtt_ms or {}, self.position)
        saving = np.array([tariff.offer(min(tariff.sizes(), default=1)).saving for tariff in self.tariffs])
        return Network(coordinates, rtt_ms, saving) if self.spec.routing else None

    def load(self, running: BoolArray, demand: FloatArray) -> Load:
        """What reaches each site while these run, from the demand of each site's own users."""
        return known_load(self.network, running, demand)

    @property
    def slots_in_longest_period(self) -> int:
        assert self.spec.period_budget
        clock_change = _HOUR if self.grid.zone.utcoffset(None) is None else 0
        return -(-(_LONGEST[self.spec.period_budget.period] + clock_change) // self.grid.seconds)

    @property
    def lookahead(self) -> list[int]:
        """The slots ahead that a start is weighed against: 1, 2, 4... within a day. Each stands for those before it."""
        slots = max(DAY // self.grid.seconds, _LEAST_LOOKAHEAD_SLOTS) if self.spec.start_cost else 0
        return [2**power for power in range(slots.bit_length())]

    def _require_payable_all_period(self) -> None:
        if self.period_amount is None:
            return
        slots = self.slots_in_longest_period
        if self.floor_cost * slots > self.period_amount:
            needed = format_money(self.floor_cost * slots)
            message = f"min_vms costs {needed} over the {slots} slots of the longest period; raise it or lower min_vms"
            raise InvalidInput("period_budget.amount", message)

    def positions(self, sites: Iterable[str], field: str) -> IntArray:
        try:
            return np.fromiter(map(self.position.__getitem__, sites), dtype=np.int64)
        except KeyError as error:
            raise unknown(f"{field}.{shorten(error.args[0])}", "site", error.args[0], self.sites) from None

    def rule_rows(self, offers: Offers) -> Rows | None:
        return self.rules.rows(offers) if self.rules else None

    def priced_out(self, offers: Offers) -> list[str]:
        """The available sites at which no demand could earn `min_return`."""
        if not self.spec.min_return:
            return []
        # Where a site must run, more VMs also spare its users an overload.
        most = utility(offers, Load.full()) + offers.pinned[:, None] * offers.capacity * offers.overload_loss
        earns = offers.allowed & (most > self.spec.min_return * offers.price / MILLION)
        return [self.sites[position] for position in np.flatnonzero(offers.available & ~earns.any(axis=1))]

    def offers_with(self, overrides: Mapping[str, SiteOverride], adjustments: Adjustments | None = None) -> Offers:
        """The offers of one slot, under its own terms and within the maxima of an operator's overrides."""
        bounded = [] if adjustments is None else np.flatnonzero(adjustments.bounded).tolist()
        menus: dict[int, Menu] = {}
        # Most bounded sites share a tariff and their bounds, and so can share a menu.
        menu_within = cache(Tariff.menu_within)
        for position in dict.fromkeys([*self.positions(overrides, "sites").tolist(), *bounded]):
            site = self.sites[position]
            with within(f"sites.{site}"):
                tariff = self.tariff_with(position, overrides)
                if site in overrides:
                    menus[position] = tariff.menu() if overrides[site].available else UNAVAILABLE
                if adjustments is not None and menus.get(position) is not UNAVAILABLE:
                    least, most = int(adjustments.min_vms[position]), int(adjustments.max_vms[position])
                    menus[position] = menu_within(tariff, least, most)
        return self.offers.with_menus(list(menus), list(menus.values())) if menus else self.offers

    def tariff_with(self, position: int, overrides: Mapping[str, SiteOverride]) -> Tariff:
        override = overrides.get(self.sites[position])
        return self.tariffs[position] if override is None else self.tariffs[position].amended(override)


def require_payable(offers: Offers, budget: int) -> int:
    """The least that `min_vms` costs in one slot, which the budget must cover."""
    cost = offers.floor_cost
    if cost > budget:
        message = f"{format_money(budget)} cannot pay for min_vms, which costs {format_money(cost)}"
        raise InvalidInput("budget", f"{message}; raise the budget or lower min_vms")
    return cost
