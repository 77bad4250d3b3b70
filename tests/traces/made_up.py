"""Seeded files in every format, each with a record of which row holds which reading."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

from coerr.model.slots import format_time
from tests.traces.helpers import MARCH_2, parquet, workbook, zipped

HOUR = 3600


class Reading(NamedTuple):
    time: int
    site: str
    value: int | None


@dataclass
class File:
    data: str | bytes
    rows: dict  # for each reading, its file's name and its row's number
    other_rows: set = field(default_factory=set)  # titles, comments and totals
    options: dict = field(default_factory=dict)  # the flags that the file needs
    facts: dict = field(default_factory=dict)  # the flags that only say what the reader finds by itself
    also_true: tuple = ()  # further such flags, as pairs


def readings(chance, *, faults=True):
    """Each value is another power of two, so a sum shows exactly which readings it holds."""
    cells = [(MARCH_2 + hour * HOUR, site) for hour in range(12) for site in ("north", "south")]
    if faults:
        for _ in range(chance.randrange(3)):
            cells.remove(chance.choice(cells))
        cells += chance.sample([(MARCH_2 + 11 * HOUR + 600, "north"), (MARCH_2, ""), (MARCH_2, "Total")], 2)[
            : chance.randrange(3)
        ]
        cells += chance.sample(cells, chance.choice([0, 0, 1]))
    bits = chance.sample(range(len(cells)), len(cells))
    blank = chance.sample(bits, chance.randrange(3) * faults)
    return [Reading(*cell, None if bit in blank else 2**bit) for cell, bit in zip(cells, bits, strict=True)]


def _table(header, rows, chance, *, noise=True):
    """`rows` are pairs of cells and their readings. Returns the file's rows, and the first two fields of a File."""
    rows = [(cells, own) for cells, own in rows]
    if noise:
        for extra in chance.sample([["# restarted"], [], header or [], ["# moved"]], chance.randrange(3)):
            rows.insert(chance.randrange(4, len(rows)) if len(rows) > 4 else len(rows), (extra, None))
        rows += [(["Source: our CDN"], None)] * chance.randrange(2)
    rows = [(["Demand by site"], None), ([], None)] * chance.randrange(2) * noise + [(header, [])] * bool(header) + rows
    places = {reading: ("", line) for line, (_, own) in enumerate(rows, 1) for reading in own or []}
    others = {("", line) for line, (cells, own) in enumerate(rows, 1) if cells and own is None}
    return [cells for cells, _ in rows], places, others


