"""From a file of any supported format to a trace."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from coerr.model.errors import InvalidInput
from coerr.model.slots import WEEK, SlotGrid, format_time
from coerr.traces import screening
from coerr.traces.cadence import site_steps
from coerr.traces.formats import detect, job_logs
from coerr.traces.formats.cloudwatch import read_cloudwatch
from coerr.traces.formats.decoding import to_utf8
from coerr.traces.formats.delimited import read_delimited
from coerr.traces.formats.packing import Load, Source, files_of
from coerr.traces.formats.parquet import read_parquet
from coerr.traces.formats.prometheus import read_prometheus
from coerr.traces.formats.workbook import read_workbook
from coerr.traces.joining import Part, join
from coerr.traces.options import FORMATS, ReadOptions
from coerr.traces.readings import SECOND, Readings
from coerr.traces.sites import sort_sites, with_site_name
from coerr.traces.slotting import count_log, sum_readings
from coerr.traces.state import NoReadings, ReadState, counted, duration, in_file
from coerr.traces.tables.table import Table
from coerr.traces.tables.tabular import readings_of
from coerr.traces.trace import Trace
from coerr.traces.zones import to_utc

_DEFAULTS = ReadOptions()


def read_trace(
    source: Source, grid: SlotGrid, options: ReadOptions = _DEFAULTS, *, max_bytes: int | None = None
) -> Trace:
    """Read past demand, and sum it into the slots of `grid`, in whose zone times with no offset are taken.

    `source` is a file, a folder, a zip or several paths. The content shows the format. Sites come sorted, so the order
    of rows and columns changes nothing. `max_bytes` bounds all the unpacked files together, and each table made from
    them. Any fault of a file or of the options is an InvalidInput.
    """
    readings = _sorted_readings(source, state := ReadState(grid, options, max_bytes))
    trace = count_log(readings, state) if readings.values is None else sum_readings(readings, state)
    return replace(trace, notes=(*state.all_notes(), _summary(trace)))


def reading_step(source: Source, zone: ZoneInfo, options: ReadOptions = _DEFAULTS) -> int | None:
    """The seconds that one reading covers, at the site with the longest: 0 in a log, and None if there is no step."""
    readings = _sorted_readings(source, state := ReadState(SlotGrid(53 * WEEK, 0, zone), options, None))
    step = 0 if readings.values is None else np.ceil(site_steps(readings, state).max() / SECOND)
    return None if np.isnan(step) else int(step)


def _sorted_readings(source: Source, state: ReadState) -> Readings:
    state.options.check()
    # Each step rebinds the name, which frees the last step's arrays.
    readings = _readings(source, state)
    readings = sort_sites(screening.keep_range(with_site_name(readings, state), state), state)
    screening.refuse_outlying_times(readings, state)
    readings = readings.take(np.lexsort((readings.times, readings.site)))
    return screening.merge_repeats(readings, state)


def _readings(source: Source, state: ReadState) -> Readings:
    parts: list[Part] = []
    count, first_error = 0, None
    for name, load in files_of(source, state):
        if not name:
            return _read_file(load, state)
        try:
            with in_file(name):
                parts.append(Part(name, _read_file(load, replace(state, file=name))))
        except NoReadings as error:
            first_error, state.files[name] = first_error or error, False
        else:
            state.files[name] = True
            state.check_readings(count := count + len(parts[-1].readings), len(parts[-1].readings.contexts))
    if not parts:
        raise first_error or InvalidInput("", f"no file in the folder or the zip is a trace. The formats are {FORMATS}")
    return join(parts, state)


def _read_file(load: Load, state: ReadState) -> Readings:
    readings = _parse(load, state)
    if isinstance(readings, Table):
        readings = readings_of(readings, state)
    readings = to_utc(readings, state)
    if not len(readings):
        raise NoReadings("", "the file has no readings")
    return readings


def _parse(load: Load, state: ReadState) -> Table | Readings:
    data = load()
    kind = state.use("format") or detect.binary_format(data)
    if kind == "xlsx":
        return read_workbook(data, state)
    if kind == "parquet":
        return read_parquet(data, state)
    data = to_utf8(data, state)
    kind = kind or detect.text_format(data, state)
    if kind == "csv":
        return read_delimited(data, state)
    if kind == "cloudwatch":
        return read_cloudwatch(data, state)
    if kind == "prometheus":
        return read_prometheus(data, state)
    return job_logs.read_job_log(data, job_logs.SWF if kind == "swf" else job_logs.GWF, state)


def _summary(trace: Trace) -> str:
    start, end = int(trace.slots[0]), int(trace.slots[-1]) + trace.grid.seconds
    cells = (end - start) // trace.grid.seconds * len(trace.sites)
    missing = cells - int((~np.isnan(trace.demand)).sum())
    return (
        f"{counted(len(trace.sites), 'site')} and {counted(len(trace.slots), 'slot')} of "
        f"{duration(trace.grid.seconds * SECOND)}, from {format_time(start)} to {format_time(end)}; "
        + (f"{missing:,} of the {cells:,} figures of that time are missing." if missing else "nothing is missing.")
    )
