"""Fill the report's template."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files

import jinja2
import numpy as np

from coerr.backtest import wording
from coerr.backtest.budgets import BudgetPoint, what_more_money_buys
from coerr.backtest.compare import Comparison
from coerr.backtest.contenders import HPA
from coerr.backtest.report import charts
from coerr.backtest.report.spikes import as_learned, notes_on
from coerr.backtest.routing import at_hosts, routes_by_slot
from coerr.backtest.run import Tick
from coerr.backtest.savings import frontier_words, words
from coerr.backtest.savings.estimate import Savings
from coerr.backtest.savings.frontier import Frontier
from coerr.backtest.scenario import Scenario
from coerr.backtest.wording import number, percent
from coerr.backtest.workers import Workers
from coerr.learning.guard import Doubt
from coerr.model.arrays import FloatArray

MOST_SITES_DRAWN = 12
MOST_SITES_LISTED = 200


def render_report(
    comparison: Comparison,
    budgets: dict[float, BudgetPoint],
    *,
    title: str,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    assumed_fleet: str | None = None,
    savings: Savings | None = None,
    frontier: Frontier | None = None,
    spikes: Sequence[Doubt] = (),
    workers: Workers | None = None,
) -> str:
    """The page needs no script and no other file. `assumed_fleet` is the fleet file, if it was derived."""
    scenario, subject = comparison.scenario, comparison.subject.name
    run, outcomes = comparison.runs[subject], comparison.outcomes()
    demand = as_learned(scenario, spikes)
    load = np.nan_to_num(scenario.demand)
    if network := scenario.fleet.network:  # a site's capacity is compared with all that reached it
        routes = routes_by_slot(network, run.vms > 0)
        load = at_hosts(routes, load)
        demand = np.where(np.isnan(demand), np.nan, at_hosts(routes, np.nan_to_num(demand)))
    busiest = np.argsort(-np.nansum(demand, axis=0), kind="stable").tolist()
    workers, charged = workers or Workers(), scenario.fleet.spec.min_return > 0
    drawings = [
        partial(charts.regret_chart, comparison),
        partial(charts.budget_chart, subject, budgets, charged=charged),
        *(partial(charts.site_chart, scenario, run, site, demand[:, site]) for site in busiest[:MOST_SITES_DRAWN]),
    ]
    jobs = [workers.submit(partial(_draw, drawings[half::2]), "the charts") for half in (0, 1)]
    svgs = [""] * len(drawings)
    svgs[::2], svgs[1::2] = map(workers.result, jobs)
    regret_chart, budget_chart, *site_charts = svgs
    header, *rows = wording.outcome_table(comparison)
    about = {each.name: each.about for each in comparison.contenders}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(number=number, percent=percent)
    template = environment.from_string(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    return template.render(
        title=title,
        setting=wording.setting_of(scenario),
        subject=subject,
        verdict=_verdict(comparison),
        header=header,
        rows=[(each.name, about[each.name], row) for each, row in zip(outcomes, rows, strict=True)],
        table_key=wording.table_key(comparison),
        charged=charged,
        routed=network is not None,
        frontier=frontier and _frontier(scenario, frontier),
        savings=savings and _savings(comparison, savings),
        more_money=what_more_money_buys(subject, budgets),
        budgets=list(budgets.values()),
        budget_chart=budget_chart,
        regret_chart=regret_chart,
        site_count=len(busiest),
        site_charts=[(_site_row(comparison, load, site), svg) for site, svg in zip(busiest, site_charts, strict=False)],
        site_rows=[_site_row(comparison, load, site) for site in busiest[:MOST_SITES_LISTED]],
        notes=notes,
        warnings=warnings,
        spikes=notes_on(scenario, spikes),
        assumed_fleet=assumed_fleet,
    )


def _draw(drawings: Sequence[Callable[[], str]], tick: Tick) -> list[str]:
    """Several to a job, since a process must load its fonts before its first chart."""
    return [draw() for draw in drawings]


def _frontier(scenario: Scenario, frontier: Frontier) -> dict[str, object]:
    return {
        "chart": charts.frontier_chart(frontier),
        "verdict": frontier_words.verdict(scenario, frontier),
        "remarks": frontier_words.remarks(scenario, frontier),
        "gains": frontier_words.is_a_gain(frontier),
        "table": frontier_words.frontier_table(scenario, frontier),
        "method": frontier_words.method(scenario, frontier),
    }


def _savings(comparison: Comparison, savings: Savings) -> dict[str, object]:
    return {
        "headline": words.summary(savings),
        "table": words.savings_table(savings),
        "method": words.method(comparison.scenario, savings),
        "settings": words.settings_to_paste(savings),
        "saves": savings.rivals[0].saves,
    }


def _verdict(comparison: Comparison) -> str:
    own, charged = comparison.outcome(comparison.subject), comparison.scenario.fleet.spec.min_return > 0
    text = f"{own.name} would have spent {number(own.spend)} and saved {number(own.utility)} seconds of delay"
    if own.percent_of_hindsight is None:
        return f"{text}. No rental could have saved {'more than min_return charges for it' if charged else 'any'}."
    if charged:
        text += f". Net of min_return's charge that is {number(own.net_utility)}"
    text += f", which is {own.percent_of_hindsight:.1f}% of what hindsight {'nets' if charged else 'saves'}."
    left_out = own.name, HPA  # which has no budget
    rivals = [each for each in comparison.outcomes() if each.kind != "yardstick" and each.name not in left_out]
    if rival := max(rivals, key=lambda each: each.net_utility, default=None):
        lead = "It was beaten by" if rival.net_utility > own.net_utility else "The next best on the same budget is"
        sight = ", which sees every site" if rival.sees_every_site and not own.sees_every_site else ""
        text += f" {lead} {rival.name}{sight}, at {rival.percent_of_hindsight:.1f}%."
    return text


def _site_row(comparison: Comparison, load: FloatArray, site: int) -> dict[str, str]:
    scenario, run = comparison.scenario, comparison.runs[comparison.subject.name]
    demand, vms = load[:, site], run.vms[:, site]
    total, served = float(demand.sum()), float(np.minimum(demand, run.capacity[:, site]).sum())
    return {
        "name": scenario.fleet.sites[site],
        "demand": number(total),
        "edge_share": percent(served / total if total else None),
        "rented": percent(float((vms > 0).mean())),
        "vms": f"{vms.mean():,.2f}",
        "missing": percent(float(np.isnan(scenario.demand[:, site]).mean())),
    }
