"""Reading small traces that a test writes in place."""

import io
import math
import zipfile
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from coerr.model.errors import InvalidInput
from coerr.model.slots import SlotGrid, format_time
from coerr.traces.options import ReadOptions
from coerr.traces.read import read_trace

MARCH_2 = 1_772_409_600  # 2026-03-02T00:00:00Z


def read(data, *, minutes=180, zone="UTC", max_bytes=None, **options):
    data = data.encode() if isinstance(data, str) else data
    return read_trace(data, SlotGrid(minutes * 60, 0, ZoneInfo(zone)), ReadOptions(**options), max_bytes=max_bytes)


def demand(data, **options):
    """Each site's demand by slot, with None for a missing figure."""
    trace = read(data, **options)
    columns = zip(trace.sites, trace.demand.T.tolist(), strict=True)
    return {site: [None if math.isnan(value) else value for value in column] for site, column in columns}


def slots(data, **options):
    return [format_time(slot) for slot in read(data, **options).slots.tolist()]


def notes(data, **options):
    return "\n".join(read(data, **options).notes)


def refusal(data, **options):
    with pytest.raises(InvalidInput) as caught:
        read(data, **options)
    return str(caught.value)


def series(*values, step=3600, start=MARCH_2):
    """A file of one site, north, with a reading every `step` seconds. None leaves a row out."""
    rows = (f"{format_time(start + n * step)},north,{value}\n" for n, value in enumerate(values) if value is not None)
    return "time,site,demand\n" + "".join(rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def parquet(encodings=None, **columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, use_dictionary=not encodings, column_encoding=encodings)
    return file.getvalue()
