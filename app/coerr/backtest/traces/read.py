"""From a file of any supported format to a trace."""

import csv
import gzip
import io
from pathlib import Path

import numpy as np

from coerr.backtest.traces.options import ReadOptions
from coerr.backtest.traces.trace import Trace
from coerr.model.errors import InvalidInput
from coerr.model.slots import SlotGrid


def read_trace(
    source: Path | bytes,
    grid: SlotGrid,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    *,
    max_bytes: int | None = None,
) -> Trace:
    """Read a clean CSV file, long (slot,site,demand) or wide."""
    cells: dict[tuple[int, str], float] = {}
    try:
        data = source if isinstance(source, bytes) else source.read_bytes()
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        header, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig")))
        for time, *rest in filter(None, rows):
            slot = grid.parse(time)
            for site, value in [rest[:2]] if header[1] == "site" else zip(header[1:], rest, strict=True):
                cells[slot, site] = cells.get((slot, site), 0) + float(value or "nan")
    except (OSError, ValueError, IndexError, csv.Error) as error:
        raise InvalidInput("", f"the trace cannot be read: {error}") from None
    slots, sites = sorted({slot for slot, _ in cells}), sorted({site for _, site in cells})
    demand = np.array([[cells.get((slot, site), np.nan) for site in sites] for slot in slots])
    return Trace(grid, np.array(slots, dtype=np.int64), tuple(sites), demand)
