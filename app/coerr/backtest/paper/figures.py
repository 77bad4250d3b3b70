"""Figures 3 to 8, and the growth of regret."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from coerr.backtest.contenders import ORACLE
from coerr.backtest.drawing import BLUE, GREY, canvas, label, line_of
from coerr.backtest.paper import study as paper
from coerr.backtest.paper.growth import EXPONENT, Growth
from coerr.backtest.paper.study import Setting, Study, title_of

_INCHES, _DOTS_PER_INCH = (9.5, 3.8), 110
_SITES_DRAWN = 3
_LONGEST_NAME = 24
_CELLS_ACROSS, _CELLS_UP = 8, 5
_BARS_WIDTH, _FILLED = 0.9, 0.9


def draw_figures(study: Study, growth: Growth, folder: Path) -> list[Path]:
    """Figures 7 and 8 need a trace of more than five sites."""
    drawings: dict[str, Callable[[Figure], None]] = {
        "figure-3-demand": partial(_demand, study),
        "figure-4-utility-and-regret": partial(_over_time, study, study.base),
        "figure-5-budget": partial(_budgets, study),
        "figure-6-offer-sets": partial(_offer_sets, study),
    }
    if len(study.settings) > 1:
        drawings["figure-7-more-sites"] = partial(_over_time, study, study.settings[-1])
        drawings["figure-8-number-of-sites"] = partial(_fleet_sizes, study)
    drawings["theorem-2-regret-growth"] = partial(_growth, growth)
    paths = [folder / f"{name}.png" for name in drawings]
    for path, draw in zip(paths, drawings.values(), strict=True):
        with canvas(*_INCHES) as figure:
            draw(figure)
            figure.savefig(path, dpi=_DOTS_PER_INCH)
    return paths


def _demand(study: Study, figure: Figure) -> None:
    sites = study.trace.sites[:_SITES_DRAWN]
    names = [site if len(site) <= _LONGEST_NAME else f"{site[:_LONGEST_NAME]}…" for site in sites]
    halves = figure.add_gridspec(1, 2, width_ratios=[3, 2])
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    rows = left.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for site, (axes, name) in enumerate(zip(rows, names, strict=True)):
        axes.plot(study.trace.demand[:, site], color=BLUE, linewidth=0.4)
        label(axes, title=name if site else f"(a) Demand at {name}", x="slot" if axes is rows[-1] else "", y="tasks")
        axes.margins(x=0)

    _demand_by_context(study, right.subplots(), f"(b) {names[0]}")


def _demand_by_context(study: Study, axes: Axes, title: str) -> None:
    """As in the paper, the cells are only an example: they span the site's own range. A blank one is unvisited."""
    scenario = study.scenario(study.base)
    clock, end = ("hour of the day", 24) if "time_of_day" in scenario.fleet.contexts.names else ("day of the week", 6)
    demand, report = scenario.demand[:, 0], scenario.sent[:, 0, 0]
    known = ~np.isnan(demand + report)
    where = scenario.contexts[known, 0, 0] * end, report[known]
    visits, across, up = np.histogram2d(*where, bins=(np.linspace(0, end, _CELLS_ACROSS + 1), _CELLS_UP))
    sums, _, _ = np.histogram2d(*where, bins=(across, up), weights=demand[known])
    means = np.ma.masked_where(visits == 0, sums / np.maximum(visits, 1))
    axes.figure.colorbar(axes.pcolormesh(across, up, means.T), label="mean tasks a slot")
    axes.set_xticks(across)
    label(axes, title=title, x=clock, y="previous day's demand")


def _over_time(study: Study, setting: Setting, figure: Figure) -> None:
    utility, regret = figure.subplots(1, 2)
    for name in sorted(paper.everyone(), key=lambda name: -study.utility(name, setting)):
        utility.plot(np.cumsum(study.run(name, setting).utility), label=title_of(name), **line_of(name))
        regret.plot(study.regret(name, setting), **line_of(name))
    label(utility, title=f"(a) Cumulative utility, {setting.sites} sites", x="slot", y="seconds saved")
    label(regret, title="(b) Regret from the Oracle", x="slot", y="seconds")
    figure.legend(loc="outside right upper")


