"""Finding the row that names the columns, below whatever title or export details a file begins with."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, takewhile
from math import isclose
from statistics import median_high

from coerr.model.errors import InvalidInput
from coerr.traces.state import NoReadings, ReadState, listed
from coerr.traces.tables.dates import by_pattern, is_spelled_time
from coerr.traces.tables.names import is_time_name, snake_case, suggests_time
from coerr.traces.tables.table import Row
from coerr.traces.tables.units import check_unit

HEAD_ROWS = 200  # how far into a file to look, or how far past --header-line
_LAST_HEADER = 100_000
_EDGE_CELLS = 12  # in a very wide row, the time is near one end
_NUMBER = re.compile(r"[+-]?\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_NUMERIC_TIME = re.compile(r"(\d{5}|\d{8,19})([.,]\d+)?(e0)?")
_TIME_AS_NUMBER = re.compile(r"[3-6]\d{4}(\.\d+(e0)?)?|(19|20)\d{6}(\d{4}|\d{6})?|[12]\d{9}(\d{3})?")
_MOST_UNIT_ROWS = 2
_MOST_LABELS = 30  # rows above the times that run across, or columns before them
_FEWEST_NUMBERED = 3
_CONSOLE_ROWS = ("id", "status_code", "messages", "full_label", "label")


@dataclass(frozen=True)
class Header:
    names: list[str]
    line: int  # 0 if the file has none
    body_line: int  # the first line that may hold data


def _near_edges(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in (*cells[:_EDGE_CELLS], *cells[_EDGE_CELLS:][-_EDGE_CELLS:])]


def holds_time(cells: Sequence[str]) -> bool:
    return any(_NUMERIC_TIME.fullmatch(cell) or is_spelled_time(cell) for cell in _near_edges(cells))


def _names_time(cells: Sequence[str]) -> bool:
    edges = _near_edges(cells)
    return not any(map(is_spelled_time, edges)) and any(map(suggests_time, edges))


def _has_number(cells: Sequence[str]) -> bool:
    return any(_NUMBER.match(cell.strip()) for cell in cells)


def _extent(cells: Sequence[str]) -> int:
    return max((position for position, cell in enumerate(cells, 1) if cell.strip()), default=0)


def find_header(rows: Iterable[Row], unit: str, state: ReadState) -> tuple[Header, list[int]]:
    """The header, and the other rows above the data. `rows` are the file's rows that are not blank."""
    if not (head := list(islice(rows, HEAD_ROWS + min(abs(state.options.header_line or 0), _LAST_HEADER)))):
        raise NoReadings("", "the file is empty; export it again")
    header = _header(head, unit, state)
    if header.line:
        state.note(f"The header is on {unit} {header.line} (--header-line).")
    return header, [line for line, _ in head if header.line != line < header.body_line]


def _header(head: Sequence[Row], unit: str, state: ReadState) -> Header:
    stated, lines = state.use("header_line"), [line for line, _ in head]
    if stated and stated not in lines:
        raise InvalidInput("--header-line", f"{unit} {stated} is blank, or not among the first {len(lines):,}")
    if stated is None and (console := _console_header(head, state)):
        return console
    if stated is None and (across := _row_of_times(head, state)) is not None:
        return across
    position = _likeliest(head) if stated is None else lines.index(stated) if stated else None
    if position is None:
        state.note(f"No {unit} names the columns, so they go by number; if one does, give its --header-line.")
        width = median_high(_extent(cells) for _, cells in head)
        # A small number can be a time too, so only a row that is unlike the data is taken for a title.
        data = (line for line, cells in head if holds_time(cells) or (_extent(cells) >= width and _has_number(cells)))
        return Header([str(n + 1) for n in range(max(_extent(cells) for _, cells in head))], 0, next(data, lines[0]))
    (line, cells), body = head[position], head[position + 1 :]
    units = _unit_rows(body)
    for unit_line, unit_cells in body[:units]:
        for cell in [] if unit_cells[0].startswith("#") else unit_cells:
            check_unit(cell.strip(), f"{unit} {unit_line}", state)
    # Cells under no name are kept only if blank: otherwise a separator inside a value has shifted the row.
    width = max(len(cells), min((len(row) for _, row in body if not "".join(row[len(cells) :]).strip()), default=0))
    return Header([*cells, *[""] * (width - len(cells))], line, body[units][0] if body else line + HEAD_ROWS)


