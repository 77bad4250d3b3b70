"""What every step of reading one file shares."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from coerr.model.errors import InvalidInput, quote
from coerr.model.slots import SlotGrid
from coerr.traces.options import ReadOptions

_LARGEST_TABLE = 4 * 2**30  # bytes, where the caller sets no limit
_MOST_LISTED = 6


@dataclass(frozen=True)
class ReadState:
    grid: SlotGrid
    options: ReadOptions
    max_bytes: int | None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def check_unpacked(self, size: int) -> None:
        if self.max_bytes is not None and size > self.max_bytes:
            raise InvalidInput(
                "", f"the file unpacks to more than the limit of {self.max_bytes:,} bytes; send it in parts"
            )

    def check_table(self, size: int, shape: str, cure: str = "split the file") -> None:
        """Refuse a table before it is built."""
        limit = _LARGEST_TABLE if self.max_bytes is None else self.max_bytes
        if size > limit:
            raise InvalidInput("", f"a table of {shape} would pass the limit of {limit:,} bytes; {cure}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """A user's names, quoted, and few enough for a message."""
    every = list(names)
    shown = ", ".join(map(quote, every[:_MOST_LISTED]))
    return shown if len(every) <= _MOST_LISTED else f"{shown} and {len(every) - _MOST_LISTED:,} more"


def duration(milliseconds: float) -> str:
    for unit, size in (("day", 86_400_000), ("hour", 3_600_000), ("minute", 60_000)):
        if milliseconds >= size and milliseconds % size == 0:
            return counted(int(milliseconds // size), unit)
    return f"{milliseconds / 1000:,.10g} s"
