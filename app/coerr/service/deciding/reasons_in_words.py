"""Why a site got its rental, as a sentence with its figures. It needs only what is stored with the decision."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coerr.model.adjustments import Adjustments
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.errors import quote, shorten
from coerr.model.figures import TaskUnit, counted, figure
from coerr.model.fleet import Fleet
from coerr.model.limits import MAX_VMS
from coerr.model.network import CLOUD
from coerr.model.offers import Offers, taken
from coerr.model.pools import with_visitors
from coerr.planning.reasons import Reason
from coerr.store.decisions import Detail

Interval = tuple[FloatArray, FloatArray] | None
_CAUSES = {
    Reason.UNAVAILABLE: "unavailable in this slot",
    Reason.EXPLORING: "rented to explore, since its demand is not well known yet",
    Reason.BEST_VALUE: "",  # the figures say it all
    Reason.MIN_VMS: "the smallest size that min_vms allows",
    Reason.WAITING_TO_EXPLORE: "closed: it is due to be explored, but the budget ran out first",
    Reason.BUDGET_WENT_TO_EXPLORING: "closed: the budget went to exploring other sites",
    Reason.NO_GAIN: "closed: VMs here would save no delay",
    Reason.OUTBID: "closed: the money saves more delay at other sites",
    Reason.UNAFFORDABLE: "closed: its smallest size costs more than this slot may spend",
    Reason.NOT_WORTH_STARTING: "closed: starting VMs here would gain less than start_cost",
    Reason.SAVED_FOR_LATER: "closed: the money will save more delay later in the period",
    Reason.BELOW_MIN_RETURN: "closed: VMs here would save less than min_return asks for their price",
    Reason.SERVED_BY_NEIGHBOUR: "",  # its route says it all
    Reason.RULE_MINIMUM: "rented to meet the rule",
    Reason.RULE_MAXIMUM: "held back by the rule",
}


def reasons_in_words(
    fleet: Fleet, offers: Offers, detail: Detail, interval: Interval, values: Mapping[str, Any], positions: IntArray
) -> list[str]:
    """A sentence for each of these sites. `values` are the decision's columns, and `interval` is as stored."""
    writer = _Writer(fleet, offers, detail, interval, values)
    return [writer.sentence(site) for site in positions.tolist()]


def bounds_in_words(least: int, most: int) -> str:
    """What overrides ask of a site. `most` is MAX_VMS if they set no maximum."""
    if not most:
        return "drained by an override"
    if least == most:
        return f"pinned at {counted(most, 'VM')} by an override"
    if least and most < MAX_VMS:
        return f"an override keeps it between {least:,} and {most:,} VMs"
    if least:
        return f"an override asks for at least {counted(least, 'VM')}"
    return f"an override allows at most {counted(most, 'VM')}"


class _Writer:
    def __init__(
        self, fleet: Fleet, offers: Offers, detail: Detail, interval: Interval, values: Mapping[str, Any]
    ) -> None:
        self._fleet, self._offers, self._detail, self._values = fleet, offers, detail, values
        self._unit = TaskUnit.of(fleet.spec)
        self._asked = detail.adjustments or Adjustments.nothing(len(fleet.sites))
        self._routes = fleet.network.routes(detail.vms > 0) if fleet.network else np.full(len(fleet.sites), CLOUD)
        self._visitors = with_visitors(np.ones(len(fleet.sites)), self._routes).astype(np.int64) - 1
        # The planner takes the users of a pool to rise and fall together, so their upper ends add up too.
        self._mean, self._high = (
            with_visitors(tasks * self._asked.demand_factor, self._routes)
            for tasks in (detail.forecast.mean, interval[1] if interval else detail.forecast.mean)
        )
        self._capacity = taken(offers.capacity, detail.choice)
        self._has_vms = fleet.offers.available

    def sentence(self, site: int) -> str:
        reason = Reason(self._detail.reasons[site])
        clauses = [self._cause(site, reason), self._route(site, reason), self._forecast(site), self._supply(site)]
        if reason in (Reason.BEST_VALUE, Reason.MIN_VMS) and self._capacity[site] < self._mean[site]:
            clauses.append(self._why_no_more(site))
        if (on_top := self._asked.min_vms[site] - self._detail.vms[site]) > 0:
            clauses.append(f"the override adds {counted(on_top, 'VM')} on top of this decision")
        return "; ".join(filter(None, clauses))

    def _cause(self, site: int, reason: Reason) -> str:
        rules, rows = self._fleet.rules, self._detail.row_behind_reason
        if reason in (Reason.RULE_MINIMUM, Reason.RULE_MAXIMUM) and rules and rows is not None:
            return f"{_CAUSES[reason]} {quote(rules.bounds[rules.bound_of_row[rows[site]]].rule)}"
        if reason == Reason.OVERRIDE:
            return bounds_in_words(self._asked.min_vms[site], self._asked.max_vms[site])
        if reason == Reason.UNAVAILABLE and not self._has_vms[site]:
            return "it has users but no VMs to rent"
        return _CAUSES[reason]

    def _route(self, site: int, reason: Reason) -> str:
        network, host = self._fleet.network, self._routes[site]
        if network is None or host == site:
            return ""
        if host == CLOUD:
            return "its users go to the cloud"
        route = f"{shorten(self._fleet.sites[host])} serves its users, {figure(network.rtt_ms[site, host])} ms away"
        return f"closed: {route}" if reason == Reason.SERVED_BY_NEIGHBOUR else route

    def _forecast(self, site: int) -> str:
        mean = self._mean[site]
        if not mean and not self._detail.counts[site]:
            return "no forecast yet"
        parts = [f"forecast {self._unit.named(mean)}"]
        if self._high[site] > mean and self._unit.bare(self._high[site]) != self._unit.bare(mean):
            parts.append(f"up to {self._unit.bare(self._high[site])}")
        if visitors := self._visitors[site]:
            parts.append(f"with the users of {counted(visitors, 'other site')}")
        if (factor := self._asked.demand_factor[site]) != 1:
            parts.append(f"with an override's demand factor of {factor:g}")
        return ", ".join(parts)

    def _supply(self, site: int) -> str:
        vms = int(self._detail.vms[site])
        if not vms:
            return ""
        has_forecast = self._mean[site] or self._detail.counts[site]
        tasks = (self._unit.bare if has_forecast else self._unit.named)(self._capacity[site])
        return f"1 VM serves {tasks}" if vms == 1 else f"{vms:,} VMs serve {tasks}"

    def _why_no_more(self, site: int) -> str:
        """For a site that was given less than its forecast."""
        offers, values = self._offers, self._values
        larger = offers.allowed[site] & (offers.capacity[site] > self._capacity[site])
        if not larger.any():
            return "no larger size is on offer"
        extra_cost = np.min(offers.price[site, larger]) - offers.price[site, self._detail.choice[site]]
        if extra_cost > values["ceiling"] - values["cost"]:
            return "the budget has no room for more"
        if values["pace"] > self._fleet.spec.min_return:
            return "more VMs would take money that the period needs later"
        return "more VMs would save too little for their cost"
