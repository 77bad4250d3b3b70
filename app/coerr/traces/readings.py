"""What every format comes down to: a list of (time, site, value)."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.errors import InvalidInput, quote
from coerr.model.slots import DAY, format_time
from coerr.traces.state import ReadState

Codes = NDArray[np.int32]  # half the memory of IntArray, which counts at ten million rows

SECOND = 1000  # times are in milliseconds until they reach a slot
HOUR_MS = 3600 * SECOND
DAY_MS = DAY * SECOND


@dataclass(frozen=True, eq=False)
class Readings:
    """Parallel arrays, with one entry a reading."""

    times: IntArray
    on_wall_clock: BoolArray  # true where the file gave no offset
    site: Codes  # an index into `names`
    names: tuple[str, ...]
    values: FloatArray | None  # None in a log, where each entry is one request
    lines: Codes
    unit: str = "line"  # what `lines` counts
    contexts: Mapping[str, FloatArray] = field(default_factory=dict)
    has_site_column: bool = True  # false where the sites are headings, or the file names none
    repeat_advice: tuple[str, ...] = ()  # what to try if a site turns out to have two readings for one time
    # Of several files, `lines` runs on from one to the next. Each has the lines before it, its name and its unit.
    files: tuple[tuple[int, str, str], ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    def take(self, chosen: IntArray | BoolArray) -> "Readings":
        return replace(
            self,
            times=self.times[chosen],
            on_wall_clock=self.on_wall_clock[chosen],
            site=self.site[chosen],
            values=None if self.values is None else self.values[chosen],
            lines=self.lines[chosen],
            contexts={name: column[chosen] for name, column in self.contexts.items()},
        )

    def mention(self, chosen: IntArray | BoolArray, text: str, state: ReadState) -> None:
        """Name the rows of the chosen readings in a note, as `ReadState.name_rows` does."""
        if not len(named := self.take(chosen)):
            return
        example = f" (first: {quote(self.names[named.site[0]])} at {named.time_text(0)})"
        lines, files = np.sort(named.lines), self.files or ((0, state.file, self.unit),)
        by_file = np.split(lines, np.searchsorted(lines, [before for before, _, _ in files[1:]], side="right"))
        for (before, name, unit), own in zip(files, by_file, strict=True):
            replace(state, file=name).name_rows(text, own - before, unit, noun="reading", example=example)

    def without(self, dropped: BoolArray, why: str, state: ReadState, advice: str = "") -> "Readings":
        """Leave readings out. Steps do that only here, so that none is lost without a note."""
        self.mention(dropped, f"Left out {{count}} {why}: {{rows}}. {advice}".rstrip(), state)
        return self.take(~dropped) if dropped.any() else self

    def place(self, index: int) -> str:
        if not self.files:
            return f"{self.unit} {self.lines[index]}"
        before, name, unit = self.files[bisect_left(self.files, (self.lines[index],)) - 1]
        return f"{quote(name)}, {unit} {self.lines[index] - before}"

    def time_text(self, index: int) -> str:
        return format_time(int(self.times[index]) // SECOND)

    def error(self, index: int, message: str) -> InvalidInput:
        return InvalidInput(self.place(index), message)


def first(mask: BoolArray) -> int:
    """The index of the first true entry."""
    return int(mask.argmax())


def run_starts(*keys: IntArray | Codes) -> IntArray:
    """Where each run of equal keys begins."""
    begins = np.zeros(len(keys[0]), dtype=bool)
    begins[:1] = True
    for key in keys:
        begins[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(begins)


def run_means(values: FloatArray, starts: IntArray) -> FloatArray:
    """The mean of the known values of each run, or NaN where there is none."""
    known = ~np.isnan(values)
    counts = np.add.reduceat(known, starts, dtype=np.int64)
    means: FloatArray = np.add.reduceat(np.where(known, values, 0), starts) / np.where(counts > 0, counts, np.nan)
    return means