def _budgets(study: Study, figure: Figure) -> None:
    utility, regret = figure.subplots(1, 2)
    for name in paper.IN_BUDGET_SWEEP:
        earned = np.array(study.by_budget(name))
        utility.plot(study.budgets, earned, marker="o", label=title_of(name), **line_of(name))
        regret.plot(study.budgets, np.array(study.by_budget(ORACLE)) - earned, marker="o", **line_of(name))
    for axes, title in (utility, "(a) Utility"), (regret, "(b) Regret from the Oracle"):
        axes.set_xticks(study.budgets)
        label(axes, title=title, x="budget a slot", y="seconds")
    figure.legend(loc="outside right upper")


def _offer_sets(study: Study, figure: Figure) -> None:
    axes = figure.subplots()
    heights = {name: list(study.by_offers(name).values()) for name in paper.IN_OFFER_SWEEP}
    _bars(axes, [str([0, *offers]) for offers in paper.OFFER_SETS], heights)
    label(axes, title="Utility by set of offers", x="VMs that a site offers", y="seconds saved")
    figure.legend(loc="outside right upper")


def _fleet_sizes(study: Study, figure: Figure) -> None:
    utility, regret = figure.subplots(1, 2)
    sizes = [str(setting.sites) for setting in study.settings]
    _bars(utility, sizes, {name: study.by_size(name) for name in paper.IN_SIZE_SWEEP})
    lost = {name: [float(study.regret(name, each)[-1]) for each in study.settings] for name in paper.IN_SIZE_SWEEP[1:]}
    _bars(regret, sizes, lost)
    label(utility, title="(a) Utility", x="sites", y="seconds saved")
    label(regret, title="(b) Regret from the Oracle", x="sites", y="seconds")
    figure.legend(handles=utility.containers, loc="outside right upper")


def _growth(growth: Growth, figure: Figure) -> None:
    axes = figure.subplots()
    for scale, regrets in growth.regrets.items():
        text = f"COERR, {scale:g} K(t): slope {growth.slope(scale):.2f}"
        style = line_of("coerr" if scale == 1 else paper.AS_SHIPPED)
        axes.loglog(growth.horizons, regrets, marker="o", label=text, **style)
    power = np.power(growth.horizons, EXPONENT)
    for shape, dashes, text in (
        (np.array(growth.bound()), "-", f"T^{EXPONENT:g} ln T: slope {growth.bound_slope():.2f}"),
        (power, ":", f"T^{EXPONENT:g}"),
    ):
        axes.loglog(growth.horizons, shape * growth.regrets[1][0] / shape[0], color=GREY, linestyle=dashes, label=text)
    axes.set_xticks(growth.horizons, [f"{horizon:,}" for horizon in growth.horizons])
    axes.set_xticks([], minor=True)
    axes.yaxis.set_minor_formatter(NullFormatter())
    title = "Regret on smooth demand, beside Theorem 2's bound drawn through the first point"
    label(axes, title=title, x="horizon T", y="regret at T (s)")
    figure.legend(loc="outside right upper")


def _bars(axes: Axes, groups: list[str], heights: dict[str, list[float]]) -> None:
    width, middles, short = _BARS_WIDTH / len(heights), np.arange(len(groups)), EngFormatter(places=1, sep="")
    for place, (name, values) in enumerate(heights.items()):
        at = middles + (place - (len(heights) - 1) / 2) * width
        bars = axes.bar(at, values, width * _FILLED, color=line_of(name)["color"], label=title_of(name))
        axes.bar_label(bars, [short(value) for value in values], fontsize=7, padding=1)
    axes.set_xticks(middles, groups)
    axes.grid(visible=False, axis="x")
