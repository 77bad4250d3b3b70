"""Excel workbooks (xlsx)."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import openpyxl

from coerr.model.errors import InvalidInput, quote, shorten, unknown
from coerr.traces.state import ReadState, listed
from coerr.traces.tables.header import HEAD_ROWS, find_header, timed_rows
from coerr.traces.tables.table import Row, Table, check_shape, table_of_rows

_LAST_ROW = 2**20  # Excel's own limit
_FEWEST_DATA_ROWS = 2  # a cover sheet may carry one date
_DRIFT = timedelta(milliseconds=5)  # a time filled down by a formula drifts to 08:59:59.999


def read_workbook(data: bytes, state: ReadState) -> Table:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            state.check_unpacked(sum(member.file_size for member in archive.infolist()))
            if "[Content_Types].xml" not in archive.namelist():
                raise InvalidInput("", "the file is an OpenDocument one; save it as xlsx or CSV")
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and other decoration
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheet = _choose_sheet(book.worksheets, state)
            if others := [each.title for each in book.worksheets if each is not sheet]:
                state.note(f"Left out the other sheets: {listed(others, every=True)} (--sheet).")
            return _read_sheet(sheet, state)
    except InvalidInput:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip layers raise
        raise InvalidInput("", f"the workbook cannot be read ({shorten(str(error))}); save it again as xlsx") from None


def _choose_sheet(sheets: list[Any], state: ReadState) -> Any:
    if (stated := state.use("sheet")) is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == stated.strip().casefold():
                return sheet
        raise unknown("--sheet", "sheet", stated, [sheet.title for sheet in sheets])
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible[0]
    timed = [timed_rows(list(islice(_rows(sheet, state), HEAD_ROWS)), state) for sheet in visible]
    with_data = [sheet for sheet, count in zip(visible, timed, strict=True) if count >= _FEWEST_DATA_ROWS]
    if len(with_data) > 1:
        raise InvalidInput(
            "", f"the sheets {listed(sheet.title for sheet in with_data)} all hold times; choose one with --sheet"
        )
    return visible[timed.index(max(timed))]


def _read_sheet(sheet: Any, state: ReadState) -> Table:
    state.note(f"Read as an xlsx workbook, from the sheet {quote(sheet.title)}.")
    header, above = find_header(_rows(sheet, state), "row", state)
    # A cell cannot shift as a field of text can, so a remark beside the table harms nothing.
    width = len(header.names)
    body = ((line, cells[:width]) for line, cells in _rows(sheet, state) if line >= header.body_line)
    return replace(table_of_rows(header.names, body, "row", state), skipped=above)


def _rows(sheet: Any, state: ReadState) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the sheet short
    seen = characters = 0
    for line, values in enumerate(islice(sheet.iter_rows(values_only=True), _LAST_ROW), 1):
        seen += len(values)
        check_shape(line, seen // line, state)
        cells = [_as_text(value) for value in values]
        characters += sum(map(len, cells))  # a workbook stores a text once, however many cells show it
        state.check_unpacked(characters)
        if "".join(cells).strip():
            yield line, cells


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return (value + _DRIFT).isoformat(timespec="seconds")
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # The exponent marks a true number, whose point cannot be a thousands separator.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return str(value)
