"""Demand, contexts and availability by label value. No site's id is ever put into a query."""

import math
import re
import statistics
from collections import defaultdict
from dataclasses import dataclass, field

from coerr.model.limits import MAX_DEMAND
from coerr.pilot.demand.coverage import Coverage, Scraped, scraped_by
from coerr.pilot.demand.promql import PromQL, SourceError, in_pages
from coerr.pilot.demand.settings import DemandSettings, SourceSettings

UNLABELLED = ""
_PART = "coerr_part"
_FIGURE = "figure"
_DIGITS = 10  # the order of a server's sums changes the last ones, and a figure sent twice must be the same


@dataclass
class SlotDemand:
    figures: dict[str, float] = field(default_factory=dict)
    unusable: set[str] = field(default_factory=set)  # labels that have series, but a gap or no number

    @property
    def labels(self) -> set[str]:
        return self.figures.keys() | self.unusable


class Source:
    def __init__(self, settings: DemandSettings) -> None:
        self._settings = settings
        self._server = PromQL(settings.prometheus, settings, settings.timeout_seconds)
        self._query = settings.query or f"increase({(settings.counter or '').strip()}[$slot])"
        self.scraped = scraped_by(self._query)

    def demand(self, slots: range) -> dict[int, SlotDemand]:
        found = {slot: demand for page in in_pages(slots, self._page) for slot, demand in page.items()}
        return {slot: found.get(slot, SlotDemand()) for slot in slots}

    def values(self, query: str, times: range) -> dict[int, dict[str, float]]:
        """A query's finite values by time and label. The range's step is the slot's length."""
        found: dict[int, dict[str, float]] = {time: {} for time in times}
        label = self._settings.site_label
        for points in in_pages(times, lambda page: self._server.evaluate(_for_slot(query, times.step), page)):
            for time, labels, value in points:
                if labels.get(label, UNLABELLED) in found[time]:
                    raise SourceError(f"the query gives a site several series; wrap it in max by ({label}) (...)")
                if math.isfinite(value):
                    found[time][labels.get(label, UNLABELLED)] = value
        return found

    def _page(self, slots: range) -> dict[int, SlotDemand]:
        """Figures and their coverage come from one query, so that both are of the same samples."""
        label, seconds = self._settings.site_label, slots.step
        ends = range(slots.start + seconds, slots[-1] + 2 * seconds, seconds)
        coverages = [self._coverage(scraped, ends) for scraped in self.scraped]
        parts = {f"{_FIGURE}.": f"sum by ({label}) ({_for_slot(self._query, seconds)}\n)"}
        for number, coverage in enumerate(coverages):
            parts |= {f"{number}.{name}": question for name, question in coverage.questions().items()}
        query = " or ".join(f'label_replace({part}, "{_PART}", "{name}", "", "")' for name, part in parts.items())

        answers: dict[tuple[int, str, str], dict[str, float]] = defaultdict(dict)
        for end, labels, value in self._server.evaluate(query, ends):
            subject, _, name = labels.get(_PART, "").partition(".")
            answers[end, labels.get(label, UNLABELLED), subject][name] = value

        page = {slot: SlotDemand() for slot in slots}
        for end, site, subject in answers:
            if subject != _FIGURE:
                continue
            figure = answers[end, site, subject][""]
            for number, coverage in enumerate(coverages):
                # A query may make the site's label itself, from series that lack it.
                own = answers.get((end, site, str(number))) or answers.get((end, UNLABELLED, str(number)), {})
                figure /= coverage.share_seen(own, end) or math.nan
            if 0 <= figure <= MAX_DEMAND:
                page[end - seconds].figures[site] = float(f"{figure:.{_DIGITS}g}")
            else:
                page[end - seconds].unusable.add(site)
        return page

    def _coverage(self, scraped: Scraped, ends: range) -> Coverage:
        settings = self._settings
        interval = settings.scrape_seconds
        if interval is None:
            measured = [point.value for point in self._server.evaluate(scraped.interval(ends.step), ends)]
            interval = statistics.median_low([value for value in measured if math.isfinite(value)] or [0])
        # Only a bare counter is known to grow with the time that it was seen for.
        on_rented_vms = settings.needs_running_vms and settings.counter is not None
        return Coverage(scraped, settings.site_label, ends.step, round(interval, 3), on_rented_vms)


def source_of(settings: SourceSettings) -> Source:
    return Source(settings.demand)


def _for_slot(query: str, seconds: int) -> str:
    return re.sub(r"\$slot\b", f"{seconds}s", re.sub(r"\$slot_seconds\b", str(seconds), query))
