"""From a file of any supported format to a trace."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from coerr.model.errors import InvalidInput, shorten
from coerr.model.slots import SlotGrid, format_time
from coerr.traces import screening
from coerr.traces.formats import detect, job_logs
from coerr.traces.formats.decoding import to_utf8
from coerr.traces.formats.delimited import read_delimited
from coerr.traces.formats.parquet import read_parquet
from coerr.traces.formats.prometheus import read_prometheus
from coerr.traces.formats.workbook import read_workbook
from coerr.traces.options import ReadOptions
from coerr.traces.readings import SECOND, Readings
from coerr.traces.sites import sort_sites
from coerr.traces.slotting import count_log, sum_readings
from coerr.traces.state import ReadState, counted, duration
from coerr.traces.tables.table import Table
from coerr.traces.tables.tabular import readings_of
from coerr.traces.trace import Trace
from coerr.traces.zones import to_utc

_DEFAULTS = ReadOptions()


def read_trace(
    source: Path | bytes, grid: SlotGrid, options: ReadOptions = _DEFAULTS, *, max_bytes: int | None = None
) -> Trace:
    """Read past demand, and sum it into the slots of `grid`, in whose zone times with no offset are taken.

    The content shows the format. Sites come sorted, so the order of rows and columns changes nothing. `max_bytes`
    bounds the unpacked file and each table made from it. Any fault of the file or the options is an InvalidInput.
    """
    options.check()
    state = ReadState(grid, options, max_bytes)
    # Each step rebinds the name, which frees the last step's arrays.
    readings = _parse(source, state)
    if isinstance(readings, Table):
        readings = readings_of(readings, state)
    readings = to_utc(readings, state)
    readings = sort_sites(screening.keep_range(readings, state))
    screening.refuse_strays(readings, state)
    readings = readings.take(np.lexsort((readings.times, readings.site)))
    readings = screening.merge_repeats(readings, state)
    trace = count_log(readings, state) if readings.values is None else sum_readings(readings, readings.values, state)
    return replace(trace, notes=(*state.notes, _summary(trace)))


def _load(source: Path | bytes) -> bytes:
    try:
        return source.read_bytes() if isinstance(source, Path) else source
    except OSError as error:
        raise InvalidInput(shorten(str(source)), f"cannot be read: {error.strerror}") from None


def _parse(source: Path | bytes, state: ReadState) -> Table | Readings:
    data = detect.unpack(_load(source), state)
    kind = state.options.format or detect.binary_format(data)
    if kind == "xlsx":
        return read_workbook(data, state)
    if kind == "parquet":
        return read_parquet(data, state)
    data = to_utf8(data, state)
    kind = kind or detect.text_format(data, state)
    if kind == "csv":
        return read_delimited(data, state)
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