def _console_header(head: Sequence[Row], state: ReadState) -> Header | None:
    """CloudWatch's console heads each metric with several rows, each of which says in its first cell what it holds."""
    rows = {
        snake_case(cells[0]): (line, cells) for line, cells in takewhile(lambda row: not holds_time(row[1][:1]), head)
    }
    known = {key: rows[key] for key in _CONSOLE_ROWS if key in rows}
    if "label" not in known or len(known) == 1:
        return None
    state.note("The header is that of CloudWatch's console, with a column for each metric.")
    width = max(_extent(cells) for _, cells in known.values())
    by_key = {key: [cell.strip() for cell in (*cells, *[""] * width)[1:width]] for key, (_, cells) in known.items()}
    labels = distinct_labels(*(by_key[key] for key in ("label", "full_label", "id") if key in by_key))
    note_incomplete(labels, by_key.get("status_code", []), state)
    return Header(["time", *labels], known["label"][0], max(line for line, _ in known.values()) + 1)


def distinct_labels(*choices: Sequence[str]) -> Sequence[str]:
    """The first of these ways to name the metrics that tells them all apart."""
    return next((labels for labels in choices if len(set(labels) - {""}) == len(labels)), choices[0])


def note_incomplete(labels: Sequence[str], statuses: Sequence[str], state: ReadState) -> None:
    if cut := {
        label: status for label, status in zip(labels, statuses, strict=False) if status not in ("Complete", "")
    }:
        state.note(f"CloudWatch did not give all of {listed(cut, every=True)}: {listed(sorted(set(cut.values())))}.")


def time_span(cells: Sequence[str], pattern: str | None) -> range:
    """From the first heading that is a time to the last. Numbers pass for times only in a steady run."""

    def is_time(place: int) -> bool:
        return bool(by_pattern(cells[place].strip(), pattern) if pattern else is_spelled_time(cells[place]))

    edges = sorted({*range(len(cells))[:_MOST_LABELS], *range(len(cells))[-_EDGE_CELLS:]})
    if places := [place for place in edges if is_time(place)]:
        return range(places[0], places[-1] + 1)
    places = [place for place in edges if _TIME_AS_NUMBER.fullmatch(cells[place].strip())]
    if len(places) < _FEWEST_NUMBERED or not places[0]:
        return range(0)
    steps = [float(cells[right]) - float(cells[left]) for left, right in pairwise(places)]
    usual = median_high(steps)
    steady = usual and 2 * sum(isclose(step, usual, rel_tol=0.01) for step in steps) > len(steps)
    return range(places[0], places[-1] + 1) if steady else range(0)


def _row_of_times(head: Sequence[Row], state: ReadState) -> Header | None:
    """A header whose times run across, above rows that have figures and no times."""
    if state.options.layout not in (None, "across"):
        return None
    pattern = state.options.time_format
    for position, ((header_line, cells), (_, below)) in enumerate(pairwise(head[:_MOST_LABELS])):
        span = time_span(cells, pattern)
        if len(span) < (1 if state.options.layout else 2) or _extent(below) > len(cells):
            continue
        # A row of weekdays or of "NA" may come before the first figure.
        under = ((line, "".join(row[span.start : span.stop])) for line, row in head[position + 1 :][:_EDGE_CELLS])
        body = next((line for line, text in under if re.search(r"\d|^\W*$", text)), None)
        timed = [time_span(later, pattern) for _, later in head[position + 1 : position + _EDGE_CELLS]]
        # Below a title such as "Period,1 March 2026,31 March 2026", the times run down.
        down = sum(
            bool(each) and (each.start == 0 or each.start in span or not is_spelled_time(cells[span.start]))
            for each in timed
        )
        if body and 2 * down < len(timed) and not (_names_time(cells) and not pattern):
            return Header(list(cells), header_line, body)
    return None


def timed_rows(head: Sequence[Row], state: ReadState) -> int:
    """How many of the rows have a time, of their own or in the header."""
    return sum(holds_time(cells) for _, cells in head) if _row_of_times(head, state) is None else len(head)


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
        if _has_number(cells):
            break
    return 0
