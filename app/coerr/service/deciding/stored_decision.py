"""A stored decision, read back with the fleet as it then was."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from sqlalchemy import Connection

from coerr.learning.policy import SlotView
from coerr.model.adjustments import Adjustments, vms_on_top
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.errors import shorten
from coerr.model.fleet import Fleet
from coerr.model.money import from_millionths
from coerr.model.network import CLOUD
from coerr.model.offers import Offer, Offers, Rental
from coerr.model.replies import Decision, MarginalBudget, PeriodState, SiteExplanation, SolverResult
from coerr.model.site_spec import SiteOverride
from coerr.model.slots import format_time
from coerr.model.tariff import Tariff
from coerr.planning.planner import worth_of_one_more_unit
from coerr.planning.problem import Limits
from coerr.planning.reasons import Reason
from coerr.service.backend import Backend
from coerr.service.deciding.reasons_in_words import reasons_in_words
from coerr.service.fleet_version import FleetVersion
from coerr.store.decisions import DecisionRow, Detail, unpack_extra
from coerr.store.reports import AS_DECIDED

Positions = IntArray | slice
ALL_SITES = slice(None)


def outline(name: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of DecisionOutline, from a decision's columns."""
    return {
        "fleet": name,
        "slot": format_time(values["slot"]),
        "round": values["round"],
        "phase": values["phase"],
        "cost": from_millionths(values["cost"]),
        "budget": from_millionths(values["budget"]),
        "expected_utility": values["expected_utility"],
        "solver": SolverResult(
            status=values["solver_status"], gap=values["solver_gap"], engine=values["solver_engine"]
        ),
        "unmet_rules": values["unmet_rules"] or [],
        "warnings": values["warnings"],
        "period": _period_state(values["period"], values["pace"]) if values["period"] else None,
    }


def _period_state(period: Mapping[str, int], pace: float) -> PeriodState:
    return PeriodState(
        start=format_time(period["start"]),
        end=format_time(period["end"]),
        amount=from_millionths(period["amount"]),
        left=from_millionths(period["left"]),
        shadow_price=pace,
        projected=from_millionths(period["projected"]) if "projected" in period else None,
    )


def named_routes(fleet: Fleet, vms: IntArray) -> dict[str, str | None] | None:
    """The site that serves each site's users under this rental, or None for the cloud. None without routing."""
    if fleet.network is None:
        return None
    hosts = fleet.network.routes(vms > 0).tolist()
    return {site: None if host == CLOUD else fleet.sites[host] for site, host in zip(fleet.sites, hosts, strict=True)}


def _mean_offer(tariff: Tariff, vms: float, field: str) -> Offer:
    """A mean of 3.4 VMs is 4 VMs for 0.4 of the slot, and 3 for the rest."""
    more, share = tariff.offer(math.ceil(vms), field), vms % 1
    if not share:
        return more
    fewer = tariff.offer(math.floor(vms), field)
    price = fewer.price + round(share * (more.price - fewer.price))
    capacity = fewer.capacity + share * (more.capacity - fewer.capacity)
    saving = fewer.saving + share * (more.saving - fewer.saving) if fewer.vms else more.saving
    return Offer(more.vms, price, capacity, saving)


