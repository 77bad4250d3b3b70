"""Warnings that a fitted fleet cannot serve its trace. Their figures are bounds that hold for any policy."""

import numpy as np

from coerr.backtest.contenders import PLUS
from coerr.backtest.fitting.real_units import DEFAULT_SAVING_MS, Terms
from coerr.backtest.scenario import Scenario
from coerr.backtest.suggestions import MONTH
from coerr.backtest.wording import money, small_percent
from coerr.model.arrays import FloatArray

_LITTLE = 0.4  # of demand. A fleet fitted to sites of similar sizes serves more, though its budget is short on purpose
_HEADROOM = 1.15  # times the money that perfect forecasts need: with less, errors of the forecast become overload
REAL_UNIT_FLAGS = "--price-per-hour, --tasks-per-second, --saving-ms and --monthly"


def serves_little(scenario: Scenario) -> list[str]:
    """For a fleet from `derive_fleet`, whose offers rise in equal steps of one price."""
    offers, demand = scenario.offers, np.nan_to_num(scenario.demand)
    steps_paid_for = scenario.fleet.budget // int(offers.price[0, 1])
    by_step = np.diff(np.minimum(demand[..., None], offers.capacity), axis=2).reshape(len(demand), -1)
    served, total = -np.sort(-by_step, axis=1)[:, :steps_paid_for].sum(), demand.sum()
    if scenario.fleet.network:  # any VM may serve anyone
        served = np.minimum(demand.sum(axis=1), steps_paid_for * offers.capacity[0, 1]).sum()
    if served >= _LITTLE * total:
        return []
    return [
        f"Warning: this fleet can serve at most {small_percent(served / total)} of the demand, since its sizes and its "
        f"budget are fitted to the median site. For one that fits every site, run `coerr init` with {REAL_UNIT_FLAGS}."
    ]


def on_real_fleet(scenario: Scenario, terms: Terms) -> list[str]:
    """What was assumed for a fleet from `real_fleet`, and what makes it unsafe."""
    spec, notes = scenario.fleet.spec, []
    assert spec.period_budget
    if terms.saving_ms is None:
        notes.append(f"Assumed that a site saves a task {DEFAULT_SAVING_MS:g} ms. Give --saving-ms if you know it.")
    if terms.monthly is None:
        amount = money(scenario, spec.period_budget.amount)
        notes.append(f"Assumed {amount} a month, about what an autoscaler would spend. Give --monthly to change it.")
    if spec.policy.name != PLUS:
        notes.append(f"Warning: {spec.policy.name} explores with one VM a site, which overloads it. Use {PLUS} live.")
    return notes + _too_little_money(scenario)


def _too_little_money(scenario: Scenario) -> list[str]:
    spec, terms = scenario.fleet.spec, scenario.fleet.spec.site_defaults
    assert spec.period_budget
    assert terms.price_per_hour
    load = np.nan_to_num(scenario.demand) / scenario.fleet.tariffs[0].tasks_per_vm
    kept = np.isfinite(scenario.demand) * (terms.min_vms or 0)
    if not terms.min_vms:  # sites can close, and at best one site serves everyone
        load, kept = load.sum(axis=1), kept.sum(axis=1)
    monthly_per_vm_slot = terms.price_per_hour * MONTH / 3600 / len(load)
    amount, needed = spec.period_budget.amount, float(np.maximum(np.ceil(load), kept).sum()) * monthly_per_vm_slot
    if amount >= _HEADROOM * needed or not (load > kept).any():
        return []
    opening = f"Warning: {money(scenario, amount)} a month"
    need = f"Even with perfect forecasts it takes {money(scenario, needed)}"
    advice = f"Raise --monthly to {money(scenario, _HEADROOM * needed)} or more"
    if amount >= needed:
        return [f"{opening} leaves little room for wrong forecasts, so expect overload. {need}. {advice}."]
    extra_vms = max(amount / monthly_per_vm_slot - kept.sum(), 0)
    served = np.minimum(load, kept).sum() + _most_served(np.maximum(load - kept, 0), int(extra_vms))
    return [
        f"{opening} cannot serve this demand. It serves {small_percent(served / load.sum())} at most. {need}. "
        f"{advice}, or check that --tasks-per-second is in the trace's unit."
    ]


def _most_served(load: FloatArray, vms: int) -> float:
    """Load is in VMs. Full VMs come first, and then the fullest of the others."""
    full = min(int(np.floor(load).sum()), vms)
    return full + float(np.sort(load % 1, axis=None)[::-1][: vms - full].sum())
