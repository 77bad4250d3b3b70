"""The flags for reading a trace, shared by every command that takes one.

    @with_trace_flags
    def backtest(paths: TracePaths, reading: TraceFlags, json: bool = False) -> None:
        trace = reading.read(paths)              # on the grid of --slot-minutes, --slot-origin and --timezone
        trace = reading.read(paths, fleet.grid)  # on a fleet's grid, which those flags must not contradict
        print_notes(trace)

The decorator puts the flags in the place of the `reading` parameter. There is one for each field of `ReadOptions`.
"""

import functools
import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import typer

from coerr.model.errors import InvalidInput, shorten, unknown
from coerr.model.slots import DAY, WEEK, SlotGrid, format_time, parse_time
from coerr.traces.folders import files_under, is_no_data
from coerr.traces.midnight import midnight_origin
from coerr.traces.options import ReadOptions, flag_of

if TYPE_CHECKING:
    from coerr.traces.trace import Trace

TracePaths = Annotated[
    list[Path],
    typer.Argument(
        metavar="TRACE...",
        help="Files, folders or zips with past demand. A file can be CSV, TSV, xlsx, Parquet, a Prometheus or "
        "CloudWatch reply, GWF or SWF. Use - for standard input.",
        show_default=False,
    ),
]

_STANDARD_INPUT = Path("-")
_DEFAULT_GRID = SlotGrid(180 * 60, 0, ZoneInfo("UTC"))
_LONGEST_SLOT_MINUTES = 53 * WEEK // 60
_GRID_FLAGS: dict[str, tuple[Any, str]] = {
    "slot_minutes": (int | None, "The length of a slot, in minutes. The default is 180, except in real units."),
    "slot_origin": (
        str | None,
        "An RFC 3339 time at which some slot starts. The default is the Unix epoch, or local midnight for whole days.",
    ),
    "timezone": (str | None, "The zone of times that have no offset, such as Europe/Berlin. The default is UTC."),
}


@dataclass(frozen=True)
class TraceFlags:
    """The flags as they were given. None stands for one that was not."""

    options: ReadOptions = field(default_factory=ReadOptions)
    slot_minutes: int | None = None
    slot_origin: str | None = None
    timezone: str | None = None
    # Standard input can be read only once, so it is kept here. Copies made with `replace` share it.
    piped: list[bytes] = field(default_factory=list, compare=False, repr=False)

    def grid(self, defaults: SlotGrid = _DEFAULT_GRID) -> SlotGrid:
        """The grid that the flags describe."""
        if self.slot_minutes is not None and not 1 <= self.slot_minutes <= _LONGEST_SLOT_MINUTES:
            raise InvalidInput("--slot-minutes", f"must be from 1 to {_LONGEST_SLOT_MINUTES:,}")
        if self.timezone is not None and self.timezone not in (zones := available_timezones()):
            raise unknown("--timezone", "time zone", self.timezone, sorted(zones))
        zone = defaults.zone if self.timezone is None else ZoneInfo(self.timezone)
        seconds = defaults.seconds if self.slot_minutes is None else self.slot_minutes * 60
        if self.slot_origin is not None:
            return SlotGrid(seconds, parse_time(self.slot_origin, zone, "--slot-origin"), zone)
        whole_days = defaults is _DEFAULT_GRID and seconds % DAY == 0  # a fleet's slots stay where they are
        return SlotGrid(seconds, midnight_origin(zone) if whole_days else defaults.origin, zone)

    def read(self, paths: Sequence[Path], grid: SlotGrid | None = None) -> "Trace":
        """Read the trace. Given a fleet's grid, --timezone only says how to read the file's times."""
        from coerr.traces.read import read_trace

        wanted = self.grid(grid or _DEFAULT_GRID)
        if grid is not None and not grid.same_slots(wanted):
            raise InvalidInput(
                "",
                f"the fleet has slots of {grid.seconds // 60} minutes from {format_time(grid.origin)}; "
                "drop --slot-minutes and --slot-origin, or change the fleet",
            )
        return replace(read_trace(self._source(paths), wanted, self.options), grid=grid or wanted)

    def step(self, paths: Sequence[Path], zone: ZoneInfo | None = None) -> int | None:
        """The seconds that one reading covers, as `reading_step` gives them. --timezone overrides `zone`."""
        from coerr.traces.read import reading_step

        defaults = _DEFAULT_GRID if zone is None else replace(_DEFAULT_GRID, zone=zone)
        return reading_step(self._source(paths), self.grid(defaults).zone, self.options)

    def _source(self, paths: Sequence[Path]) -> bytes | Sequence[Path]:
        if _STANDARD_INPUT not in paths:
            return paths
        if len(paths) > 1:
            raise InvalidInput("", "standard input (-) cannot be read together with files; save it as one of them")
        if not self.piped:
            self.piped.append(sys.stdin.buffer.read())
        return self.piped[0]


def trace_files(paths: Sequence[Path]) -> list[Path]:
    """The files that a command reads, and so must not write over."""
    return [*paths, *(path for name, path in files_under(paths).items() if not is_no_data(name))] if paths else []


def trace_title(paths: Sequence[Path]) -> str:
    return "standard input" if _STANDARD_INPUT in paths else shorten(", ".join(path.absolute().name for path in paths))


def print_notes(trace: "Trace") -> None:
    """Tell the user, on standard error, what was understood and assumed."""
    for note in trace.notes:
        print(note, file=sys.stderr)


def with_trace_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a typer command the reading flags, which reach it as one parameter, `reading: TraceFlags`."""
    signature = inspect.signature(command, eval_str=True)
    parameters = [
        *(own.replace(kind=own.KEYWORD_ONLY) for own in signature.parameters.values() if own.name != "reading"),
        *(_flag(name, kind, text, "Slots") for name, (kind, text) in _GRID_FLAGS.items()),
        *(_flag(each.name, each.type, each.metadata["help"], "Reading the trace") for each in fields(ReadOptions)),
    ]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {each.name: arguments.pop(each.name, None) for each in fields(ReadOptions)}
        options: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in given.items()
            if value is not None
        }
        reading = TraceFlags(ReadOptions(**options), **{name: arguments.pop(name, None) for name in _GRID_FLAGS})
        command(**arguments, reading=reading)

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str, kind: Any, text: str, panel: str) -> inspect.Parameter:
    if kind == tuple[str, ...]:
        kind, text = list[str] | None, f"{text} You can repeat this flag."
    option = typer.Option(flag_of(name), help=text, rich_help_panel=panel, show_default=False)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option])