class StoredDecision:
    """A first reply and its repeats are both made here, from what is stored, so they cannot differ."""

    def __init__(self, version: FleetVersion, values: dict[str, Any], detail: Detail) -> None:
        self.version = version
        self.values = values
        self.detail = detail
        self.policy = version.policies.at(detail.basis_round)

    @cached_property
    def overrides(self) -> dict[str, SiteOverride]:
        return {site: SiteOverride.model_validate(terms) for site, terms in self.detail.overrides.items()}

    @property
    def adjustments(self) -> Adjustments | None:
        """What the operator's overrides asked of the decision. `overrides` holds the request's own terms."""
        return self.detail.adjustments

    @cached_property
    def offers(self) -> Offers:
        return self.version.fleet.offers_with(self.overrides, self.adjustments)

    def with_values(self, values: dict[str, Any]) -> "StoredDecision":
        """The same decision with its columns as they are now. The offers are worked out once for all such copies."""
        other = StoredDecision(self.version, values, self.detail)
        other.overrides, other.offers = self.overrides, self.offers
        return other

    @property
    def extra_vm_seconds(self) -> IntArray:
        return unpack_extra(self.values.get("extra_vm_seconds"), len(self.version.keys))

    def running(self, rented: IntArray | FloatArray, positions: Positions = ALL_SITES) -> FloatArray:
        """The mean VMs over the slot: the decision within the bounds that held, unless a report says otherwise."""
        asked = self.detail.vms[positions].astype(np.float64)
        if self.values.get("extra_vm_seconds"):
            asked += self.extra_vm_seconds[positions] / self.version.fleet.grid.seconds
        return np.where(rented == AS_DECIDED, asked, rented)

    def terms_of(self, vms: IntArray | FloatArray, positions: Positions = ALL_SITES) -> Rental:
        """What these VMs offered and cost in the slot. They may be means, which the result's `vms` rounds up."""
        fleet, at = self.version.fleet, np.arange(len(self.version.keys))[positions]
        ran = self.offers.rental(self.detail.choice[at], at)
        for row in np.flatnonzero(vms != ran.vms).tolist():
            tariff = fleet.tariff_with(at[row], self.overrides)
            offer = _mean_offer(tariff, float(vms[row]), f"rented.{shorten(fleet.sites[at[row]])}")
            ran.vms[row], ran.price[row], ran.capacity[row], ran.saving[row] = offer
        return ran

    def rental(self) -> dict[str, int]:
        return dict(zip(self.version.fleet.sites, self.detail.vms.tolist(), strict=True))

    def on_top(self) -> dict[str, int] | None:
        """The VMs that the minima of overrides needed beyond the decision, when it was made."""
        more = vms_on_top(self.detail.vms, self.adjustments)
        return dict(zip(self.version.names(more > 0), more[more > 0].tolist(), strict=True)) or None

    def rental_fields(self) -> dict[str, Any]:
        """For a decision's reply and a slot's record."""
        vms = self.detail.vms + vms_on_top(self.detail.vms, self.adjustments)
        fields: dict[str, Any] = {"rental": self.rental(), "routes": named_routes(self.version.fleet, vms)}
        if on_top := self.on_top():
            cost = max(self.terms_of(vms).cost - self.values["cost"], 0)
            fields.update(on_top=on_top, on_top_cost=from_millionths(cost))
        return fields

    def reply(self, name: str, explain: bool) -> Decision:
        explained = self.explanation() if explain else {}
        return Decision.model_construct(**outline(name, self.values), **explained, **self.rental_fields())

    def explanation(self) -> dict[str, Any]:
        return {"explain": self.explain_sites(np.arange(len(self.version.keys))), "marginal_budget": self._margin()}

    def explain_sites(self, positions: IntArray) -> dict[str, SiteExplanation]:
        detail = self.detail
        interval = self.policy.interval(detail.forecast)
        columns = zip(
            positions.tolist(),
            self.policy.coordinates(detail.cells[positions]).tolist(),
            detail.counts[positions].tolist(),
            detail.forecast.mean[positions].tolist(),
            np.column_stack(interval)[positions].tolist() if interval else [None] * len(positions),
            map(Reason, detail.reasons[positions].tolist()),
            reasons_in_words(self.version.fleet, self.offers, detail, interval, self.values, positions),
            strict=True,
        )
        return {
            self.version.fleet.sites[position]: SiteExplanation(
                cell=cell,
                count=count,
                estimate=mean,
                interval=bounds,
                reason=words,
                code=reason.name.lower(),
            )
            for position, cell, count, mean, bounds, reason, words in columns
        }

    def _margin(self) -> MarginalBudget:
        fleet, values, detail = self.version.fleet, self.values, self.detail
        contexts = fleet.contexts.scale(values["slot"], detail.contexts)
        slot = SlotView(values["slot"], values["round"], contexts, self.offers, values["budget"], detail.running)
        limits = Limits(values["ceiling"], detail.exploration_budget, values["pace"])
        worth = worth_of_one_more_unit(
            fleet, self.policy, slot, detail.forecast, detail.counts, limits, detail.start_charges, self.adjustments
        )
        return MarginalBudget(one_more_unit=worth, shadow_price=values["shadow_price"])


def read_back(backend: Backend, connection: Connection, row: DecisionRow) -> StoredDecision:
    """The row must not have been pruned."""
    return StoredDecision(
        backend.versions.get(connection, row.fleet_id, row.version), row._asdict(), Detail.unpacked(row.detail)
    )
