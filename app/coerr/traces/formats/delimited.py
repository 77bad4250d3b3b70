"""CSV and TSV. Arrow reads a file whose rows are mostly regular, and Python's csv module any other."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from coerr.model.errors import InvalidInput, quote
from coerr.traces.readings import Codes
from coerr.traces.state import ReadState
from coerr.traces.tables.header import Header, find_header, timed_rows
from coerr.traces.tables.table import Column, Row, Table, check_shape, filled_rows, table_of_rows

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_EXCEL_HINT = re.compile(rb'"?sep=([\t -~])"?[^\w\n]*\n', re.IGNORECASE)
_SNIFFED_ROWS = 60
_BLOCK = 2**24
_MOST_UNEVEN_ROWS = 100_000
_CELL = pa.dictionary(pa.int32(), pa.large_string())


def read_delimited(text: bytes, state: ReadState) -> Table:
    hint = _EXCEL_HINT.match(text)
    first_line = 2 if hint else 1
    delimiter = _stated_delimiter(state) or (hint[1].decode() if hint else _sniff(text, state))
    state.note(f"Read as text separated by {_DELIMITERS.get(delimiter, quote(delimiter))}.")
    header, above = find_header(_rows(text, delimiter, first_line), "line", state)
    # Strict, or a quote mark that is never closed would swallow the rows after it.
    rows = _rows(text, delimiter, header.body_line, strict=True)
    table = _read_regular(text, delimiter, header, state) or _table(rows, header, state)
    table = table.keep(filled_rows(table.columns, len(table.lines)))
    return replace(table, delimiter=delimiter, skipped=[*above, *table.skipped])


def _stated_delimiter(state: ReadState) -> str | None:
    stated: str | None = state.use("delimiter")
    if stated in ("tab", "\\t", "\t"):
        return "\t"
    if stated is not None and not re.fullmatch(r"[ !#-~]", stated):
        raise InvalidInput("--delimiter", f'{quote(stated)} is not one plain character, or "tab"')
    return stated


def _sniff(text: bytes, state: ReadState) -> str:
    """The delimiter that sets a time apart in the most rows, and then gives the most rows of one width."""

    def merit(delimiter: str) -> tuple[int, int, int]:
        try:
            head = [row for row in islice(_rows(text, delimiter, 1), _SNIFFED_ROWS) if len(row[1]) > 1]
        except InvalidInput:
            head = []
        rows = [cells for _, cells in head]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        return timed_rows(head, state), count, width

    return max(_DELIMITERS, key=merit)


def _offset_of(text: bytes, line: int) -> int:
    offset = 0
    for _ in range(line - 1):
        offset = text.find(b"\n", offset) + 1
        if not offset:
            return len(text)
    return offset


def _rows(text: bytes, delimiter: str, first_line: int, *, strict: bool = False) -> Iterator[Row]:
    """The rows that are not blank, from this line on."""
    file = io.BytesIO(text)
    file.seek(_offset_of(text, first_line))
    reader = csv.reader(map(bytes.decode, file), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = first_line
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line, cells
            line = first_line + reader.line_num
    except csv.Error:
        start = _offset_of(text, line)
        shown = text[start : start + _BLOCK].partition(b"\n")[0].decode(errors="ignore")
        raise InvalidInput(
            f"line {line}",
            f"{quote(shown)} has an unmatched quote mark or too long a field; correct it, or check --delimiter",
        ) from None


def _table(rows: Iterable[Row], header: Header, state: ReadState) -> Table:
    named = max((position for position, name in enumerate(header.names, 1) if name.strip()), default=0)
    comments, short = [], []

    def body() -> Iterator[Row]:
        for line, cells in rows:
            if len(cells) != len(header.names) and cells[0].startswith("#"):
                comments.append(line)
            else:
                short.extend([line] if 1 < len(cells) < named else [])
                yield line, cells

    table = table_of_rows(header.names, body(), "line", state)
    state.name_rows("Added blank cells to {count} shorter than the header: {rows}.", np.array(short), "line")
    return replace(table, skipped=comments)


def _read_regular(text: bytes, delimiter: str, header: Header, state: ReadState) -> Table | None:
    """The table, if each line is one row, and most have the header's width."""
    start = _offset_of(text, header.body_line)
    if start == len(text) or delimiter == " " or text.find(b' "', start) >= 0 or text.count(b'"', start) % 2:
        return None
    lines = text.count(b"\n", start) + (not text.endswith(b"\n"))
    check_shape(lines, len(header.names), state)
    keys = [str(position) for position in range(len(header.names))]
    uneven: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        uneven[header.body_line + row.number - 1] = row.text
        return "skip" if len(uneven) <= _MOST_UNEVEN_ROWS else "error"

    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(text).slice(start)),
            arrow_csv.ReadOptions(column_names=keys, use_threads=False, block_size=_BLOCK),
            arrow_csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(keys, _CELL)),
        )
        rows = [
            (line, fields)
            for line, row in uneven.items()
            for _, fields in _rows(row.encode(), delimiter, 1, strict=True)
        ]
    except (pa.ArrowInvalid, InvalidInput):
        return None
    if not cells.num_rows or cells.num_rows + len(uneven) != lines:
        return None
    numbers = np.arange(header.body_line, header.body_line + lines, dtype=np.int32)
    even = np.delete(numbers, [line - header.body_line for line in uneven])
    others = _table(rows, header, state) if rows else Table((), even[:0])
    if not len(others.lines):
        return replace(others, columns=tuple(map(Column.of, header.names, cells.columns)), lines=even)
    return _joined(cells, even, others)


def _joined(cells: pa.Table, lines: Codes, others: Table) -> Table:
    """Arrow's rows, which are on these `lines`, and the `others`, in the file's order."""
    lines = np.concatenate([lines, others.lines])
    order = np.argsort(lines, kind="stable")
    columns = []
    for most, rest in zip(cells.columns, others.columns, strict=True):
        last = pa.DictionaryArray.from_arrays(rest.codes, rest.distinct)
        column = Column.of(rest.name, pa.chunked_array([*most.chunks, last], _CELL))
        columns.append(replace(column, codes=column.codes[order]))
    return replace(others, columns=tuple(columns), lines=lines[order])
