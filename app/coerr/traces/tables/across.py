"""Tables whose headings are times: a row per site with the dates across, or a row per day with the hours across."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from coerr.model.errors import InvalidInput, quote
from coerr.traces.readings import DAY_MS, HOUR_MS
from coerr.traces.state import NoReadings, ReadState, listed
from coerr.traces.tables import names
from coerr.traces.tables.dates import is_spelled_time, split_time
from coerr.traces.tables.header import holds_time, time_span
from coerr.traces.tables.numbers import scan_numbers
from coerr.traces.tables.roles import by_name, column_named
from coerr.traces.tables.table import Column, Table, filled_rows
from coerr.traces.tables.times import time_of_day

_FEWEST_TIMES = 2
_CLOCK = re.compile(r"\d\d?(:|h(00|15|30|45)|(-\d\d?)? ?[ap]m)", re.IGNORECASE)
_NUMBERED = re.compile(r"(h|hr|hour)?[ _]?\d+(-\d+)? ?h?", re.IGNORECASE)
_MAY_BE_SITE = re.compile(r"h?(0|[1-9]\d?)")
_HOURS = range(0, DAY_MS, HOUR_MS)


def as_long(table: Table, state: ReadState) -> tuple[Table, ReadState]:
    """Such a table with a row for each cell, and the state that names its new columns. Any other is left as it is."""
    options, headings = state.options, [column.name for column in table.columns]
    if options.layout not in (None, "across") or not len(table.lines):
        return table, state
    clocks = [place for place, name in enumerate(headings) if _CLOCK.match(name) and time_of_day(name)]
    clocks = clocks or _numbered_hours(table, state)
    by_clock = len(clocks) >= _FEWEST_TIMES
    span = range(clocks[0], clocks[-1] + 1) if by_clock else time_span(headings, options.time_format)
    if not (options.layout or by_clock) and (len(span) < _FEWEST_TIMES or _has_times_down(table, span)):
        return table, state
    state.use("layout")
    if not span:
        raise InvalidInput("--layout", f"no time is among {listed(headings)}; give the --header-line or --time-format")
    table = table.keep(filled_rows(table.columns[span.start : span.stop], len(table.lines)))
    if not (corner := table.columns[span.start]).name.isdecimal() or not by_clock:  # "0" may be a figure
        table = table.keep(np.array([text != corner.name for text in corner.texts()], dtype=bool)[corner.codes])
    named = tuple(each if each.name else replace(each, name=str(n)) for n, each in enumerate(table.columns, 1))
    table = replace(table, columns=named)
    ignored = {column_named(table, name, "--ignore-column") for name in state.use("ignore_columns")}
    timed = {place for place in span if names.TOTALS.isdisjoint(names.words_of(headings[place]))}
    cells = [each for place, each in enumerate(named) if place in timed and headings[place] and each not in ignored]
    labels = [each for place, each in enumerate(named) if place not in timed and each not in ignored]
    if not cells or not len(table.lines):
        raise NoReadings("", "the file has no figures below its header; export it again")
    state.note(f"Times run across the table, from {quote(cells[0].name)} to {quote(cells[-1].name)}.")
    site = options.site_column or (None if by_clock else _site(labels))
    labels = _without_numbers(labels, [site, options.time_column, *options.context_columns], state)

    state.check_readings(len(table.lines) * len(cells), len(labels) // 2)
    time = Column.of("the header", pa.chunked_array([[each.name for each in cells]]))
    columns = (
        *(replace(each, codes=np.repeat(each.codes, len(cells))) for each in labels),
        replace(time, codes=np.tile(time.codes, len(table.lines))),
        demand := _stacked(cells),
    )
    roles = {"clock_column" if by_clock else "time_column": time.name, "demand_column": demand.name}
    options = replace(options, layout=None, site_column=site, ignore_columns=(), **roles)  # type: ignore[arg-type]
    return replace(table, columns=columns, lines=np.repeat(table.lines, len(cells))), replace(state, options=options)


def _has_times_down(table: Table, span: range) -> bool:
    """Sites may have names that pass for times, above all numbers such as 45001."""
    spelled = is_spelled_time(table.columns[span[0]].name)
    others = (column for place, column in enumerate(table.columns) if place not in span)
    return any(
        names.is_time_name(each.name) and holds_time([each.cell(0)])
        if spelled
        else names.suggests_time(each.name) or is_spelled_time(each.cell(0))
        for each in others
    )


def _numbered_hours(table: Table, state: ReadState) -> list[int]:
    """Headings such as "7", "h07" or "07-08" are hours only if they make up a day, beside dates with no time."""
    numbered = {place: each.name for place, each in enumerate(table.columns) if _NUMBERED.fullmatch(each.name)}
    hours = map(time_of_day, numbered.values())
    if len(numbered) != len(_HOURS) or {each and each[0] % DAY_MS for each in hours} != set(_HOURS):
        return []
    others = [each for place, each in enumerate(table.columns) if place not in numbered]
    dates = [each for each in others if holds_time([each.cell(0)]) and names.suggests_time(each.name)]
    dates = dates or [each for each in others if is_spelled_time(each.cell(0))]
    if not dates or by_name([each for each in others if each not in dates], names.CLOCK):
        return []
    if any(not (parts := split_time(text)) or parts[1] for text in dates[0].texts()):
        return []
    repeats = len(dates[0].distinct) < len(table.lines) and not state.options.repeated
    may_be_sites = all(map(_MAY_BE_SITE.fullmatch, numbered.values()))
    if state.options.layout or repeats or by_name(others, names.SITE) or not may_be_sites:
        return list(numbered)
    state.note("The 24 numbered columns were taken as sites. If they are hours, give --layout across.")
    return []


def _without_numbers(labels: list[Column], asked: list[str | None], state: ReadState) -> list[Column]:
    """A row's total or a site's latitude is no context, unless a flag asks for it."""
    known = {names.snake_case(name) for name in asked if name}
    known |= {names.snake_case(each.name) for role in (names.SITE, names.TIME) for each in by_name(labels, role)}
    numbers = [each.column for each in scan_numbers(labels) if each.is_numeric]
    if unused := [each for each in numbers if names.snake_case(each.name) not in known]:
        state.note(f"Left out the columns that are not times: {listed((each.name for each in unused), every=True)}.")
    dropped = set(unused)
    return [each for each in labels if each not in dropped]


def _site(labels: list[Column]) -> str | None:
    """The column with a site's name, or else the first that tells the rows apart, text before numbers."""
    if by_name(labels, names.SITE):
        return None
    scanned = [each for each in scan_numbers(labels) if 2 * each.column.blank()[each.column.codes].mean() < 1]
    if len(scanned) > 1 and scanned[0].is_numeric and scanned[0].column.name in ("1", *names.ROW_NUMBERS):
        del scanned[0]
    pool = [each.column for each in scanned if not each.is_numeric] or [each.column for each in scanned[:1]]
    pool = [each for each in pool if names.snake_case(each.name) not in names.TOTALS]
    unique = [each for each in pool if np.bincount(each.codes)[~each.blank()].max() == 1]
    return unique[0].name if unique else pool[0].name if len(pool) == 1 else None


def _stacked(cells: list[Column]) -> Column:
    alike = len({each.distinct.type for each in cells}) == 1
    distinct = [each.distinct if alike else each.distinct.cast(pa.large_string()) for each in cells]
    merged = Column.of("each cell", pa.chunked_array([pa.concat_arrays(distinct)]))
    starts = np.cumsum([0, *map(len, distinct[:-1])])
    return replace(
        merged,
        codes=np.column_stack(
            [merged.codes[start:][each.codes] for start, each in zip(starts, cells, strict=True)]
        ).ravel(),
    )
