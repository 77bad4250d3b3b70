"""What every step of reading a trace shares, and the two rules that hold for all of them.

Every row is counted or named in a note: see `name_rows`. A flag that no step applies is noted: see `use`.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from coerr.model.errors import InvalidInput, quote
from coerr.model.limits import MAX_DEMAND
from coerr.model.slots import SlotGrid
from coerr.traces.options import ReadOptions, flag_of

_LARGEST_TABLE = 4 * 2**30  # bytes, where the caller sets no limit
_BYTES_PER_NUMBER = 8
_MOST_LISTED, _MOST_CHECKED = 6, 200
_MOST_RANGES, _MOST_FILE_NOTES = 20, 40
NO_READING = "Left out {count} with no reading, such as a title, a comment or a total: {rows}."


class NoReadings(InvalidInput):
    """A file with no times in it, such as the notes that a folder or an archive holds beside its data."""


@dataclass
class UnpackedSize:
    """What the files of one source have unpacked to. They share one limit."""

    earlier: int = 0
    current: int = 0
    members: int = 0

    def next_file(self, *, charge: bool = True) -> None:
        self.earlier, self.current = self.earlier + self.current * charge, 0


@dataclass
class Subject:
    """What a note is about: some whole files, or some rows."""

    noun: str = "row"
    example: str = ""
    files: list[str] = field(default_factory=list)
    count: int = 0
    ranges: list[str] = field(default_factory=list)
    more_ranges: int = 0


@dataclass(frozen=True)
class ReadState:
    grid: SlotGrid
    options: ReadOptions
    max_bytes: int | None
    file: str = ""  # the name of the file being read, if it is one of several
    notes: dict[str, Subject] = field(default_factory=dict)
    used: list[tuple[str, Any]] = field(default_factory=list)
    files: dict[str, bool] = field(default_factory=dict)  # whether each has given readings
    unpacked: UnpackedSize = field(default_factory=UnpackedSize)

    @property
    def largest_value(self) -> float:
        """A counter's total is no demand, and may fill 64 bits."""
        return 2.0**64 if self.options.values == "counter" else MAX_DEMAND

    def note(self, text: str) -> None:
        self.notes.setdefault(text, Subject()).files.append(self.file)

    def name_rows(self, text: str, lines: np.ndarray, unit: str, *, noun: str = "row", example: str = "") -> None:
        """Note these rows, if there are any. `text` has the fields {count} and {rows}, and none of the user's text."""
        if not len(lines := np.sort(lines)):
            return
        about, breaks = self.notes.setdefault(text, Subject(noun, example)), np.flatnonzero(np.diff(lines) > 1)
        starts, ends = lines[np.append(0, breaks + 1)], lines[np.append(breaks, -1)]
        room = _MOST_RANGES - len(about.ranges)
        for start, end in zip(starts[:room], ends[:room], strict=True):
            rows = f"{unit} {start}" if start == end else f"{unit.removesuffix('s')}s {start}-{end}"
            about.ranges.append(f"{quote(self.file)} {rows}" if self.file else rows)
        about.count += len(lines)
        about.more_ranges += len(starts[room:])

    def use(self, option: str, *, when: object = True) -> Any:
        """An option's value, for the step that applies it. `when` is false if it makes no difference to this file."""
        value = getattr(self.options, option)
        if when and (option, value) not in self.used:  # with its value, as a step may set options for later ones
            self.used.append((option, value))
        return value

    def all_notes(self) -> Iterator[str]:
        """Each note once. One that holds for only some of the files names them."""
        read, file_notes = {name for name, has_readings in self.files.items() if has_readings}, 0
        if empty := sorted(self.files.keys() - read):
            yield f"Left out these files, in which no readings were found: {listed(empty, every=True)}."
        for text, about in self.notes.items():
            if about.count:
                rows = ", ".join(about.ranges) + (f" and {about.more_ranges:,} more" if about.more_ranges else "")
                yield text.format(count=counted(about.count, about.noun), rows=rows + about.example)
            elif "" in about.files or (files := read.intersection(about.files)) == read:
                yield text
            elif files and (file_notes := file_notes + 1) <= _MOST_FILE_NOTES:
                yield f"In {listed(sorted(files))}: {text}"
        if file_notes > _MOST_FILE_NOTES:
            yield f"There are {file_notes - _MOST_FILE_NOTES:,} more notes; read a file alone to see all of its own."
        for option in fields(self.options):
            value = getattr(self.options, option.name)
            if value != option.default and (option.name, value) not in self.used:
                yield f"{flag_of(option.name)} had no effect: the trace reads the same without it."

    def check_unpacked(self, size: int) -> None:
        self.unpacked.current = max(self.unpacked.current, size)
        if self.max_bytes is not None and self.unpacked.earlier + size > self.max_bytes:
            raise InvalidInput(
                "", f"the file unpacks to more than the limit of {self.max_bytes:,} bytes; send it in parts"
            )

    def check_table(self, size: int, shape: str, advice: str = "split the file") -> None:
        """Refuse a table before it is built."""
        limit = _LARGEST_TABLE if self.max_bytes is None else self.max_bytes
        if size > limit:
            raise InvalidInput("", f"a table of {shape} would pass the limit of {limit:,} bytes; {advice}")

    def check_readings(self, count: int, contexts: int) -> None:
        self.check_table(count * (1 + contexts) * _BYTES_PER_NUMBER, f"{count:,} readings")


@contextmanager
def in_file(name: str) -> Iterator[None]:
    """Put the file's name, if it is one of several, before the place of any InvalidInput raised inside."""
    try:
        yield
    except InvalidInput as error:
        raise type(error)(", ".join(filter(None, [name and quote(name), error.field])), error.message) from None


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str], *, every: bool = False) -> str:
    """A user's names, quoted, and few enough for a message. With `every`, all that a user could check."""
    known, most = list(names), _MOST_CHECKED if every else _MOST_LISTED
    shown = ", ".join(map(quote, known[:most]))
    return shown if len(known) <= most else f"{shown} and {len(known) - most:,} more"


def duration(milliseconds: float) -> str:
    for unit, size in (("day", 86_400_000), ("hour", 3_600_000), ("minute", 60_000)):
        if milliseconds >= size and milliseconds % size == 0:
            return counted(int(milliseconds // size), unit)
    return f"{milliseconds / 1000:,.10g} s"
