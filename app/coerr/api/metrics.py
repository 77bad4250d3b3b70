"""Prometheus metrics. A fleet's come from the database at scrape time; the process keeps only its own timings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from coerr.model.money import MILLION, from_millionths
from coerr.service.reading.metrics import Vitals
from coerr.service.reporting.score_slot import overload_share

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class ProcessMetrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter("coerr_http_requests", "Requests answered.", ["route", "status"], registry=registry)
        self._latency = Histogram(
            "coerr_http_request_duration_seconds", "Time to answer.", ["route"], buckets=_BUCKETS, registry=registry
        )
        self._solver = Histogram(
            "coerr_solver_duration_seconds", "Time to forecast and solve one slot.", buckets=_BUCKETS, registry=registry
        )
        self._overruled = Counter(
            "coerr_presolve_overruled",
            "Rentals that CP-SAT beat, though the presolve had proved them.",
            registry=registry,
        )

    def count_solve(self, seconds: float, overruled: bool) -> None:
        self._solver.observe(seconds)
        self._overruled.inc(overruled)

    def count_request(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status).inc()
        self._latency.labels(route).observe(seconds)


@dataclass(frozen=True)
class _Figure:
    """A name that ends in _total is a counter. A value of None gives no sample, which is never a 0."""

    name: str
    meaning: str
    value: Callable[[Any], float | None]


def _money(millionths: int | None) -> float | None:
    return None if millionths is None else from_millionths(millionths)


def _of_period(field: str, convert: Callable[[Any], float | None] = float) -> Callable[[Any], float | None]:
    return lambda f: convert(f.latest_period[field]) if f.latest_period and "period_budget" in f.outline else None


_FIGURES = (
    _Figure(
        "budget", "The most that one slot may cost. With no budget, the period's amount.", lambda f: f.outline["budget"]
    ),
    _Figure("sites", "Sites in the fleet.", lambda f: f.outline["sites"]),
    _Figure("slot_length_seconds", "The length of a slot.", lambda f: f.outline["slot_minutes"] * 60),
    _Figure("slot_budget", "The budget of the latest decision.", lambda f: _money(f.latest_budget)),
    _Figure("slot_cost", "The cost of the latest decision.", lambda f: _money(f.latest_cost)),
    _Figure("spend_total", "The cost of all decisions.", lambda f: _money(f.spend)),
    _Figure("observations", "Readings of demand on record.", lambda f: f.observations),
    _Figure("utility_seconds", "Delay saved so far, on reported demand.", lambda f: f.utility),
    _Figure(
        "regret_seconds",
        "Regret so far. An estimate, unless coerr_regret_exact_slots equals coerr_regret_slots.",
        lambda f: f.regret,
    ),
    _Figure("regret_slots", "Decided slots with at least one report.", lambda f: f.scored_slots),
    _Figure("regret_exact_slots", "Slots in which every available site reported in full.", lambda f: f.exact_slots),
    _Figure(
        "unscored_slots", "Slots whose latest reports the regret does not include yet.", lambda f: f.unscored_slots
    ),
    _Figure(
        "doubted_figures",
        "Figures that the spike guard doubts, in the last day of reports, or 8 slots if that is longer.",
        lambda f: f.doubted_figures,
    ),
    _Figure("demand_tasks", "Demand reported so far, with a doubted figure as it was learned.", lambda f: f.demand),
    _Figure("forecast_error_tasks", "Absolute forecast error so far, on that demand.", lambda f: f.forecast_error),
    _Figure(
        "interval_coverage_ratio",
        "The share of reports that fell within their 80% interval.",
        lambda f: f.intervals_held / f.intervals if f.intervals else None,
    ),
    _Figure("recent_demand_tasks", "Reported demand per slot, over the last 8 slots.", lambda f: f.recent_demand),
    _Figure("recent_forecast_error_tasks", "Forecast error per slot, over the last 8 slots.", lambda f: f.recent_error),
    _Figure(
        "baseline_demand_tasks", "Reported demand per slot, over the 56 before the last 8.", lambda f: f.baseline_demand
    ),
    _Figure(
        "baseline_forecast_error_tasks",
        "Forecast error per slot, over the 56 before the last 8.",
        lambda f: f.baseline_error,
    ),
    _Figure(
        "current_slot_decided",
        "1 if the current slot has a decision.",
        lambda f: f.undecided_seconds is not None and f.undecided_seconds < 0,
    ),
    _Figure(
        "undecided_seconds",
        "How long the fleet has been with no decision in force.",
        lambda f: f.undecided_seconds and max(f.undecided_seconds, 0),
    ),
    _Figure("latest_slot_timestamp_seconds", "The start of the slot decided last.", lambda f: f.latest_slot),
    _Figure("latest_decision_timestamp_seconds", "When that decision was made.", lambda f: f.latest_decided_at),
    _Figure(
        "unreported_sites", "Sites of the latest decision that are yet to report.", lambda f: f.latest_pending_sites
    ),
    _Figure("overdue_reports", "Reports missing from the 8 slots that ended last.", lambda f: f.overdue_reports),
    _Figure("overdue_seconds", "How long ago the oldest slot with overdue reports ended.", lambda f: f.overdue_seconds),
    _Figure("saturated_sites", "Saturated sites in the latest slot with reports.", lambda f: f.scored_saturated_sites),
    _Figure("overload_tasks", "Tasks above capacity at running sites so far.", lambda f: f.overload),
    _Figure(
        "overload_ratio",
        "Overload as a share of demand, in the latest slot with reports.",
        lambda f: None if f.scored_slot is None else overload_share(f.scored_overload, f.scored_demand) or 0,
    ),
    _Figure(
        "overload_sites",
        "Sites above capacity or saturated, in the latest slot with reports.",
        lambda f: f.scored_overloaded_sites,
    ),
    _Figure("overrides_in_force", "Overrides that apply now.", lambda f: f.overrides_in_force),
    _Figure("overrides_to_come", "Overrides that start later.", lambda f: f.overrides_to_come),
    _Figure("overrides_total", "Overrides that were ever made.", lambda f: f.overrides),
    _Figure(
        "endless_override_seconds",
        "How long the oldest override with no end has been in force. 0 if there is none.",
        lambda f: f.endless_override_seconds,
    ),
    _Figure(
        "solver_degraded",
        "1 if the solver failed or ran out of time in the latest decision.",
        lambda f: f.latest_solver_status and f.latest_solver_status in ("time_limit", "failed"),
    ),
    _Figure("solver_gap_ratio", "The proven gap of the latest decision.", lambda f: f.latest_solver_gap),
    _Figure(
        "shadow_price", "Utility per unit of money at the latest decision's margin.", lambda f: f.latest_shadow_price
    ),
    _Figure("period_amount", "The fleet's money for the latest decision's period.", _of_period("amount", _money)),
    _Figure("period_money_left", "What is left of that money.", _of_period("left", _money)),
    _Figure(
        "period_shadow_price",
        "The utility that a unit of the period's money must earn to be spent.",
        lambda f: f.latest_pace if f.latest_period and "period_budget" in f.outline else None,
    ),
    _Figure("period_start_timestamp_seconds", "When the fleet's part of that period starts.", _of_period("start")),
    _Figure("period_end_timestamp_seconds", "When that period ends.", _of_period("end")),
)

_BILL_FIGURES = (
    _Figure("period_bill", "What has really run in the current period, to the end of this slot.", lambda b: b.rented),
    _Figure(
        "period_bill_projected",
        "What that bill is expected to be at the period's end.",
        lambda b: b.rented + b.projected - b.spent,
    ),
    _Figure("period_bill_limit", "The fleet's money for the current period.", lambda b: b.amount),
)
_SITE_FIGURES = (
    ("site_vms", "VMs in the latest decision.", "decided"),
    ("site_vms_in_force", "VMs that should run now: the current decision, within the overrides' bounds.", "in_force"),
    ("overload_site_tasks", "Tasks above the site's capacity, in the latest slot with reports.", "overload"),
    ("overload_site_ratio", "That overload as a share of the tasks that reached the site.", "overload_share"),
)


class _FleetCollector(Collector):
    def __init__(self, vitals: Vitals) -> None:
        self._vitals = vitals

    def collect(self) -> Iterator[Metric]:
        fleets = self._vitals.fleets
        for figure in _FIGURES:
            kind = CounterMetricFamily if figure.name.endswith("_total") else GaugeMetricFamily
            family = kind(f"coerr_{figure.name}", figure.meaning, labels=["fleet"])
            for fleet in fleets:
                if (value := figure.value(fleet)) is not None:
                    family.add_metric([fleet.name], float(value))
            yield family

        decisions = CounterMetricFamily("coerr_decisions_total", "Stored decisions.", labels=["fleet", "phase"])
        unmet = GaugeMetricFamily("coerr_rule_unmet", "1 if the latest decision fell short.", labels=["fleet", "rule"])
        for fleet in fleets:
            for rule in fleet.outline.get("rules", ()) if fleet.rounds else ():
                unmet.add_metric([fleet.name, rule["name"]], rule["name"] in (fleet.latest_unmet_rules or ()))
            decisions.add_metric([fleet.name, "explore"], fleet.explore_rounds)
            decisions.add_metric([fleet.name, "exploit"], fleet.rounds - fleet.explore_rounds)
        yield decisions
        yield unmet
        yield from self._bills()
        yield from self._sites()

    def _bills(self) -> Iterator[Metric]:
        for figure in _BILL_FIGURES:
            family = GaugeMetricFamily(f"coerr_{figure.name}", figure.meaning, labels=["fleet"])
            for fleet in self._vitals.fleets:
                if bill := self._vitals.bills.get(fleet.id):
                    family.add_metric([fleet.name], (figure.value(bill) or 0) / MILLION)
            yield family

    def _sites(self) -> Iterator[Metric]:
        for name, meaning, part in _SITE_FIGURES:
            family = GaugeMetricFamily(f"coerr_{name}", meaning, labels=["fleet", "site"])
            for fleet in self._vitals.fleets:
                for site, value in getattr(self._vitals, part).get(fleet.id, {}).items():
                    family.add_metric([fleet.name, site], value)
            yield family


def exposition(vitals: Vitals, process: ProcessMetrics | None) -> bytes:
    return generate_latest(_FleetCollector(vitals)) + (generate_latest(process.registry) if process else b"")
