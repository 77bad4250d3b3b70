"""Parquet files."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from coerr.model.errors import InvalidInput, shorten
from coerr.traces.state import ReadState, listed
from coerr.traces.tables.table import Column, Table, check_shape

_BATCH_ROWS, _FEWEST_BATCH_ROWS = 2**20, 16


def read_parquet(data: bytes, state: ReadState) -> Table:
    state.note("Read as Parquet.")
    try:
        return _read(pa.py_buffer(data), state)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InvalidInput("", f"the Parquet file cannot be read ({shorten(str(error))}); export it again") from None


def _read(data: pa.Buffer, state: ReadState) -> Table:
    metadata = pq.read_metadata(pa.BufferReader(data))
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    state.check_unpacked(sum(group.total_byte_size for group in groups))
    schema = metadata.schema.to_arrow_schema()
    check_shape(sum(group.num_rows for group in groups), len(schema), state)
    names = [field.name for field in schema if _is_plain(field.type)]
    cells = _load(data, names, max((group.total_byte_size for group in groups), default=0), state)
    columns = []
    for name, column in zip(cells.column_names, cells.columns, strict=True):
        with suppress(pa.ArrowInvalid):  # bytes that are not text
            columns.append(Column.of(name, _simplified(column)))
    if others := sorted({name.strip() for name in schema.names} - {column.name for column in columns}):
        state.note(f"Left out {listed(others)}, which do not hold text, numbers or times.")
    return Table(tuple(columns), np.arange(1, cells.num_rows + 1, dtype=np.int32), "row")


def _load(data: pa.Buffer, names: list[str], largest_group: int, state: ReadState) -> pa.Table:
    """One long text in every row is small on disk, and must not grow unchecked in memory.

    So text stays a dictionary. Arrow cannot do that for the delta encodings, which are read a few rows at a time.
    Trying is the only safe way to tell: asking for a damaged column's metadata aborts the whole process.
    """
    try:
        return _batches(pq.ParquetFile(pa.BufferReader(data), read_dictionary=names), names, _BATCH_ROWS, state)
    except (OSError, pa.ArrowNotImplementedError):
        fitting = _BATCH_ROWS if state.max_bytes is None else state.max_bytes // max(largest_group, 1)
        rows = min(max(fitting, _FEWEST_BATCH_ROWS), _BATCH_ROWS)
        return _batches(pq.ParquetFile(pa.BufferReader(data)), names, rows, state)


def _batches(file: pq.ParquetFile, names: list[str], rows: int, state: ReadState) -> pa.Table:
    batches, size = [], 0
    for batch in file.iter_batches(rows, columns=names, use_threads=False):
        size += batch.nbytes
        state.check_unpacked(size)
        batch.validate(full=True)
        batches.append(batch)
    if not size:
        raise InvalidInput("", "the file has no rows of data; export it again")
    return pa.Table.from_batches(batches)


def _is_plain(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    tests = (pa.types.is_primitive, pa.types.is_decimal, pa.types.is_string, pa.types.is_large_string)
    return any(test(kind) for test in (*tests, pa.types.is_string_view, pa.types.is_binary, pa.types.is_null))


def _simplified(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column as text, integers, doubles or timestamps."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return cells.cast(pa.dictionary(pa.int32(), pa.large_string()))
    if pa.types.is_date(kind):
        return cells.cast(pa.timestamp("s"))
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return cells.cast(pa.float64())
    return cells if pa.types.is_integer(kind) or pa.types.is_timestamp(kind) else cells.cast(pa.large_string())
