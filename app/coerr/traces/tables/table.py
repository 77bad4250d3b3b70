"""A table of cells as the file has them. Each distinct value of a column is kept, and parsed, once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coerr.model.arrays import BoolArray
from coerr.model.errors import InvalidInput, quote
from coerr.traces.readings import Codes
from coerr.traces.state import ReadState

Row = tuple[int, Sequence[str]]  # a line's number, and its cells

_BYTES_PER_CELL = 4
_CELLS_PER_BATCH = 200_000
_FEWEST_ROWS_PER_BATCH = 64  # each column of a batch is an array, which has a cost of its own
_MOST_COLUMNS = 100_000


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    distinct: pa.Array  # trimmed text, or the numbers or times of a typed file
    codes: Codes  # each row's index into `distinct`

    @staticmethod
    def of(name: str, cells: pa.ChunkedArray) -> "Column":
        if not pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_encode(null_encoding="encode")
        encoded = cells.combine_chunks()
        distinct, codes = encoded.dictionary, encoded.indices
        if codes.null_count:
            codes = codes.cast(pa.int32()).fill_null(len(distinct))
            distinct = pa.concat_arrays([distinct, pa.nulls(1, distinct.type)])
        if pa.types.is_string(distinct.type) or pa.types.is_large_string(distinct.type):
            distinct = pc.utf8_trim_whitespace(distinct.cast(pa.large_string()).fill_null(""))
        return Column(name.strip(), distinct, codes.to_numpy().astype(np.int32, copy=False))

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_large_string(self.distinct.type))

    def blank(self) -> BoolArray:
        """Which of the distinct values are empty."""
        return flags(pc.equal(pc.binary_length(self.distinct), 0) if self.is_text else self.distinct.is_null())

    def texts(self) -> Iterator[str]:
        """The distinct values as text, made a batch at a time."""
        for start in range(0, len(self.distinct), _CELLS_PER_BATCH):
            yield from _as_text(self.distinct.slice(start, _CELLS_PER_BATCH))

    def cell(self, row: int) -> str:
        return _as_text(self.distinct.slice(int(self.codes[row]), 1))[0]

    def keep(self, rows: BoolArray) -> "Column":
        codes = self.codes[rows]
        used = np.zeros(len(self.distinct), dtype=bool)
        used[codes] = True
        return Column(self.name, self.distinct.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[codes])


@dataclass(frozen=True, eq=False)
class Table:
    columns: tuple[Column, ...]
    lines: Codes
    unit: str = "line"
    delimiter: str = ""
    skipped: Sequence[int] = ()  # the file's rows that are neither blank, nor the header, nor in the table
    sparse: bool = False  # a blank cell is no reading, since each column has times of its own

    def keep(self, rows: BoolArray) -> "Table":
        if rows.all():
            return self
        return replace(self, columns=tuple(column.keep(rows) for column in self.columns), lines=self.lines[rows])

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def error(self, column: Column, row: int, problem: str) -> InvalidInput:
        return InvalidInput(f"{self.place(row)}, column {quote(column.name)}", f"{quote(column.cell(row))} {problem}")


def _as_text(values: pa.Array) -> list[str]:
    if pa.types.is_timestamp(values.type):
        return [str(moment) for moment in values.to_numpy(zero_copy_only=False)]
    texts: list[str] = values.cast(pa.large_string()).fill_null("").to_pylist()
    return texts


def flags(mask: pa.Array) -> BoolArray:
    return np.array(mask.to_numpy(zero_copy_only=False), dtype=bool)


def filled_rows(columns: Sequence[Column], rows: int) -> BoolArray:
    filled = np.zeros(rows, dtype=bool)
    for column in columns:
        filled |= ~column.blank()[column.codes]
        if filled.all():
            break
    return filled


def check_shape(rows: int, columns: int, state: ReadState) -> None:
    if columns > _MOST_COLUMNS:
        raise InvalidInput("", f"the table has over {_MOST_COLUMNS:,} columns; write it as rows of time, site, demand")
    state.check_table(rows * columns * _BYTES_PER_CELL, f"{rows:,} rows by {columns:,} columns")


def table_of_rows(names: Sequence[str], rows: Iterable[Row], unit: str, state: ReadState) -> Table:
    """A table from rows of uneven length. A cell that a short row lacks is blank."""
    width, total, remaining = len(names), 0, iter(rows)
    check_shape(0, width, state)
    chunks: list[list[pa.Array]] = [[] for _ in names]
    lines = [np.zeros(0, dtype=np.int32)]
    while batch := list(islice(remaining, max(_CELLS_PER_BATCH // width, _FEWEST_ROWS_PER_BATCH))):
        total += len(batch)
        check_shape(total, width, state)
        for line, cells in batch:
            if len(cells) > width and "".join(cells[width:]).strip():
                raise InvalidInput(
                    f"{unit} {line}",
                    f"{quote(','.join(cells))} has more fields than the table's {width}; put quotes around a value "
                    "that holds the separator, or check --delimiter and --header-line",
                )
        lines.append(np.array([line for line, _ in batch], dtype=np.int32))
        by_column = zip_longest(names, *(cells[:width] for _, cells in batch), fillvalue="")
        for chunk, (_, *column) in zip(chunks, by_column, strict=True):
            chunk.append(pa.array(column, pa.large_string()))
    columns = (
        Column.of(name, pa.chunked_array(chunk, pa.large_string())) for name, chunk in zip(names, chunks, strict=True)
    )
    return Table(tuple(columns), np.concatenate(lines), unit)
