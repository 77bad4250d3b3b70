"""Finding the row that names the columns, below whatever title or export details a file begins with."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high

from coerr.model.errors import InvalidInput
from coerr.traces.state import NoReadings, ReadState
from coerr.traces.tables.dates import is_spelled_time
from coerr.traces.tables.names import is_time_name, suggests_time
from coerr.traces.tables.table import Row
from coerr.traces.tables.units import check_unit

HEAD_ROWS = 200  # how far into a file to look
_EDGE_CELLS = 12  # in a very wide row, the time is near one end
_NUMBER = re.compile(r"[+-]?\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_NUMERIC_TIME = re.compile(r"(\d{5}|\d{8,19})([.,]\d+)?(e0)?")
_MOST_UNIT_ROWS = 2


@dataclass(frozen=True)
class Header:
    names: list[str]
    body_line: int  # the first line that may hold data


def _near_edges(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in (*cells[:_EDGE_CELLS], *cells[_EDGE_CELLS:][-_EDGE_CELLS:])]


def holds_time(cells: Sequence[str]) -> bool:
    return any(_NUMERIC_TIME.fullmatch(cell) or is_spelled_time(cell) for cell in _near_edges(cells))


def _names_time(cells: Sequence[str]) -> bool:
    edges = _near_edges(cells)
    return any(map(suggests_time, edges)) and not any(map(is_spelled_time, edges))


def _extent(cells: Sequence[str]) -> int:
    return max((position for position, cell in enumerate(cells, 1) if cell.strip()), default=0)


def find_header(head: Sequence[Row], unit: str, state: ReadState) -> Header:
    """`head` holds the file's first rows that are not blank."""
    if not head:
        raise NoReadings("", "the file is empty; export it again")
    stated = state.options.header_line
    lines = [line for line, _ in head]
    if stated and stated not in lines:
        raise InvalidInput("--header-line", f"{unit} {stated} is blank, or not among the first {HEAD_ROWS}")
    position = _likeliest(head) if stated is None else lines.index(stated) if stated else None
    if position is None:
        state.note(f"No {unit} names the columns, so they go by number; if one does, give its --header-line.")
        start = next((line for line, cells in head if holds_time(cells)), lines[0])
        return Header([str(number + 1) for number in range(max(_extent(cells) for _, cells in head))], start)
    line, cells = head[position]
    if position and stated is None:
        state.note(f"The header is on {unit} {line}, and what is above it was passed over (--header-line).")
    body = head[position + 1 :]
    if units := _unit_rows(body):
        state.note(f"Passed over {unit} {body[0][0]}, below the header, which has no time and no number.")
    for unit_line, unit_cells in body[:units]:
        for cell in [] if unit_cells[0].startswith("#") else unit_cells:
            check_unit(cell.strip(), f"{unit} {unit_line}", state)
    # Cells under no name are kept only if blank: otherwise a separator inside a value has shifted the row.
    width = max(len(cells), min((len(row) for _, row in body if not "".join(row[len(cells) :]).strip()), default=0))
    return Header([*cells, *[""] * (width - len(cells))], body[units][0] if body else line + HEAD_ROWS)


def _likeliest(head: Sequence[Row]) -> int | None:
    """The row that names a time and spans the data; failing that, the fullest one above the data."""
    timed = [holds_time(cells) and not _names_time(cells) for _, cells in head]
    extents = [_extent(cells) for (_, cells), is_data in zip(head, timed, strict=True) if is_data]
    width = median_high(extents or [_extent(cells) for _, cells in head])
    scores: dict[int, tuple[bool, bool, bool, int, int]] = {}
    data_began = False
    for position, (_, cells) in enumerate(head):
        spans = _extent(cells) >= width
        filled = [cell.strip() for cell in cells if cell.strip()]
        if timed[position]:
            data_began |= spans
            if spans and any(score[0] for score in scores.values()):
                break
        elif len(filled) > 1 or width == 1:
            named = _names_time(cells)
            if named or not (data_began or all(map(_NUMBER.fullmatch, filled))):
                named &= 2 * _extent(cells) > width
                exact = named and any(map(is_time_name, _near_edges(cells)))
                # Among equals, details such as "Period,March" lie above the header, and a row of units below it.
                scores[position] = (named, spans, exact, len(filled), position if named else -position)
    return max(scores, key=scores.__getitem__, default=None)


def _unit_rows(body: Sequence[Row]) -> int:
    for count, (_, cells) in enumerate(body[: _MOST_UNIT_ROWS + 1]):
        if holds_time(cells):
            return count
        if any(_NUMBER.match(cell.strip()) for cell in cells):
            break
    return 0
