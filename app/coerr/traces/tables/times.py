"""A column of times, in whichever form it has them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.slots import DAY, FIRST_YEAR, LAST_YEAR, to_seconds
from coerr.traces.options import DateOrder, TimeUnit
from coerr.traces.readings import DAY_MS, HOUR_MS, SECOND, first
from coerr.traces.state import ReadState
from coerr.traces.tables import dates
from coerr.traces.tables.numbers import scan_numbers
from coerr.traces.tables.table import Column, Table

EARLIEST, LATEST = (to_seconds(datetime(year, 1, 1, tzinfo=UTC)) * SECOND for year in (FIRST_YEAR, LAST_YEAR + 1))

_SAMPLE = 20
_PER_SECOND: dict[TimeUnit, int] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_LIKELY_SECONDS = (1e8, 1e11)  # from 1973 on, and a factor of 1,000 wide, so that only one unit can fit
_EXCEL_EPOCH = 25_569  # Excel's number for 1970-01-01
_LIKELY_EXCEL_DAYS = (32_874, 73_051)  # 1990 to 2100
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ROUNDED_BY_EXCEL = re.compile(r"\d[.,]\d{1,5}E\+\d\d")
_CLOCK_RANGE = re.compile(r"(\d\d?(?:[:h]\d\d)?(?: ?[ap]m)?) ?(?:[-–]|to|bis) ?(\d\d?[\d:h]*)( ?[ap]m| uhr)?")
_BARE_CLOCK = re.compile(r"(?:(?:h|hr|hour)[ _]?)?(\d\d?)(?:(?<=\d\d)(\d\d))?(?: ?h| uhr)?")


@dataclass(frozen=True)
class Times:
    milliseconds: IntArray
    on_wall_clock: BoolArray
    valid: BoolArray

    def take(self, chosen: np.ndarray) -> "Times":
        return Times(self.milliseconds[chosen], self.on_wall_clock[chosen], self.valid[chosen])


def parse_times(column: Column, table: Table, state: ReadState) -> Times:
    """The time of each row. The caller decides what an unreadable one means, as it may be a footer."""
    return _parse_distinct(column, table, state).take(column.codes)


def check_years(times: IntArray, table: Table, column: Column) -> None:
    if (wrong := (times < EARLIEST) | (times >= LATEST)).any():
        raise table.error(
            column, first(wrong), f"is not in the years {FIRST_YEAR} to {LAST_YEAR}; correct or remove it"
        )


def _parse_distinct(column: Column, table: Table, state: ReadState) -> Times:
    if pa.types.is_timestamp(column.distinct.type):
        return _from_stamps(column.distinct)
    if (pattern := state.use("time_format")) is not None:
        return _from_spellings(column, pattern, table, state)
    if column.is_text and (stamps := _cast_iso(column.distinct)) is not None:
        return _from_stamps(stamps)
    sample = Column(column.name, column.distinct[:_SAMPLE], np.arange(len(column.distinct[:_SAMPLE]), dtype=np.int32))
    if not scan_numbers([sample])[0].is_numeric:
        return _from_spellings(column, None, table, state)
    if all(map(_ROUNDED_BY_EXCEL.fullmatch, sample.texts())):
        raise table.error(column, 0, "was rounded by a spreadsheet, by minutes or months; use the original export")
    if state.options.time_unit is None and (pattern := _compact_format(sample)):
        if pattern == _COMPACT_FORMATS[10]:
            raise table.error(column, 0, f"is ambiguous; give --time-format {pattern} or --time-unit s")
        return _from_spellings(column, pattern, table, state)
    return _from_numbers(column, table, state)


def _cast_iso(texts: pa.Array) -> pa.Array | None:
    """Arrow reads a column that is all ISO 8601 some twenty times faster than Python can."""
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC"), pa.timestamp("ns", "UTC")):
        with suppress(pa.ArrowInvalid):
            texts[:_SAMPLE].cast(kind)  # a failing cast is slow, so fail on a few
            return texts.cast(kind)
    return None


def _from_stamps(stamps: pa.Array) -> Times:
    ticks, per_second = stamps.cast(pa.int64()).fill_null(0).to_numpy(), _PER_SECOND[stamps.type.unit]
    milliseconds = np.clip(ticks, -LATEST, LATEST) * SECOND if per_second == 1 else ticks // (per_second // SECOND)
    return Times(milliseconds, np.full(len(ticks), stamps.type.tz is None), np.asarray(stamps.is_valid()))


def _compact_format(sample: Column) -> str | None:
    """The pattern of numbers such as 20260302 and 202603020900."""
    texts = [text for text in sample.texts() if text[:1].isdecimal()]
    pattern = _COMPACT_FORMATS.get(len(texts[0])) if texts else None
    fits = pattern and all(text.startswith(("19", "20")) and dates.by_pattern(text, pattern) for text in texts)
    return pattern if fits else None


def _from_numbers(column: Column, table: Table, state: ReadState) -> Times:
    (scanned,) = scan_numbers([column])
    numbers = np.clip(np.where(np.isnan(scanned.point), scanned.comma, scanned.point), -1e30, 1e30)
    valid = ~np.isnan(numbers)
    unit = state.use("time_unit") or _likely_unit(numbers[column.codes][valid[column.codes]])
    if unit is None:
        raise table.error(
            column,
            first(valid[column.codes]),
            "is not a time that coerr knows; give its --time-unit or --time-format, or another --time-column",
        )
    if unit == "excel":
        state.note("Times were read as a spreadsheet's day numbers (--time-unit).")
        milliseconds = np.rint((numbers - _EXCEL_EPOCH) * DAY) * SECOND
    else:
        state.note(f"Times were read as Unix {_UNIT_NAMES[unit]}.")
        # Round to microseconds first, or a double just short of a whole millisecond would lose it.
        milliseconds = np.rint(numbers * (1e6 / _PER_SECOND[unit])) // 1000
    whole = np.clip(np.nan_to_num(milliseconds), -LATEST, LATEST).astype(np.int64)
    return Times(whole, np.full(len(whole), unit == "excel"), valid)


def _likely_unit(numbers: FloatArray) -> TimeUnit | None:
    low, middle, high = np.quantile(numbers, (0.1, 0.5, 0.9), method="higher")
    if _LIKELY_EXCEL_DAYS[0] <= low and high <= _LIKELY_EXCEL_DAYS[1]:
        return "excel"
    fitting = (unit for unit, ticks in _PER_SECOND.items() if _LIKELY_SECONDS[0] <= middle / ticks < _LIKELY_SECONDS[1])
    return next(fitting, None)


def _from_spellings(column: Column, pattern: str | None, table: Table, state: ReadState) -> Times:
    date_ids: dict[str, int] = {}

    def parts() -> Iterator[tuple[int, int, int]]:
        for text in column.texts():
            spelling = dates.by_pattern(text, pattern) if pattern else dates.split_time(text)
            date, of_day, offset = spelling or ("", 0, 0)
            yield date_ids.setdefault(date, len(date_ids)), of_day, offset

    date_id, of_day, offset = np.fromiter(parts(), np.dtype((np.int64, 3)), len(column.distinct)).T
    meanings = [dates.days_by_order(text, state.options.date_order) for text in date_ids]
    order = _settle_order(meanings, date_id, column, table, state)
    days = np.array([meaning.get(order, 0) for meaning in meanings], dtype=np.int64)
    on_wall_clock = offset == dates.NO_OFFSET
    milliseconds = days[date_id] * DAY_MS + of_day - np.where(on_wall_clock, 0, offset)
    return Times(milliseconds, on_wall_clock, np.array([bool(meaning) for meaning in meanings])[date_id])


def _settle_order(
    meanings: list[dict[DateOrder, int]], date_id: IntArray, column: Column, table: Table, state: ReadState
) -> DateOrder:
    """The one order of day and month that fits every date."""

    def row_of(date: int) -> int:
        return first((date_id == date)[column.codes])

    varies = any(len({meaning.get(order) for order in dates.ORDERS}) > 1 for meaning in meanings)
    stated: DateOrder | None = state.use("date_order", when=varies or state.options.date_order == "ymd")  # 26 Mar 02
    possible = [stated] if stated else list(dates.ORDERS)
    evidence = None
    for date, meaning in enumerate(meanings):
        fitting = [order for order in possible if not meaning or order in meaning]
        if not fitting:
            reason = "--date-order" if evidence is None else table.place(row_of(evidence))
            problem = f"is not a date with the {_ORDER_NAMES[possible[0]]}, as {reason} has it; write the dates alike"
            raise table.error(column, row_of(date), problem)
        if fitting != possible:
            possible, evidence = fitting, date
    for date, meaning in enumerate(meanings):
        if meaning and len({meaning[order] for order in possible}) > 1:
            choices = (f"{np.datetime64(meaning[order], 'D')} with --date-order {order}" for order in possible)
            raise table.error(column, row_of(date), f"is ambiguous: {', or '.join(choices)}")
    if evidence is not None and len(possible) == 1:
        text = f"Dates have the {_ORDER_NAMES[possible[0]]}, as shown by {{rows}}."
        state.name_rows(text, table.lines[[row_of(evidence)]], table.unit)
    return possible[0]


def time_of_day(text: str) -> tuple[int, int] | None:
    """The time and the offset in a cell such as "9", "09:30", "0930", "9:30 PM" or "6:00-6:59", in milliseconds."""
    text = text.lower()
    if span := _CLOCK_RANGE.fullmatch(text):
        start, end, half = span.groups("")
        if start.endswith("m") or not half.endswith("m"):
            return time_of_day(start)
        # In "11:00-12:00PM" only the end says which half of the day it is in.
        begins, ends = time_of_day(start + half), time_of_day(end + half)
        return begins and ends and ((ends[0] - (ends[0] - begins[0]) % (DAY_MS // 2)) % DAY_MS, dates.NO_OFFSET)
    bare = _BARE_CLOCK.fullmatch(text)
    parts = dates.split_time(":".join(bare.groups("00")) if bare else text)
    return parts[1:] if text and parts and not parts[0].strip() else None


def add_clock(days: Times, clock: Column, table: Table, state: ReadState) -> Times:
    """Join a column of dates and a column of times of day."""
    parsed = [time_of_day(text) for text in clock.texts()]
    if (wrong := np.array([each is None for each in parsed])).any():
        raise table.error(clock, first(wrong[clock.codes]), "is not a time of day; correct it, or check --clock-column")
    of_day, offset = np.array(parsed, dtype=np.int64)[clock.codes].T
    if of_day.min() > 0 and (late := of_day == 24 * HOUR_MS).any() and state.use("stamped") is None:
        raise table.error(
            clock,
            first(late),
            "suggests that times mark the end of each reading; give --stamped end or --stamped start",
        )
    no_offset = offset == dates.NO_OFFSET
    return Times(
        days.milliseconds + of_day - np.where(no_offset, 0, offset), days.on_wall_clock & no_offset, days.valid
    )
