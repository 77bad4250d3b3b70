"""Fill the report's template."""

from collections.abc import Sequence
from importlib.resources import files

import jinja2
import numpy as np

from coerr.backtest import wording
from coerr.backtest.budgets import BudgetPoint, what_more_money_buys
from coerr.backtest.compare import Comparison
from coerr.backtest.report import charts
from coerr.backtest.wording import number, percent

MOST_SITES_DRAWN = 12
MOST_SITES_LISTED = 200


def render_report(
    comparison: Comparison,
    budgets: dict[float, BudgetPoint],
    *,
    title: str,
    notes: Sequence[str] = (),
    assumed_fleet: str | None = None,
) -> str:
    """The page needs no script and no other file. `assumed_fleet` is the fleet file, if it was derived."""
    scenario, subject = comparison.scenario, comparison.subject.name
    run, outcomes = comparison.runs[subject], comparison.outcomes()
    busiest = np.argsort(-np.nansum(scenario.demand, axis=0), kind="stable").tolist()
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
        table_key=wording.TABLE_KEY,
        more_money=what_more_money_buys(subject, budgets),
        budgets=list(budgets.values()),
        budget_chart=charts.budget_chart(subject, budgets),
        regret_chart=charts.regret_chart(comparison),
        site_count=len(busiest),
        site_charts=[
            (_site_row(comparison, site), charts.site_chart(scenario, run, site)) for site in busiest[:MOST_SITES_DRAWN]
        ],
        site_rows=[_site_row(comparison, site) for site in busiest[:MOST_SITES_LISTED]],
        notes=notes,
        assumed_fleet=assumed_fleet,
    )


def _verdict(comparison: Comparison) -> str:
    own = comparison.outcome(comparison.subject)
    text = f"{own.name} would have spent {number(own.spend)} and saved {number(own.utility)} seconds of delay"
    if own.percent_of_hindsight is None:
        return f"{text}. No rental could have saved any."
    text += f", which is {own.percent_of_hindsight:.1f}% of what hindsight saves."
    rivals = [each for each in comparison.outcomes() if each.kind != "yardstick" and each.name != own.name]
    if rival := max(rivals, key=lambda each: each.utility, default=None):
        lead = "It was beaten by" if rival.utility > own.utility else "The next best without foresight is"
        text += f" {lead} {rival.name}, at {rival.percent_of_hindsight:.1f}%."
    return text


def _site_row(comparison: Comparison, site: int) -> dict[str, str]:
    scenario, run = comparison.scenario, comparison.runs[comparison.subject.name]
    demand, vms = np.nan_to_num(scenario.demand[:, site]), run.vms[:, site]
    total, served = float(demand.sum()), float(np.minimum(demand, run.capacity[:, site]).sum())
    return {
        "name": scenario.fleet.sites[site],
        "demand": number(total),
        "edge_share": percent(served / total if total else None),
        "rented": percent(float((vms > 0).mean())),
        "vms": f"{vms.mean():,.2f}",
        "missing": percent(float(np.isnan(scenario.demand[:, site]).mean())),
    }
