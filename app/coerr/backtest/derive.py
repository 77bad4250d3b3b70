"""A sensible fleet for a trace, and its commented fleet file."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coerr.backtest.daily import DAILY_REPORT
from coerr.backtest.fitting.yaml_text import Line, commented, setting, yaml_value
from coerr.backtest.suggestions import most_expensive_rental, suggested_min_return, suggested_period
from coerr.model.errors import InvalidInput, quote
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.site_spec import SiteSpec
from coerr.model.slots import DAY, WEEK, format_time
from coerr.model.spec import CLOCK_CONTEXTS, DEFAULT_TERMS, FleetSpec
from coerr.traces.midnight import midnight_origin
from coerr.traces.state import listed
from coerr.traces.trace import Trace

_SHARE_OF_SITES_PAID_FOR = 0.8  # too little to rent everywhere, so that there is something to decide
_SMALLEST, _LARGEST = min(DEFAULT_TERMS["vm_options"]), max(DEFAULT_TERMS["vm_options"])
_YEAR = 366 * DAY


def derive_fleet(
    trace: Trace,
    *,
    columns: Sequence[str] = (),
    daily_report: bool = True,
    tasks_per_vm: float | None = None,
    policy: str | None = None,
) -> FleetSpec:
    """The paper's offers, sized so that the median site just fills the smallest one in an average slot.

    Of the trace's extra columns, only `columns` become contexts. Nothing in a file says that a column was known
    before its slot began, and one that was measured along with the demand would let a policy see the future.
    """
    _require_readings(trace)
    tasks_per_vm = tasks_per_vm or _typical_demand_per_vm(trace)
    daily = {"name": DAILY_REPORT, "min": 0, "max": _LARGEST * tasks_per_vm * DAY / trace.grid.seconds}
    fleet = {
        "budget": _SMALLEST * round(_SHARE_OF_SITES_PAID_FOR * len(trace.sites)),
        "context": named_contexts(trace, columns, [daily] if daily_report else []),
        "site_defaults": {"tasks_per_vm": tasks_per_vm},
        "sites": [{"id": site} for site in trace.sites],
        **({"policy": policy} if policy else {}),
    }
    return fitted_spec(trace, fleet)


def fitted_spec(trace: Trace, fields: Mapping[str, Any]) -> FleetSpec:
    """A fleet with these fields, on the trace's slots."""
    _require_readings(trace)
    _require_steady_days(trace)
    grid = trace.grid
    slots = {"slot_minutes": grid.seconds // 60, "slot_origin": format_time(grid.origin), "timezone": grid.zone.key}
    try:
        return validate(FleetSpec, {**slots, **fields})
    except InvalidInput as error:
        raise InvalidInput("", f"no fleet fits this trace, since {error}") from None


def named_contexts(
    trace: Trace, columns: Sequence[str], derived: Sequence[dict[str, Any]] = ()
) -> list[dict[str, Any]]:
    """The clock, those that are derived from demand, and these columns of the trace."""
    context = [{"name": "time_of_day" if trace.grid.seconds < DAY else "day_of_week"}, *derived]
    named = {dimension["name"] for dimension in context}
    return context + [_context_of(trace, name) for name in dict.fromkeys(columns) if name not in named]


def _require_readings(trace: Trace) -> None:
    if np.isnan(trace.demand).all():
        raise InvalidInput("", "the trace has no reading to fit a fleet to")


def _require_steady_days(trace: Trace) -> None:
    """A daily slot takes its weekday from its start, which a clock change must not move across midnight."""
    grid = trace.grid
    if grid.seconds != DAY:
        return
    slots = range(int(trace.slots[0]), int(trace.slots[-1]) + _YEAR, DAY)
    if (np.diff([grid.local(slot).toordinal() for slot in slots]) != 1).any():
        raise InvalidInput(
            "--slot-origin",
            f"for part of the year these slots would start on the day before in {grid.zone}, and take its weekday; "
            f"give --slot-origin {format_time(midnight_origin(grid.zone, slots))}, which is midnight in winter",
        )


def _typical_demand_per_vm(trace: Trace) -> float:
    known, busy = ~np.isnan(trace.demand), trace.demand > 0
    bursty = busy.sum() < known.sum() / 2  # the idle slots would size a VM for a small part of a burst
    means = np.nansum(trace.demand, axis=0) / np.maximum((busy if bursty else known).sum(axis=0), 1)
    if not means.any():
        return 1
    typical = float(np.median(means[means > 0])) / _SMALLEST
    return round(typical) if typical >= 1 else float(f"{typical:.2g}")


def _context_of(trace: Trace, name: str) -> dict[str, Any]:
    if name in CLOCK_CONTEXTS:
        return {"name": name}
    if name not in trace.contexts or np.isnan(values := trace.contexts[name]).all():
        raise InvalidInput("--context-column", f"the trace has no numbers under {quote(name)}")
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return {"name": name, "min": low, "max": high if high > low else low + max(abs(low), 1)}


def unused_columns(trace: Trace, spec: FleetSpec) -> list[str]:
    """A note on the trace's extra columns that are not contexts of this fleet, if there are any."""
    used = {dimension.name for dimension in spec.context}
    unused = [name for name in trace.contexts if name not in used]
    remedy = "If one is known before its slot starts, name it with --context-column."
    return [f"Not used as contexts: {listed(unused)}. {remedy}"] if unused else []


def fleet_file(spec: FleetSpec, most_sites: int | None = None, *, suggestions: bool = False) -> str:
    """A fleet from `derive_fleet` as commented YAML. `most_sites` cuts the list short, for a screen."""
    terms, shown = spec.site_defaults, spec.sites[:most_sites]
    lines = [
        ("# Fitted to a trace. Demand says nothing of prices, capacity or delays: put in your own.", ""),
        (
            f"budget: {yaml_value(spec.slot_budget)}",
            "the most that one slot may cost: the smallest offer at 4 sites in 5",
        ),
        *(_suggestions(Fleet(spec)) if suggestions else ()),
        (f"slot_minutes: {spec.slot_minutes}", ""),
        (f"slot_origin: {spec.slot_origin}", "slots start here, plus a multiple of slot_minutes"),
        (f"timezone: {yaml_value(spec.timezone)}", "for clock contexts, budget periods and times with no offset"),
        (f"policy: {spec.policy.name}", "`coerr backtest` compares the choices"),
        *routing_lines(spec),
        ("context:", "what is known before a slot starts; you send those with a range"),
        *((f"  - {yaml_value(dimension.model_dump(exclude_none=True))}", "") for dimension in spec.context),
        ("site_defaults:", ""),
        (f"  vm_options: {yaml_value(terms.vm_options)}", "the numbers of VMs that can be rented"),
        (f"  price_per_vm: {yaml_value(terms.price_per_vm)}", "for one slot"),
        (f"  tasks_per_vm: {yaml_value(terms.tasks_per_vm)}", "in one slot: the median site fills the smallest offer"),
        (f"  vm_ghz: {yaml_value(terms.vm_ghz)}", "from here to `cloud`: the delay that the edge saves a task"),
        (
            f"  uplink_mbps: {yaml_value(terms.uplink_mbps)}",
            "if you have measured it, put saving_ms in place of these two",
        ),
        (f"task: {yaml_value(spec.task.model_dump())}", ""),
        (f"cloud: {yaml_value(spec.cloud.model_dump(exclude_none=True))}", ""),
        ("sites:", "each may override site_defaults, or set min_vms"),
        *(line for site in shown for line in _site_lines(site)),
    ]
    if len(shown) < len(spec.sites):
        lines.append((f"  # and {len(spec.sites) - len(shown):,} more, which `coerr init` writes out", ""))
    return commented(lines)


def routing_lines(spec: FleetSpec) -> list[Line]:
    return [(setting("routing", spec.routing), "a closed site's users go to the nearest running one")] * bool(
        spec.routing
    )


def _site_lines(site: SiteSpec) -> list[Line]:
    location = [(f"    location: {yaml_value(site.location)}", "")] if site.location else []
    return [(f"  - id: {yaml_value(site.id)}", ""), *location]


def settings_file(settings: Mapping[str, object]) -> str:
    """Some fields of a fleet file, a line each."""
    return "".join(f"{setting(name, value)}\n" for name, value in settings.items())


def _suggestions(fleet: Fleet) -> list[tuple[str, str]]:
    lines = []
    if period := suggested_period(fleet):
        same_money = {"period": period, "amount": round(fleet.spec.slot_budget * WEEK / fleet.grid.seconds)}
        most = yaml_value(most_expensive_rental(fleet))
        advice = f"the same money, moved to the busy slots; raise budget with it, up to {most}"
        lines.append((f"# {setting('period_budget', same_money)}", advice))
    if min_return := suggested_min_return(fleet):
        advice = "seconds that a unit of money must save; `coerr backtest --savings` refits it to your terms"
        lines.append((f"# min_return: {yaml_value(min_return)}", advice))
    return lines
