"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, 1'234.5 and Grafana's 1.23K req/s."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.errors import quote
from coerr.traces.options import DecimalMark
from coerr.traces.readings import first
from coerr.traces.state import ReadState
from coerr.traces.tables.table import Column, Table, flags
from coerr.traces.tables.units import CellUnit, read_suffix

_MISSING = ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "undefined", "no data", "\\n")
_SPACERS = " '’"  # other spaces have been normalised to the plain one
_SUFFIXED = r"^(?P<number>[+-]?[0-9][0-9.,'’ ]*?(?:[eE][+-]?[0-9]+)?)(?P<suffix> ?[A-Za-z/][A-Za-z/ ]{0,30})$"
_SMALLEST_GROUPED = 1000


def _pattern(mark: str, separator: str) -> str:
    western = "|".join(rf"[1-9][0-9]{{0,2}}([{each}][0-9]{{3}})+" for each in separator + _SPACERS)
    indian = rf"[1-9][0-9]?([{separator}][0-9]{{2}})+[{separator}][0-9]{{3}}"
    return rf"^[+-]?(([0-9]+|{western}|{indian})([{mark}][0-9]*)?|[{mark}][0-9]+)$"


@dataclass(frozen=True)
class Numbers:
    """A column's distinct values under either decimal mark, with NaN where that mark gives no number."""

    column: Column
    point: FloatArray
    comma: FloatArray
    missing: BoolArray
    plain_thousands: BoolArray  # written as 1234, which a file that separates thousands would not do
    rounded: BoolArray  # written as 1.23 K
    unit: NDArray[np.int8]  # an index into `units`, whose first is None
    units: Sequence[CellUnit | None] = (None,)

    @property
    def is_numeric(self) -> bool:
        """Whether at least half of the filled cells hold numbers. A typing mistake does not make a column text."""
        rows = np.bincount(self.column.codes, minlength=len(self.missing))
        numbers = rows[~(np.isnan(self.point) & np.isnan(self.comma))].sum()
        return bool(numbers > 0 and 2 * numbers >= rows[~self.missing].sum())

    @property
    def is_empty(self) -> bool:
        return bool(self.missing.all())

    def either(self) -> FloatArray:
        """The distinct numbers, while the decimal mark is not settled."""
        values = np.fmin(self.point, self.comma)
        return values[np.isfinite(values)]

    def only_under(self, mark: DecimalMark) -> BoolArray:
        this, other = (self.point, self.comma) if mark == "point" else (self.comma, self.point)
        return ~np.isnan(this) & np.isnan(other)

    def ambiguous(self) -> BoolArray:
        return (self.point < self.comma) | (self.point > self.comma)

    def first_row(self, distinct: BoolArray) -> int:
        return first(distinct[self.column.codes])


def scan_numbers(columns: Sequence[Column]) -> list[Numbers]:
    """All the text is scanned in one go, which matters in a table of thousands of columns."""
    texts = [column.distinct for column in columns if column.is_text]
    scanned, units = _scan(pa.concat_arrays(texts)) if texts else ((), [])
    found, start = [], 0
    for column in columns:
        if column.is_text:
            stop = start + len(column.distinct)
            found.append(Numbers(column, *(each[start:stop] for each in scanned), units))  # type: ignore[arg-type, call-arg]
            start = stop
        else:
            found.append(_typed(column))
    return found


def _typed(column: Column) -> Numbers:
    never = np.zeros(len(column.distinct), dtype=bool)
    if pa.types.is_timestamp(column.distinct.type):
        values, missing = np.full(len(never), np.nan), column.blank()
    else:
        values = column.distinct.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        missing = np.isnan(values)
    return Numbers(column, values, values, missing, never, never, never.astype(np.int8))


def _scan(texts: pa.Array) -> tuple[tuple[np.ndarray, ...], list[CellUnit | None]]:
    if not flags(pc.string_is_ascii(texts)).all():
        texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "−", "-")
    texts, scale, unit, units = _without_suffixes(texts)
    texts = pc.ascii_lower(texts)
    missing = flags(pc.is_in(texts, pa.array(_MISSING, pa.large_string())))
    point, comma = _under(texts, ".", ","), _under(texts, ",", ".")
    # An exponent rules out thousands separators, so either mark is the decimal one.
    exponent = flags(pc.match_substring_regex(texts, r"^[+-]?[0-9]+([.,][0-9]*)?e[+-]?[0-9]{1,3}$"))
    point[exponent] = comma[exponent] = _to_floats(texts.filter(exponent), ",")
    plain_thousands = flags(pc.ascii_is_decimal(texts)) & (point >= _SMALLEST_GROUPED)
    rounded = scale > 1
    for values in (point, comma):
        values[rounded] = np.round(np.clip(values[rounded], -1e100, 1e100) * scale[rounded], 3)
    return (point, comma, missing, plain_thousands, rounded, unit), units


def _without_suffixes(texts: pa.Array) -> tuple[pa.Array, FloatArray, NDArray[np.int8], list[CellUnit | None]]:
    """The texts less any multiple and unit, with each one's factor, and its index into a list of the units."""
    scale, unit = np.ones(len(texts)), np.zeros(len(texts), dtype=np.int8)
    units: dict[CellUnit | None, int] = {None: 0}
    if (suffixed := flags(pc.match_substring_regex(texts, _SUFFIXED))).any():
        numbers, suffixes = pc.extract_regex(texts.filter(suffixed), _SUFFIXED).flatten()
        suffixes = suffixes.dictionary_encode()
        meanings, index = list(map(read_suffix, suffixes.dictionary.to_pylist())), suffixes.indices.to_numpy()
        scale[suffixed] = np.array([factor for factor, _ in meanings])[index]
        unit[suffixed] = np.array([units.setdefault(each, len(units)) for _, each in meanings])[index]
        known = ~np.isnan(scale)
        texts = pc.replace_with_mask(texts, pa.array(suffixed & known), numbers.filter(known[suffixed]))
    return texts, scale, unit, list(units)


