"""Demand, contexts and availability by label value. No site's id is ever put into a query."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from coerr.model.arrays import IntArray
from coerr.model.limits import MAX_DEMAND
from coerr.pilot.demand import queries, scrapes
from coerr.pilot.demand.copies import CopyFinder, NeedsTrueTimes, numbered
from coerr.pilot.demand.counting import is_gauge
from coerr.pilot.demand.coverage import Timeline
from coerr.pilot.demand.figures import GAP, TOO_SHORT, figures_of_counters, figures_of_gauges
from coerr.pilot.demand.promql import SLOTS_PER_PAGE, PromQL, SourceError, in_pages
from coerr.pilot.demand.queries import Scraped
from coerr.pilot.demand.samples import Labels, Samples
from coerr.pilot.demand.settings import DemandSettings, SourceSettings

UNLABELLED = ""
_NO_NUMBER = f"the figure is not a number from 0 to {MAX_DEMAND:g}"
_FALLS = "its value often falls"
_DIGITS = 10  # the order of a sum changes the last ones, and a figure sent twice must be the same


@dataclass
class SlotDemand:
    """Each field is by label."""

    figures: dict[str, float] = field(default_factory=dict)
    unusable: dict[str, str] = field(default_factory=dict)  # why a label that has series has no figure
    series: dict[str, int] = field(default_factory=dict)  # how many, without copies
    copies: dict[str, set[str]] = field(default_factory=dict)  # the labels in which copies of its series differ

    @property
    def labels(self) -> set[str]:
        return self.figures.keys() | self.unusable.keys()


def source_of(settings: SourceSettings) -> "Source":
    return Source(settings.demand, settings.aliases())


class Source:
    def __init__(self, settings: DemandSettings, aliases: Mapping[str, str] | None = None) -> None:
        """`aliases` maps a site's other labels to its first, which is the only one in the answers."""
        self._settings, self._aliases, self._server = settings, aliases or {}, PromQL(settings)
        self._copies = CopyFinder(settings.site_label)

    def scraped(self, slot: int) -> list[Scraped]:
        """The series whose samples are read, for slots of this length."""
        counter, query = self._settings.counter, self._settings.query
        return [Scraped(counter.strip(), True)] if counter else queries.scraped_by(query or "", slot)

    def demand(self, slots: range) -> dict[int, SlotDemand]:
        query = self._settings.query
        if not slots:
            return {}
        if query:
            queries.require_whole_slot(query, slots.step, self._settings.site_label)
        plans = {each: self._plan(each, slots) for each in self.scraped(slots.step)}

        def ask(page: range) -> dict[int, SlotDemand]:
            read = [self._read(each, plan, page) for each, plan in plans.items()]
            return self._answer(query, read, page) if query else read[0]

        size = min((plan.slots_per_page for plan in plans.values()), default=SLOTS_PER_PAGE)
        found = {slot: demand for page in in_pages(slots, ask, size) for slot, demand in page.items()}
        return {slot: found.get(slot) or SlotDemand() for slot in slots}

    def require_counters(self, slots: range) -> None:
        """A gauge may rise for hours, so this looks at the whole day before the slots' end."""
        for each in self.scraped(slots.step):
            if each.is_counter and scrapes.often_fell(self._server, each.selector, slots[-1] + slots.step):
                raise queries.not_a_counter(each.selector, _FALLS, slots.step, self._settings.site_label)

    def values(self, query: str, times: range) -> dict[int, dict[str, float]]:
        """A query's finite values by time and label. The range's step is the slot's length."""
        found: dict[int, dict[str, float]] = {time: {} for time in times}
        name, filled = self._settings.site_label, queries.for_slot(query, times.step)
        for points in in_pages(times, lambda page: self._server.evaluate(filled, page)):
            for time, labels, value in points:
                if labels.get(name, UNLABELLED) in found[time]:
                    raise SourceError(f"the query gives a site several series; wrap it in max by ({name}) (...)")
                if math.isfinite(value):
                    found[time][labels.get(name, UNLABELLED)] = value
        for values in found.values():
            for alias, label in self._aliases.items():
                if alias in values:
                    values.setdefault(label, values.pop(alias))
        return found

    def _plan(self, scraped: Scraped, slots: range) -> scrapes.Plan:
        # A server's own figure is low by whatever gap goes unnoticed, so the checks of a query need finer steps.
        plan = scrapes.plan_for(self._server, scraped.selector, slots, coarse=not self._settings.query)
        if plan.step and plan.probe:
            self._copies.merge(plan.probe, self._sites(plan.probe)[1])
        return plan

    def _samples(self, scraped: Scraped, plan: scrapes.Plan, slots: range) -> tuple[Samples, dict[str, set[str]]]:
        """Each series once, and by label how its copies differed."""

        def without_copies(samples: Samples) -> tuple[Samples, dict[str, set[str]]]:
            if not samples.labels:
                return samples, {}
            labels, sites = self._sites(samples)
            samples, differing = self._copies.merge(samples, sites)
            return samples, {labels[site]: names for site, names in differing.items()}

        server, selector = self._server, scraped.selector
        thinned = plan.step and scrapes.thinned(server, selector, slots, plan.step, is_counter=scraped.is_counter)
        counted_by_server = self._settings.query and scraped.is_counter
        if thinned and not (counted_by_server and scrapes.hides_a_fall(server, selector, slots, thinned)):
            with suppress(NeedsTrueTimes):
                return without_copies(thinned)
        return without_copies(scrapes.every_sample(server, selector, slots))

    def _read(self, scraped: Scraped, plan: scrapes.Plan, slots: range) -> dict[int, SlotDemand]:
        settings = self._settings
        samples, copies = self._samples(scraped, plan, slots)
        page = {slot: SlotDemand(copies=copies) for slot in slots}
        if not samples.labels:
            return page
        labels, sites = self._sites(samples)
        timeline = Timeline(samples, sites, slots, settings.scrape_seconds)
        if scraped.is_counter:
            self._require_counter(scraped.selector, samples, slots.step)
            # Only a bare counter is known to grow with the time that it was seen for.
            late = settings.needs_running_vms and not settings.query
            found = figures_of_counters(
                self._server, timeline, plan.scrape_seconds, by_server=bool(settings.query), may_start_late=late
            )
        else:
            found = figures_of_gauges(timeline)
        causes = ["", *found.faults]
        faults = np.select(list(found.faults.values()), range(1, len(causes)), 0)
        tables = (table.T.tolist() for table in (found.tasks, found.series, faults))
        for demand, *columns in zip(page.values(), *tables, strict=True):
            for label, tasks, series, fault in zip(labels, *columns, strict=True):
                if series:
                    demand.series[label] = int(series)
                    _record(demand, label, tasks, causes[fault])
        return page

    def _answer(self, query: str, read: list[dict[int, SlotDemand]], slots: range) -> dict[int, SlotDemand]:
        """The server's figures for a query, where the series behind them have no fault."""
        name, seconds = self._settings.site_label, slots.step
        ends = range(slots.start + seconds, slots[-1] + 2 * seconds, seconds)
        sums: dict[tuple[int, str], float] = {}
        by_site = f"sum by ({name}) ({queries.for_slot(query, seconds)}\n)"  # the query may end in a comment
        for end, labels, value in self._server.evaluate(by_site, ends):
            key = end - seconds, self._label(labels)
            sums[key] = sums.get(key, 0) + value

        page, adds_copies = {slot: SlotDemand() for slot in slots}, not queries.may_merge_copies(query)
        for (slot, label), figure in sums.items():
            demand, cause = page[slot], ""
            for behind, own in _behind(label, [each[slot] for each in read]):
                cause = cause or behind.unusable.get(own, "" if own in behind.figures else GAP)
                if own == label:
                    demand.series[label] = demand.series.get(label, 0) + behind.series.get(own, 0)
                if names := behind.copies.get(own):
                    demand.copies.setdefault(label, set()).update(names)
                    cause = cause or (self._counted_twice(names, seconds) if adds_copies else "")
            _record(demand, label, figure, cause)
        for slot, demand in (each for one in read for each in one.items()):
            # With fewer than two samples, Prometheus gives no answer at all.
            page[slot].unusable |= {label: cause for label, cause in demand.unusable.items() if TOO_SHORT in cause}
        return page

    def _counted_twice(self, names: set[str], slot: int) -> str:
        scraped, listing = self.scraped(slot)[0], ", ".join(sorted(names))
        remedy = f"put max without ({listing}) (...) around each series before you sum them"
        if scraped.is_counter:
            remedy = f"use `counter: {scraped.selector}`, or {remedy}"
        return f"the query counts series twice that differ only in {listing}; {remedy}"

    def _require_counter(self, selector: str, samples: Samples, slot: int) -> None:
        if self._settings.counter and len({labels.get("le") for labels in samples.labels} - {None}) > 1:
            better = selector.replace("_bucket", "_count", 1) if "_bucket" in selector else 'the bucket le="+Inf"'
            raise SourceError(f"{selector} has a histogram's buckets, which count a task many times; use {better}")
        if queries.recorded_seconds(selector):
            raise queries.not_a_counter(selector, "its name is a recorded rate's", slot, self._settings.site_label)
        if is_gauge(samples):
            raise queries.not_a_counter(selector, _FALLS, slot, self._settings.site_label)

    def _label(self, labels: Labels) -> str:
        label = labels.get(self._settings.site_label, UNLABELLED)
        return self._aliases.get(label, label)

    def _sites(self, samples: Samples) -> tuple[list[str], IntArray]:
        """The sites' labels, and each series' place among them."""
        labels = [self._label(each) for each in samples.labels]
        return list(dict.fromkeys(labels)), numbered(labels)


def _behind(label: str, read: list[SlotDemand]) -> Iterator[tuple[SlotDemand, str]]:
    """A query may make the site's label itself, from series that lack it."""
    for demand in read:
        yield demand, label if label in demand.series else UNLABELLED


def _record(demand: SlotDemand, label: str, figure: float, cause: str) -> None:
    if cause or not 0 <= figure <= MAX_DEMAND:
        demand.unusable[label] = cause or _NO_NUMBER
    else:
        demand.figures[label] = float(f"{figure:.{_DIGITS}g}")
