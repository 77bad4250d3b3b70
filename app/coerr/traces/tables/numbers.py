"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, 1'234.5 and Grafana's 1.23 K."""

# mypy: disable-error-code="import-untyped"

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.errors import quote
from coerr.traces.options import DecimalMark
from coerr.traces.readings import first
from coerr.traces.state import ReadState
from coerr.traces.tables.table import Column, Table, flags

_MISSING = ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "undefined", "no data", "\\n")
_SPACERS = " '’"  # other spaces have been normalised to the plain one
_SCALES = {" k": 1e3, " mil": 1e6, " bil": 1e9}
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

    @property
    def is_numeric(self) -> bool:
        """Whether at least half of the filled cells hold numbers. A typing slip does not make a column text."""
        rows = np.bincount(self.column.codes, minlength=len(self.missing))
        numbers = rows[~(np.isnan(self.point) & np.isnan(self.comma))].sum()
        return bool(numbers > 0 and 2 * numbers >= rows[~self.missing].sum())

    @property
    def is_empty(self) -> bool:
        return bool(self.missing.all())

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
    scanned = _scan(pa.concat_arrays(texts)) if texts else ()
    found, start = [], 0
    for column in columns:
        if column.is_text:
            stop = start + len(column.distinct)
            found.append(Numbers(column, *(each[start:stop] for each in scanned)))  # type: ignore[arg-type]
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
    return Numbers(column, values, values, missing, never, never)


def _scan(texts: pa.Array) -> tuple[FloatArray, FloatArray, BoolArray, BoolArray, BoolArray]:
    if not flags(pc.string_is_ascii(texts)).all():
        texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "−", "-")
    texts = pc.ascii_lower(texts)
    missing = flags(pc.is_in(texts, pa.array(_MISSING, pa.large_string())))
    scale = np.ones(len(texts))
    for suffix, factor in _SCALES.items():
        if (scaled := flags(pc.ends_with(texts, suffix))).any():
            scale[scaled] = factor
            texts = pc.if_else(scaled, pc.utf8_slice_codeunits(texts, 0, -len(suffix)), texts)
    point, comma = _under(texts, ".", ","), _under(texts, ",", ".")
    # An exponent rules out thousands separators, so either mark is the decimal one.
    exponent = flags(pc.match_substring_regex(texts, r"^[+-]?[0-9]+([.,][0-9]*)?e[+-]?[0-9]{1,3}$"))
    point[exponent] = comma[exponent] = _to_floats(texts.filter(exponent), ",")
    plain_thousands = flags(pc.ascii_is_decimal(texts)) & (point >= _SMALLEST_GROUPED)
    rounded = scale > 1
    for values in (point, comma):
        values[rounded] = np.rint(np.clip(values[rounded], -1e100, 1e100) * scale[rounded])
    return point, comma, missing, plain_thousands, rounded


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
        return state.options.decimal
    point, comma = (_witness(wanted, mark) for mark in ("point", "comma"))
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
        point, comma = (_witness(others, mark) for mark in ("point", "comma"))
        if bool(point) == bool(comma):
            return _settle_by_habit(unclear, wanted, table, state)
    if comma:
        state.note("Numbers were read with a decimal comma.")
    return "comma" if comma else "point"


def _witness(columns: Sequence[Numbers], mark: DecimalMark) -> Numbers | None:
    return next((each for each in columns if each.only_under(mark).any()), None)


def _settle_by_habit(unclear: Numbers, wanted: Sequence[Numbers], table: Table, state: ReadState) -> DecimalMark:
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


def values_of(numbers: Numbers, mark: DecimalMark, allowed: tuple[float, float], table: Table) -> FloatArray:
    """The column's number in each row, with NaN for a missing one."""
    values = numbers.point if mark == "point" else numbers.comma
    if (wrong := np.isnan(values) & ~numbers.missing).any():
        row = numbers.first_row(wrong)
        if "/s" in numbers.column.cell(row):
            cure = "export it without units (in Grafana, turn off Formatted data), and give --values rate"
        elif numbers.only_under("comma" if mark == "point" else "point")[numbers.column.codes[row]]:
            cure = f"it does not fit --decimal {mark}"
        else:
            cure = "mend it, or leave it blank if it is unknown"
        raise table.error(numbers.column, row, f"is not a number; {cure}")
    low, high = allowed
    if (wrong := (values < low) | (values > high)).any():
        problem = f"is not from {low:g} to {high:g}; mend it, or leave it blank if it is unknown"
        raise table.error(numbers.column, numbers.first_row(wrong), problem)
    return (values + 0.0)[numbers.column.codes]  # adding zero turns -0 into 0
