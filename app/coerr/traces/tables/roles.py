"""Which column is the site, which the demand, and so which layout a table has."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from coerr.model.arrays import IntArray
from coerr.model.errors import InvalidInput, quote, unknown
from coerr.traces.cadence import usual_gap
from coerr.traces.options import flag_of
from coerr.traces.readings import HOUR_MS
from coerr.traces.state import NoReadings, ReadState, listed
from coerr.traces.tables import names, wide
from coerr.traces.tables.numbers import Numbers, scan_numbers
from coerr.traces.tables.table import Column, Table
from coerr.traces.tables.units import rate_named

_SAMPLE_ROWS = 50_000
_USUAL_DISTINCT_SHARE = 0.75  # a long table of two sites or more has at most half; a clock change adds few repeats
_REPEATED_BY_CLOCK = 0.01
_FEWEST_IRREGULAR = 10
_MOSTLY_BLANK = 0.3
_SPARSEST = 10  # at least one site in this many has a row at the usual time


@dataclass(frozen=True)
class Roles:
    site: Column | None  # None in a wide table, or where there is one site only
    demand: list[Numbers]  # none in a log, one in a long table, one a site in a wide table
    extras: list[Numbers]  # possible contexts
    is_wide: bool = False


@dataclass(frozen=True, eq=False)
class Timing:
    """What the rows' times say of the layout. The earliest rows stand for all, wherever in the file they are."""

    times: IntArray

    @cached_property
    def _sample(self) -> tuple[IntArray, IntArray, IntArray]:
        """Those rows, their distinct times, and each row's index into these."""
        last = min(_SAMPLE_ROWS, len(self.times)) - 1
        rows = np.flatnonzero(self.times <= np.partition(self.times, last)[last])[: last + 1]
        return rows, *np.unique(self.times[rows], return_inverse=True)

    @property
    def repeats(self) -> bool:
        rows, distinct, _ = self._sample
        return len(distinct) < _USUAL_DISTINCT_SHARE * len(rows)

    @property
    def repeats_for_long(self) -> bool:
        """For longer than a clock change could explain."""
        _, distinct, index = self._sample
        return self.repeats and bool(np.ptp(distinct[np.bincount(index) > 1]) >= HOUR_MS)

    @property
    def is_irregular(self) -> bool:
        """As the times of requests are."""
        return len(self._sample[1]) >= _FEWEST_IRREGULAR and np.isnan(usual_gap(self._sample[1])[0])

    @property
    def is_steady(self) -> bool:
        return len(self._sample[1]) >= _FEWEST_IRREGULAR and not self.is_irregular

    def is_key(self, *columns: Column | None) -> bool:
        """Whether together they tell apart the rows of each time, but for as few as a clock change repeats."""
        rows, _, cells = self._sample
        for column in filter(None, columns):
            cells = cells * len(column.distinct) + column.codes[rows]
        return bool((np.diff(np.sort(cells)) == 0).mean() <= _REPEATED_BY_CLOCK) if len(rows) > 1 else True

    def keys(self, columns: Sequence[Column], beside: Column | None = None) -> list[Column]:
        """Those that could name the site: each value comes again at other times, as a figure or an id would not."""
        rows, distinct, _ = self._sample
        most = (
            min(len(self.times) // 2, _SPARSEST * len(rows) // len(distinct)) if len(distinct) > 1 else len(self.times)
        )
        found = [each for each in columns if 1 < len(each.distinct) <= most and self.is_key(each, beside)]
        return sorted(found, key=lambda each: len(each.distinct))


def column_named(table: Table, name: str, flag: str) -> Column:
    """The column that a flag means, whatever its letter case."""
    for spelling in (str.strip, names.snake_case):
        found = [column for column in table.columns if spelling(column.name) == spelling(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InvalidInput(flag, f"several columns are called {quote(name)}; rename all but one")
    raise unknown(flag, "column", name, [column.name for column in table.columns])


def by_name(columns: Sequence[Column], role: names.Tiers) -> list[Column]:
    return [columns[position] for position in names.best_matches([column.name for column in columns], role)]


def assign_roles(table: Table, timing: Timing, state: ReadState) -> Roles:
    """`table` no longer has its time columns."""
    options = state.options
    site, demand = (
        None if (name := state.use(option)) is None else column_named(table, name, flag_of(option))
        for option in ("site_column", "demand_column")
    )
    contexts = [column_named(table, name, "--context-column") for name in state.use("context_columns")]
    free = [column for column in table.columns if column not in (site, demand, *contexts)]
    if state.use("layout") == "wide":
        return _wide(scan_numbers(free), contexts, table, timing, state)

    def only(found: list[Column], role: str, flag: str) -> Column | None:
        if len(found) > 1:
            or_wide = ", or give --layout wide if they are sites" if _may_be_wide(found, timing, state) else ""
            raise InvalidInput(
                "", f"{listed(each.name for each in found)} could each {role}; choose one with {flag}{or_wide}"
            )
        return found[0] if found else None

    site = site or only(by_name(free, names.SITE), "name the site", "--site-column")
    free = [column for column in free if column is not site]
    if options.layout != "requests":
        hinted = [column for column in free if site and names.suggests_demand(column.name)]
        hinted = hinted or [column for column in free if site and _is_request_rate(column.name)]
        demand = demand or only(by_name(free, names.DEMAND) or hinted, "be the demand", "--demand-column")
    rest = scan_numbers([column for column in free if column is not demand])
    numeric = [each for each in rest if each.is_numeric and not _numbers_rows(each)]
    if site is None and timing.repeats:
        texts = _sites_by_content(rest, timing, state)
        if demand or len(texts) == 1:
            site = only(texts, "name the site", "--site-column")
        site = None if site and names.describes_a_request(site.name) and not (demand and timing.keys([site])) else site
        if site and not demand and len(numeric) == 1 and not names.describes_a_request(numeric[0].column.name):
            demand = numeric.pop().column
    log = Roles(site, [], scan_numbers(contexts))

    if options.layout == "requests":
        return log
    if demand is not None:
        unclear = site is None and not (options.layout or options.demand_column or timing.repeats)
        if unclear and len(wide.plainly_no_sites(numeric)) < len(numeric):
            raise InvalidInput(
                "",
                f"no column names the site, so {listed((each.column.name for each in numeric), every=True)} may be "
                f"sites (--layout wide) or contexts of one site's {quote(demand.name)} (--layout long, or "
                f"--demand-column {quote(demand.name)})",
            )
        return Roles(site, scan_numbers([demand]), log.extras or numeric)
    unexplained = [
        each.column for each in rest if _holds_figures(each) and not names.describes_a_request(each.column.name)
    ]
    # Where times repeat, the table is long, whatever its columns are called.
    keys = timing.keys(free) if site is None and not options.repeated and timing.repeats else []
    is_long = keys or (not options.repeated and timing.repeats_for_long)
    numbered = len(numeric) > 1 and all(re.search(r"[-_ ]\d+$", each.column.name) for each in numeric)  # "client-7"
    if site is None and options.layout is None and (unexplained or numbered) and not is_long:
        return _wide(rest, contexts, table, timing, state)
    # No log has just one request at every site at every step.
    if site and not unexplained and timing.repeats and timing.is_steady and timing.is_key(site):
        unexplained = _measured(rest)
    if site is None or unexplained or options.layout == "long":
        figures = unexplained or [each.column for each in numeric]
        _refuse_without_demand(figures, table, timing, state, keys if is_long and site is None else None)
    if numeric and not contexts:
        state.note(f"{listed(each.column.name for each in numeric)} seem to describe a request (--demand-column).")
    return log


def _measured(columns: Sequence[Numbers]) -> list[Column]:
    """Those that begin with a figure, whatever its unit, unless a column could only be a log's."""
    if any(names.LOG_WORDS.intersection(names.words_of(each.column.name)) for each in columns):
        return []
    filled = (each for each in columns if not _numbers_rows(each))
    return [each.column for each in filled if each.column.cell(each.first_row(~each.missing))[:1].isdecimal()]


def _is_request_rate(name: str) -> bool:
    """For "rps" and "req/s", but not for "error_rate"."""
    return rate_named(name) is not None and names.snake_case(name).startswith(("req", "rp", "qp", "tp"))


def _sites_by_content(columns: list[Numbers], timing: Timing, state: ReadState) -> list[Column]:
    """Where times repeat, the site is a column of text that is seldom blank: of several, one that tells rows apart."""
    texts = [each.column for each in columns if not each.is_numeric]
    filled = [each for each in texts if (~each.blank()).sum() > 1 and each.blank()[each.codes].mean() < _MOSTLY_BLANK]
    keys = [] if state.options.repeated else timing.keys(filled) or timing.keys([each.column for each in columns])
    return [each for each in keys if each in filled] if keys else filled


def _may_be_wide(figures: Sequence[Column], timing: Timing, state: ReadState) -> bool:
    options = state.options
    if options.site_column or options.demand_column or options.layout or (timing.repeats and not options.repeated):
        return False
    return bool(figures) and all(each.is_numeric for each in scan_numbers(figures))


def _refuse_without_demand(
    figures: list[Column], table: Table, timing: Timing, state: ReadState, keys: Sequence[Column] | None = None
) -> NoReturn:
    """Advise only what could work on this table. `keys` is given for a long one whose site is not known either."""
    figures = [each for each in figures if not (keys and each is keys[0])]
    advice = ["name it with --demand-column"] if figures else []
    if figures and keys:
        advice[0] += f" and the site with --site-column, such as {quote(keys[0].name)}"
    elif figures and keys is not None:
        advice[0] += " and the site with --site-column"
        advice.append("give --repeated if each column is a site and the rows of one time belong together")
    if not table.sparse:
        advice.append("give --layout requests if each row is one request")
    if _may_be_wide(figures, timing, state):
        advice.append("give --layout wide if they are sites, with --ignore-column for any that is not")
    among = f" among {listed((column.name for column in figures), every=True)}" if figures else ""
    # A folder may hold a list of its sites, with their coordinates and the day on which each opened.
    is_list = not timing.is_steady and wide.are_places(scan_numbers(figures))
    raise (NoReadings if is_list else InvalidInput)(
        table.place(0), f"no column{among} looks like the demand; {', or '.join(advice)}"
    )


def _wide(columns: list[Numbers], contexts: list[Column], table: Table, timing: Timing, state: ReadState) -> Roles:
    filled = [each for each in columns if not each.is_empty or each.column.name]
    figures = [each for each in filled if each.column.name and (each.is_empty or _holds_figures(each))]
    plain, stated = wide.plainly_no_sites(figures), state.options.layout is not None
    left_out = set() if stated else {each.column for each in plain}
    sites = [each for each in figures if each.column not in left_out]
    measures = set(wide.named_as_measures([each.column.name for each in sites]) if sites else [])
    suspect = wide.unlike_the_rest(sites) | {each.column for each in plain}
    suspect |= {each.column for each in sites if each.column.name in measures}
    doubtful = [each for each in sites if each.column in suspect]
    # Sites would not be mostly named as measures are, nor be mixed with such columns at the odd times of a log.
    unlikely = (measures and 2 * len(doubtful) > len(sites)) or (suspect and timing.is_irregular)
    if not sites or (unlikely and not stated):
        _refuse_without_demand([each.column for each in figures], table, timing, state)
    kept = {each.column for each in sites}
    if others := [each.column.name for each in filled if each.column not in kept]:
        advice = " Give --context-column to use one as a context, or --layout wide to keep numbers as sites."
        state.note(
            f"Left out these columns, which are not sites: {listed(others, every=True)}.{advice if left_out else ''}"
        )
    remedy = "Leave one out with --ignore-column, or make it a --context-column"
    remedy += "." if stated else "; if all are measures of one site, name its --demand-column."
    wide.note_doubts([each.column.name for each in doubtful], remedy, state)
    if not stated and timing.repeats_for_long:
        state.note("Times repeat. If one column names the site, give --site-column and --demand-column.")
    elif not stated and timing.is_irregular:
        state.note("The times are as irregular as a log's. If each row is one request, give --layout requests.")
    return Roles(None, sites, scan_numbers(contexts), is_wide=True)


def _numbers_rows(numbers: Numbers) -> bool:
    return numbers.column.name.lower() in names.ROW_NUMBERS


def _holds_figures(numbers: Numbers) -> bool:
    """Figures with a unit, as in "12 km", count too: they must be refused, and not skipped as text."""
    if numbers.is_numeric:
        return not _numbers_rows(numbers)
    words = numbers.column.cell(numbers.first_row(~numbers.missing)).split()
    return len(words) == 2 and words[0].replace(".", "").isdecimal() and not words[1][0].isdecimal()