def _under(texts: pa.Array, mark: str, separator: str) -> FloatArray:
    values = np.full(len(texts), np.nan)
    valid = flags(pc.match_substring_regex(texts, _pattern(mark, separator)))
    digits = texts.filter(valid)
    for character in separator + _SPACERS:
        digits = pc.replace_substring(digits, character, "")
    values[valid] = _to_floats(digits, mark)
    return values


def _to_floats(digits: pa.Array, mark: str) -> FloatArray:
    return np.asarray(pc.replace_substring(digits, mark, ".").cast(pa.float64()))


def settle_mark(wanted: Sequence[Numbers], others: Sequence[Numbers], table: Table, state: ReadState) -> DecimalMark:
    """The decimal mark of the `wanted` columns. The `others` are asked only if those cannot tell."""
    if state.options.decimal is not None:
        state.use("decimal", when=any(not np.array_equal(each.point, each.comma, equal_nan=True) for each in wanted))
        return state.options.decimal
    point, comma = (_first_showing(wanted, mark) for mark in ("point", "comma"))
    if point and comma:
        row = point.first_row(point.only_under("point"))
        raise table.error(
            comma.column,
            comma.first_row(comma.only_under("comma")),
            f"has a decimal comma, but {quote(point.column.cell(row))} on {table.place(row)} has a decimal point; "
            "write them alike",
        )
    unclear = next((each for each in wanted if each.ambiguous().any()), None)
    if unclear and not (point or comma):
        point, comma = (_first_showing(others, mark) for mark in ("point", "comma"))
        if bool(point) == bool(comma):
            return _settle_by_convention(unclear, wanted, table, state)
    if comma:
        state.note("Numbers were read with a decimal comma.")
    return "comma" if comma else "point"


def _first_showing(columns: Sequence[Numbers], mark: DecimalMark) -> Numbers | None:
    return next((each for each in columns if each.only_under(mark).any()), None)


def _settle_by_convention(unclear: Numbers, wanted: Sequence[Numbers], table: Table, state: ReadState) -> DecimalMark:
    """Every number with a mark looks like 1,234 or 1.234."""
    row = unclear.first_row(unclear.ambiguous())
    code = unclear.column.codes[row]
    meanings: dict[DecimalMark, float] = {"point": unclear.point[code], "comma": unclear.comma[code]}
    if table.delimiter == ",":
        mark: DecimalMark = "point"
    elif any(each.plain_thousands.any() for each in wanted):
        mark = min(meanings, key=lambda each: abs(meanings[each]))
    else:
        raise table.error(
            unclear.column,
            row,
            f"is ambiguous: {meanings['point']:g} with --decimal point, or {meanings['comma']:g} with --decimal comma",
        )
    state.note(f"{quote(unclear.column.cell(row))} on {table.place(row)} was read as {meanings[mark]:g} (--decimal).")
    return mark


def check_cell_units(columns: Sequence[Numbers], table: Table, state: ReadState) -> None:
    """The cells must agree on their unit, and --values with a rate among them."""
    found: dict[CellUnit, tuple[Column, int]] = {}
    for each in columns:
        for code in np.flatnonzero(np.bincount(each.unit)).tolist() if len(each.units) > 1 else []:
            if (unit := each.units[code]) and unit not in found:
                found[unit] = each.column, each.first_row(each.unit == code)
    for unit, (column, row) in list(found.items())[:1]:
        for other, other_row in list(found.values())[1:]:
            problem = f"has another unit than {quote(column.cell(row))} on {table.place(row)}; write them alike"
            raise table.error(other, other_row, problem + ("" if other is column else ", or give --ignore-column"))
        if unit.rate and state.options.values not in (unit.rate, "count"):
            advice = f"give --values {unit.rate}, or --values count to add the figures up as they are"
            raise table.error(column, row, f"is a rate; {advice}")
        if unit.kind != "tasks":
            state.note(f"Cells such as {quote(column.cell(row))} were read in {unit.kind}, and so is tasks_per_vm.")


def values_of(
    numbers: Numbers, mark: DecimalMark, low: float, high: float, table: Table, wanted: BoolArray, otherwise: str = ""
) -> FloatArray:
    """The column's number in each row, with NaN for a missing one. A fault outside the `wanted` rows does no harm."""
    values, codes = numbers.point if mark == "point" else numbers.comma, numbers.column.codes
    wrong = ~(numbers.missing | ((values >= low) & (values <= high)))
    if wrong.any() and (rows := wrong[codes] & wanted).any():
        row = first(rows)
        problem = "is not a number" if np.isnan(values[codes[row]]) else f"is not from {low:g} to {high:g}"
        advice = f"correct it, or leave it blank if it is unknown{otherwise}"
        if re.fullmatch(r"[\d.,]+ [^\d]+", numbers.column.cell(row)):
            advice = f"coerr does not know its unit, so export the figures without it{otherwise}"
        elif values[codes[row]] > high:
            advice = "correct it, or convert the figures to a larger unit"
        elif np.isnan(values[codes[row]]) and numbers.only_under("comma" if mark == "point" else "point")[codes[row]]:
            advice = f"it does not fit --decimal {mark}"
        raise table.error(numbers.column, row, f"{problem}; {advice}")
    return np.where(wrong, np.nan, values + 0.0)[codes]  # adding zero turns -0 into 0
