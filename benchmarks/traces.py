"""Time and peak memory of reading a trace, for each format, at 1 and 10 million readings.

python -m benchmarks.traces [--rows 1000000 10000000] [--only long-csv swf]
"""

import argparse
import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import orjson
import pyarrow as pa
import pyarrow.parquet as pq

from coerr.model.slots import SlotGrid, format_time, to_datetime
from coerr.traces.options import ReadOptions
from coerr.traces.read import read_trace

SITES = [f"site-{number:03}" for number in range(100)]
START, STEP = 1_767_225_600, 60  # a reading a minute from 2026-01-01
SLOT_SECONDS = 10_800
EXCEL_ROWS = 2**20 - 1
MIB = 2**20
RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def demand_table(rows: int) -> np.ndarray:
    return np.random.default_rng(1).integers(0, 5_000, (rows // len(SITES), len(SITES)))


def minutes(rows: int) -> Iterator[tuple[int, list[int]]]:
    for minute, demand in enumerate(demand_table(rows)):
        yield START + minute * STEP, demand.tolist()


def write_text(path: Path, header: str, chunks: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(header + "\n")
        file.writelines(chunks)


def long_lines(rows: int, spell_time: Callable[[int], str], row_format: str) -> Iterator[str]:
    for moment, demand in minutes(rows):
        stamp = spell_time(moment)
        yield "".join(row_format.format(stamp, site, value) for site, value in zip(SITES, demand, strict=True))


def long_csv(path: Path, rows: int) -> None:
    write_text(path, "time,site,demand", long_lines(rows, format_time, "{},{},{}\n"))


def german_csv_gz(path: Path, rows: int) -> None:
    lines = long_lines(rows, lambda moment: f"{to_datetime(moment):%d. %b %Y %H:%M}", "{};{};{},0\r\n")
    write_text(path, "Zeit;Standort;Anzahl", lines)
    path.write_bytes(gzip.compress(path.read_bytes(), compresslevel=1))


def ragged_csv(path: Path, rows: int) -> None:
    """With one irregular line, which must not slow the rest."""
    long_csv(path, rows)
    with path.open("a") as file:
        file.write("# end of export\n")


def wide_csv(path: Path, rows: int) -> None:
    lines = (f"{format_time(moment)},{','.join(map(str, demand))}\n" for moment, demand in minutes(rows))
    write_text(path, ",".join(["time", *SITES]), lines)


def requests_csv(path: Path, rows: int) -> None:
    """No two times are the same, so none is parsed once for many rows."""
    stamps = (format_time(START + second)[:-1] for second in range(rows // len(SITES)))
    lines = ("".join(f"{stamp}.{n:02}Z,{site}\n" for n, site in enumerate(SITES)) for stamp in stamps)
    write_text(path, "time,site", lines)


def swf(path: Path, rows: int) -> None:
    lines = (f"{job} {job} 4 16 1 2 0 1 7200 -1 1 1 1 -1 2 {job % len(SITES)} -1 -1\n" for job in range(rows))
    write_text(path, f"; UnixStartTime: {START}", lines)


def parquet(path: Path, rows: int) -> None:
    times = np.repeat(START + STEP * np.arange(rows // len(SITES)), len(SITES)).astype("datetime64[s]")
    columns = {"time": times, "site": SITES * (rows // len(SITES)), "demand": demand_table(rows).ravel()}
    pq.write_table(pa.table(columns), path)


def prometheus(path: Path, rows: int) -> None:
    write_reply(path, demand_table(rows))


def write_reply(path: Path, samples: np.ndarray) -> None:
    def series(site: str, demand: np.ndarray) -> bytes:
        values = [(START + minute * STEP, str(value)) for minute, value in enumerate(demand.tolist())]
        return orjson.dumps({"metric": {"site": site}, "values": values})

    result = b",".join(map(series, SITES, samples.T))
    path.write_bytes(b'{"status":"success","data":{"resultType":"matrix","result":[%b]}}' % result)


def counters(path: Path, rows: int) -> None:
    """Prometheus counters, each of which restarts once a day."""
    demand = demand_table(rows)
    days = np.split(demand, range(1440, len(demand), 1440))
    totals = np.concatenate([np.zeros((1, len(SITES)), dtype=int), *(day.cumsum(axis=0) for day in days)])
    write_reply(path, totals)


def across_csv(path: Path, rows: int) -> None:
    header = ",".join(["site", *(format_time(moment) for moment, _ in minutes(rows))])
    by_site = zip(SITES, demand_table(rows).T.tolist(), strict=True)
    write_text(path, header, (f"{site},{','.join(map(str, demand))}\n" for site, demand in by_site))


def site_zip(path: Path, rows: int) -> None:
    stamps = [format_time(moment) for moment, _ in minutes(rows)]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for site, demand in zip(SITES, demand_table(rows).T.tolist(), strict=True):
            archive.writestr(f"{site}.csv", "time,demand\n" + "".join(map("{},{}\n".format, stamps, demand)))


def cloudwatch(path: Path, rows: int) -> None:
    stamps = [format_time(moment) for moment, _ in minutes(rows)]
    by_site = zip(SITES, demand_table(rows).T.tolist(), strict=True)
    results = [{"Id": site, "Label": site, "Timestamps": stamps, "Values": demand} for site, demand in by_site]
    path.write_bytes(orjson.dumps({"MetricDataResults": results}))


def xlsx(path: Path, rows: int) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["time", *SITES])
    for moment, demand in minutes(rows):
        stamp = to_datetime(moment).replace(tzinfo=None)
        sheet.append([stamp, *demand])
    book.save(path)


WRITERS = {
    writer.__name__.replace("_", "-"): writer
    for writer in (
        long_csv,
        wide_csv,
        german_csv_gz,
        ragged_csv,
        requests_csv,
        parquet,
        swf,
        prometheus,
        xlsx,
        counters,
        across_csv,
        site_zip,
        cloudwatch,
    )
}
LOGS = ("requests-csv", "swf")


def measure(name: str, path: Path, rows: int) -> str:
    pa.array([0])  # Arrow's first call imports pandas, which is no part of reading
    wall, cpu = time.perf_counter(), time.process_time()
    trace = read_trace(
        path, SlotGrid(SLOT_SECONDS, 0, ZoneInfo("UTC")), ReadOptions(values="counter" if name == "counters" else None)
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * RSS_UNIT
    # The last slot lacks some of its minutes, and so is missing.
    expected = rows if name in LOGS else demand_table(rows)[: len(trace.slots) * SLOT_SECONDS // STEP].sum()
    if trace.demand.sum() != expected:
        raise AssertionError(f"{name}: read {trace.demand.sum()}, wrote {expected}")
    return f"| {name} | {rows:,} | {path.stat().st_size / MIB:,.0f} | {cpu:.2f} | {wall:.2f} | {peak / MIB:,.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--only", nargs="+", choices=WRITERS, default=list(WRITERS))
    arguments = parser.parse_args()
    print("| file | readings | MiB | CPU s | wall s | peak MiB |\n|---|--:|--:|--:|--:|--:|")
    # A fresh process for each step, or one step's peak memory would be charged to the next.
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        path = Path(folder, "trace")
        for name in arguments.only:
            for rows in arguments.rows:
                if name != "xlsx" or rows <= EXCEL_ROWS:
                    pool.apply(WRITERS[name], (path, rows))
                    print(pool.apply(measure, (name, path, rows)), flush=True)


if __name__ == "__main__":
    main()
