"""The report's charts, as SVG to put inline. They hold no text of the user's: the page captions them."""

import io
import re
from itertools import pairwise
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from coerr.backtest.budgets import MORE, BudgetPoint
from coerr.backtest.compare import Comparison
from coerr.backtest.contenders import HINDSIGHT, HPA, PLUS
from coerr.backtest.drawing import BLUE, GREY, ORANGE, PALE, RED, canvas, label, line_of
from coerr.backtest.run import Run
from coerr.backtest.savings.frontier import Frontier, Point
from coerr.backtest.savings.frontier_words import drawn_overload, label_of, overload_axis, overload_tick
from coerr.backtest.scenario import Scenario
from coerr.backtest.wording import number
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.slots import DAY, WEEK

_WIDTH = 10.0
_LOG_MARGIN = 1.3
_MOST_POINTS = 400
_MOST_STEPS = 120
_CLOSE_UP_SLOTS = 56
_NEAR_THE_MIDDLE = 0.5  # a close-up keeps those whose regret is at most this share above the median


def frontier_chart(frontier: Frontier) -> str:
    """The monthly bill against overload. Lower and further left is better."""
    theirs, ours = zip(*frontier.pairs, strict=True)
    with canvas(_WIDTH, 4.0) as figure:
        axes = figure.subplots()
        for name, title, points in (
            (HPA, "at each target", theirs),
            (PLUS, "with other amounts", [*ours, frontier.own]),
        ):
            places = sorted(map(_place, points))
            axes.plot(*zip(*places, strict=True), marker="o", markersize=4, label=f"{name}, {title}", **line_of(name))
        for point in theirs:
            axes.annotate(f"{point.hpa_target:.0%}", _place(point), (7, 6), textcoords="offset points", color=RED)
        for point, marker in (
            (frontier.autoscaler, "o"),
            (frontier.own, "D"),
            *((each, "s") for each in frontier.others),
        ):
            style: dict[str, Any] = line_of(point.name) | {"linestyle": "none", "marker": marker, "markersize": 9}
            axes.plot(*_place(point), label=label_of(point), **style)
        arrow = {"arrowstyle": "->", "color": GREY, "linestyle": "--", "shrinkA": 7, "shrinkB": 7}
        axes.annotate("", _place(frontier.own), _place(frontier.autoscaler), arrowprops=arrow)
        low, high = overload_axis(frontier)
        axes.set_yscale("log")
        axes.set_ylim(10.0**low / _LOG_MARGIN, 10.0**high * _LOG_MARGIN)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: overload_tick(share)))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda bill, _: number(bill)))
        label(axes, title="Lower and further left is better", x="monthly bill", y="overload, as a share of demand")
        figure.legend(loc="outside right upper")
        return _svg(figure, "frontier")


def _place(point: Point) -> tuple[float, float]:
    return point.monthly_bill, drawn_overload(point)


def regret_chart(comparison: Comparison) -> str:
    """Every contender, and beside it a close-up where the worst would flatten the rest."""
    scenario, best = comparison.scenario, comparison.runs[HINDSIGHT]
    regrets = {name: np.append(0, run.regret(best)) for name, run in comparison.runs.items()}
    ranked = sorted(regrets, key=lambda name: -regrets[name][-1])
    middle = regrets[ranked[(len(ranked) - 1) // 2]][-1]
    close = [name for name in ranked if regrets[name][-1] <= middle + abs(middle) * _NEAR_THE_MIDDLE]
    edges = np.append(scenario.slots[0], scenario.slots + scenario.fleet.grid.seconds)
    shown = np.unique(np.linspace(0, len(edges) - 1, _MOST_POINTS).astype(np.int64))
    panels = {"All": ranked}
    if regrets[ranked[0]][-1] > 2 * regrets[close[0]][-1]:
        panels["The closest to hindsight"] = close
    with canvas(_WIDTH, 3.6) as figure:
        for axes, (title, names) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
            for name in names:
                axes.plot(edges[shown] / DAY, regrets[name][shown], label=name, **line_of(name))
            label(axes, title=title if len(panels) > 1 else "", y="regret so far (s)")
            _dates(axes, scenario)
        figure.legend(handles=figure.axes[0].lines, loc="outside right upper")
        return _svg(figure, "regret")


def budget_chart(name: str, points: dict[float, BudgetPoint], *, charged: bool) -> str:
    with canvas(_WIDTH, 3.2) as figure:
        axes = figure.subplots()
        axes.axvspan(1, MORE, color=ORANGE, alpha=0.15, linewidth=0, label=f"{MORE - 1:.0%} more")
        lines = {HINDSIGHT: [point.net_hindsight for point in points.values()]}
        lines[name] = [point.net_utility for point in points.values()]
        for whose, utility in lines.items():
            axes.plot(list(points), utility, marker="o", markersize=4, label=whose, **line_of(whose))
        axes.update_datalim([(1, 0)])
        axes.set_xticks(list(points))
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        label(axes, x="money, as a share of today's", y="net utility (s)" if charged else "utility (s)")
        figure.legend(loc="outside right upper")
        return _svg(figure, "budget")


def site_chart(scenario: Scenario, run: Run, site: int, demand: FloatArray) -> str:
    """Demand and rented capacity over the whole trace, and beside it the last slots one by one."""
    seconds, first, after = scenario.fleet.grid.seconds, int(scenario.slots[0]), int(scenario.slots[-1])
    after += seconds
    step = _step(seconds, after - first)
    panels = [("Whole trace, slot by slot" if step == seconds else "Whole trace, averaged", first, step)]
    if step > seconds:
        start = after - _CLOSE_UP_SLOTS * seconds
        panels.append((f"Slot by slot, from {scenario.fleet.grid.local(start).date()}", start, seconds))
    capacity = np.where(np.isnan(demand), np.nan, run.capacity[:, site])
    with canvas(_WIDTH, 1.8) as figure:
        for axes, (title, start, width) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            edges = np.append(np.arange(start, after, width), after)
            axes.stairs(_means(scenario.slots, demand, edges), edges / DAY, fill=True, color=PALE)
            axes.stairs(_means(scenario.slots, capacity, edges), edges / DAY, baseline=None, color=BLUE, linewidth=1.3)
            axes.set_ylim(bottom=0)
            label(axes, y="tasks a slot" if start == first else "")
            axes.set_title(title, fontsize=8, color="#555555")
            _dates(axes, scenario)
        return _svg(figure, f"site-{site}")


def _step(slot_seconds: int, span: int) -> int:
    """Whole days or weeks where the trace is long, so that their rhythm does not show as a false one."""
    least = span / _MOST_STEPS
    unit = max(each for each in (slot_seconds, DAY, WEEK) if each == slot_seconds or slot_seconds < each <= 4 * least)
    return int(np.ceil(least / unit)) * unit


def _means(slots: IntArray, values: FloatArray, edges: IntArray) -> FloatArray:
    parts = (values[start:stop] for start, stop in pairwise(np.searchsorted(slots, edges)))
    return np.array([np.nan if np.isnan(part).all() else np.nanmean(part) for part in parts])


def _dates(axes: Axes, scenario: Scenario) -> None:
    """Matplotlib counts dates in days since 1970."""
    zone = scenario.fleet.grid.zone
    locator = AutoDateLocator(zone, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, zone, show_offset=False))  # type: ignore[no-untyped-call]
    axes.margins(x=0)


def _svg(figure: Figure, name: str) -> str:
    """Charts share a page, so their ids must differ: those of groups go, and the others are salted."""
    text = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    document = text.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", document[document.index("<svg") :])