def _csv(rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def _long_rows(given):
    return [([format_time(each.time), each.site, each.value], [each]) for each in given]


def _grid(given, row_of, column_of):
    """A table has one cell for each pair, so readings that repeat or have no true site are not written."""
    cells = {(row_of(each), column_of(each)): each for each in given if each.site in ("north", "south")}
    columns = sorted({column for _, column in cells})
    own = {row: [cells.get((row, column)) for column in columns] for row, _ in sorted(cells)}
    return columns, [([row, *(e and e.value for e in each)], list(filter(None, each))) for row, each in own.items()]


_LONG = {"layout": "long", "time_column": "time", "site_column": "site", "demand_column": "demand"}
_TEXT = {"encoding": "utf-8"}
_CSV = {"format": "csv", "delimiter": ",", "header_line": 1, **_TEXT}
_FIGURES = {"values": "count", "stamped": "start", "step_seconds": HOUR}


def long_csv(given, chance, noise):
    rows, places, others = _table(["time", "site", "demand"], _long_rows(given), chance, noise=noise)
    return File(_csv(rows), places, others, facts=_CSV | _LONG | _FIGURES)


def relative_seconds(given, chance, noise):
    rows = [([each.time - MARCH_2, each.site, each.value], [each]) for each in given]
    rows, places, others = _table(None, rows, chance, noise=noise)
    options = {"header_line": 0, "time_column": "1", "site_column": "2", "demand_column": "3", "time_unit": "s"}
    return File(_csv(rows), places, others, options, _CSV | _LONG | _FIGURES | options)


def wide_csv(given, chance, noise):
    sites, rows = _grid(given, lambda each: format_time(each.time), lambda each: each.site)
    rows, places, others = _table(["time", *sites], rows, chance, noise=noise)
    return File(_csv(rows), places, others, facts=_CSV | _FIGURES | {"layout": "wide", "time_column": "time"})


def across_csv(given, chance, noise):
    times, rows = _grid(given, lambda each: each.site, lambda each: format_time(each.time))
    rows, places, others = _table(["site", *times], rows, chance, noise=noise)
    return File(_csv(rows), places, others, facts=_CSV | _FIGURES | {"layout": "across", "site_column": "site"})


def xlsx(given, chance, noise):
    rows, places, others = _table(["time", "site", "demand"], _long_rows(given), chance, noise=noise)
    facts = _LONG | _FIGURES | {"format": "xlsx", "sheet": "Data", "header_line": 1}
    return File(workbook(Data=rows), places, others, facts=facts)


def parquet_file(given, chance, noise):
    data = parquet(**dict(zip(("time", "site", "demand"), map(list, zip(*given, strict=True)), strict=True)))
    places = {each: ("", row) for row, each in enumerate(given, 1)}
    return File(data, places, facts=_LONG | _FIGURES | {"format": "parquet", "time_unit": "s"})


def zip_of_sites(given, chance, noise):
    file, members = File("", {}, facts=_CSV | _FIGURES | _LONG, also_true=(("layout", "wide"),)), {}
    for site in ("north", "south"):
        rows = [([format_time(each.time), each.value], [each]) for each in given if each.site == site]
        rows, places, others = _table(["time", "demand"], rows, chance, noise=noise)
        members[name := f"{site}.csv"] = _csv(rows)
        file.rows |= {each: (name, line) for each, (_, line) in places.items()}
        file.other_rows |= {(name, line) for _, line in others}
    file.data = zipped(members)
    return file


def prometheus(given, chance, noise):
    sites = ["north", "south"]
    places = {each: ("", sites.index(each.site) + 1) for each in given if each.site in sites}
    result = [
        {"metric": {"site": site}, "values": [[e.time, str(e.value or "NaN")] for e in given if e.site == site]}
        for site in sites
    ]
    facts = _TEXT | _FIGURES | {"format": "prometheus", "site_column": "site"}
    return File(json.dumps({"status": "success", "data": {"result": result}}), places, facts=facts)


def cloudwatch(given, chance, noise):
    own = {site: [each for each in given if each.site == site and each.value] for site in ("north", "south")}
    times = list(dict.fromkeys(each.time for series in own.values() for each in series))
    results = [
        {"Label": site, "Timestamps": [format_time(e.time) for e in series], "Values": [e.value for e in series]}
        for site, series in own.items()
    ]
    places = {each: ("", times.index(each.time) + 1) for series in own.values() for each in series}
    facts = _TEXT | _FIGURES | {"format": "cloudwatch", "layout": "wide", "time_column": "timestamp"}
    return File(json.dumps({"MetricDataResults": results}), places, facts=facts)


def requests_csv(given, chance, noise):
    rows = [([format_time(each.time), each.site and each.value and f"s{each.value}", "/"], [each]) for each in given]
    rows, places, others = _table(["time", "site", "path"], rows, chance, noise=noise)
    facts = _CSV | {"layout": "requests", "time_column": "time", "site_column": "site"}
    return File(_csv(rows), places, others, facts=facts)


def _job_log(given, chance, noise, comment, fields_of):
    jobs = [(fields_of(n, each, each.site and each.value), [each]) for n, each in enumerate(given)]
    jobs.insert(chance.randrange(len(jobs)) * noise, ([comment], None))
    rows, places, others = _table(None, jobs, chance, noise=False)
    return "".join(" ".join(map(str, row)) + "\n" for row in rows), places, others


def swf(given, chance, noise):
    def fields_of(number, reading, site):
        return [number, reading.time - MARCH_2, *[1] * 13, site or -1, -1, -1]

    facts = _TEXT | {"format": "swf", "log_start": format_time(MARCH_2)}
    return File(*_job_log(given, chance, noise, f"; UnixStartTime: {MARCH_2}", fields_of), facts=facts)


def gwf(given, chance, noise):
    def fields_of(number, reading, site):
        return [number, reading.time, *[-1] * 15, f"s{site}" if site else -1, *[-1] * 11]

    return File(*_job_log(given, chance, noise, "# a comment", fields_of), facts=_TEXT | {"format": "gwf"})


LOGS = (requests_csv, swf, gwf)  # a row is one request, so its site carries its power of two
WRITERS = (
    *(long_csv, relative_seconds, wide_csv, across_csv, xlsx, parquet_file, zip_of_sites, prometheus, cloudwatch),
    *LOGS,
)
