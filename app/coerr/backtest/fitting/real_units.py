"""A fleet in the user's own units that is safe to run: a month's money, and a loss for overload.

It has no `min_return` and no `budget`. Either would have to be fitted to the price and the saving, and a later change
of those could then stop all renting.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coerr.backtest.baselines import hpa
from coerr.backtest.derive import fitted_spec, named_contexts, routing_lines
from coerr.backtest.fitting.places import with_routing
from coerr.backtest.fitting.yaml_text import Line, commented, setting, yaml_value
from coerr.backtest.report.spikes import as_learned, find_spikes
from coerr.backtest.scenario import Scenario
from coerr.backtest.suggestions import MONTH
from coerr.backtest.wording import number
from coerr.model.arrays import FloatArray
from coerr.model.errors import InvalidInput
from coerr.model.fleet import Fleet
from coerr.model.limits import MAX_VMS
from coerr.model.money import MAX_MONEY, MILLION, from_millionths
from coerr.model.network import Network
from coerr.model.slots import format_time
from coerr.model.spec import FleetSpec
from coerr.traces.trace import Trace

DEFAULT_SAVING_MS = 50.0
_SHORTEST_SLOT_SECONDS = 300
_OVERLOAD_MS, _OVERLOAD_OVER_SAVING = 1000.0, 10  # the loss is the larger of a second and ten savings
_ROOM_TO_GROW, _LEAST_MAX_VMS = 3, 8  # `max_vms` serves this multiple of the site's peak
_SMALLEST, _LARGEST = 1e-6, 1e9  # what a flag may be
_LONGEST_CURRENCY = 16


@dataclass(frozen=True)
class Terms:
    """The flags of the same names."""

    price_per_hour: float
    tasks_per_second: float
    saving_ms: float | None = None
    monthly: float | None = None
    currency: str | None = None

    def __post_init__(self) -> None:
        for name in ("price_per_hour", "tasks_per_second", "saving_ms", "monthly"):
            value, largest = getattr(self, name), MAX_MONEY if name == "monthly" else _LARGEST
            if value is not None and not _SMALLEST <= value <= largest:
                raise InvalidInput("--" + name.replace("_", "-"), f"must be from {_SMALLEST:f} to {largest:,.0f}")
        if self.currency is not None and not (
            self.currency.strip() and self.currency.isprintable() and len(self.currency) <= _LONGEST_CURRENCY
        ):
            raise InvalidInput("--currency", f"must be a label such as USD, of at most {_LONGEST_CURRENCY} characters")


def slot_minutes_for(reading_step: int | None) -> int | None:
    """Five minutes, or the shortest slot above that which holds whole readings. None if they keep no step."""
    if reading_step is None:
        return None
    unit = math.lcm(reading_step or 60, 60)
    return math.ceil(_SHORTEST_SLOT_SECONDS / unit) * unit // 60


def real_fleet(
    trace: Trace, terms: Terms, *, columns: Sequence[str] = (), policy: str = "coerr-plus", routing: bool = False
) -> FleetSpec:
    """Without `terms.monthly`, the money is what an autoscaler would have spent on this trace."""
    saving_ms = terms.saving_ms or DEFAULT_SAVING_MS
    fields: dict[str, Any] = {
        "currency": terms.currency,
        "period_budget": {"period": "month", "amount": MAX_MONEY, "charge": "rented"},
        "overload_ms": min(max(_OVERLOAD_MS, _OVERLOAD_OVER_SAVING * saving_ms), _LARGEST),
        "policy": policy,
        "context": named_contexts(trace, columns),
        "site_defaults": {
            "price_per_hour": terms.price_per_hour,
            "tasks_per_second": terms.tasks_per_second,
            "saving_ms": saving_ms,
            "min_vms": None if routing else 1,
        },
    }

    tasks_per_vm = terms.tasks_per_second * trace.grid.seconds

    def sized_for(demand: FloatArray, network: Network | None = None) -> Scenario:
        peak_vms = np.nan_to_num(demand).max(axis=0) / tasks_per_vm
        if network:  # a site may get the users of every neighbour that can reach it
            peak_vms = (np.nan_to_num(demand) @ np.isfinite(network.detour)).max(axis=0) / tasks_per_vm
        most = np.clip(np.ceil(_ROOM_TO_GROW * peak_vms), _LEAST_MAX_VMS, MAX_VMS).tolist()
        fields["sites"] = [{"id": site, "max_vms": int(vms)} for site, vms in zip(trace.sites, most, strict=True)]
        fields["site_defaults"]["max_vms"] = int(max(most))
        spec = fitted_spec(trace, fields)
        return Scenario.of(trace, Fleet(with_routing(spec) if routing else spec))

    scenario = sized_for(trace.demand)
    # One wrong figure must not set a site's limit.
    scenario = sized_for(as_learned(scenario, find_spikes(scenario)), scenario.fleet.network)

    fleet = scenario.fleet
    least = from_millionths(fleet.floor_cost * fleet.slots_in_longest_period)
    if terms.monthly is not None and terms.monthly < least:
        cost = f"one VM at each of the {len(trace.sites):,} sites costs {number(_rounded_up(least, 4))} in a long month"
        raise InvalidInput("--monthly", f"{cost}; give at least that, or add --routing so that sites can close")
    amount = terms.monthly or _rounded_up(max(_autoscaler_bill(scenario), least), 2)
    return scenario.amended(period_budget=fields["period_budget"] | {"amount": amount}).fleet.spec


def _autoscaler_bill(scenario: Scenario) -> float:
    return float(hpa(scenario).cost.mean()) / MILLION * MONTH / scenario.fleet.grid.seconds


def _rounded_up(amount: float, digits: int) -> float:
    unit = 10.0 ** (math.floor(math.log10(amount)) + 1 - digits)
    return min(float(f"{math.ceil(amount / unit) * unit:.{digits + 1}g}"), MAX_MONEY)


def real_fleet_file(spec: FleetSpec) -> str:
    """A fleet from `real_fleet` as commented YAML."""
    fields, terms = spec.model_dump(exclude_none=True), spec.site_defaults
    peak = "peak that could reach the site" if spec.routing else "site's peak"
    usual = FleetSpec.model_fields
    lines: list[Line] = [
        ("# Fitted to a trace. Try it with `coerr backtest TRACE --fleet THIS_FILE`.", ""),
        *([(setting("currency", spec.currency), "only a label")] if spec.currency else []),
        (setting("period_budget", fields["period_budget"]), "pays for the VMs that really ran"),
        (setting("overload_ms", spec.overload_ms), "what a task loses when its site is full"),
        (setting("slot_minutes", spec.slot_minutes), "a new decision this often"),
        *(
            [(f"slot_origin: {format_time(origin)}", "a slot starts at this time")]
            if (origin := spec.grid().origin)
            else []
        ),
        (setting("timezone", spec.timezone), "days and months begin at midnight here"),
        (setting("policy", spec.policy.name), ""),
        *routing_lines(spec),
    ]
    if spec.context != usual["context"].default:
        lines.append(("context:", "what is known before a slot starts; you send those with a range"))
        lines += [(f"  - {yaml_value(each)}", "") for each in fields["context"]]
    lines += [
        ("site_defaults:", "a site can have its own value of each"),
        (f"  {setting('price_per_hour', terms.price_per_hour)}", "for one VM"),
        (f"  {setting('tasks_per_second', terms.tasks_per_second)}", "what one VM can serve when it is full"),
        (f"  {setting('saving_ms', terms.saving_ms)}", "the delay that a site saves a task, against the cloud"),
        *([(f"  {setting('min_vms', terms.min_vms)}", "so that no site is ever closed")] if terms.min_vms else []),
        (f"  {setting('max_vms', terms.max_vms)}", "for a site that you add"),
        ("sites:", f"max_vms is a safety limit: {_ROOM_TO_GROW} times the {peak}"),
        *((f"  - {yaml_value({'id': site['id']} | site)}", "") for site in fields["sites"]),
    ]
    return commented(lines)
