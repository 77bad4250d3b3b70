"""What every step of reading a trace shares."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from coerr.model.errors import InvalidInput, quote
from coerr.model.limits import MAX_DEMAND
from coerr.model.slots import SlotGrid
from coerr.traces.options import ReadOptions

_LARGEST_TABLE = 4 * 2**30  # bytes, where the caller sets no limit
_BYTES_PER_NUMBER = 8
_MOST_LISTED, _MOST_CHECKED = 6, 200


class NoReadings(InvalidInput):
    """A file with no times in it, which a folder or an archive may well hold beside its data."""


@dataclass
class Allowance:
    """What the files of one source have unpacked to. They share one limit."""

    earlier: int = 0
    current: int = 0
    members: int = 0

    def next_file(self, *, charge: bool = True) -> None:
        self.earlier, self.current = self.earlier + self.current * charge, 0


@dataclass(frozen=True)
class ReadState:
    grid: SlotGrid
    options: ReadOptions
    max_bytes: int | None
    notes: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)  # files that hold no readings
    allowance: Allowance = field(default_factory=Allowance)

    @property
    def largest_value(self) -> float:
        """A counter's total is no demand, and may fill 64 bits."""
        return 2.0**64 if self.options.values == "counter" else MAX_DEMAND

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def check_unpacked(self, size: int) -> None:
        self.allowance.current = max(self.allowance.current, size)
        if self.max_bytes is not None and self.allowance.earlier + size > self.max_bytes:
            raise InvalidInput(
                "", f"the file unpacks to more than the limit of {self.max_bytes:,} bytes; send it in parts"
            )

    def check_table(self, size: int, shape: str, cure: str = "split the file") -> None:
        """Refuse a table before it is built."""
        limit = _LARGEST_TABLE if self.max_bytes is None else self.max_bytes
        if size > limit:
            raise InvalidInput("", f"a table of {shape} would pass the limit of {limit:,} bytes; {cure}")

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
