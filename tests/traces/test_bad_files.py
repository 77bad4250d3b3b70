"""No file may crash the reader, or take more memory than it is allowed."""

import bz2
import gzip
import io
import random
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from coerr.model.errors import InvalidInput
from tests.traces.helpers import parquet, read, refusal, series, workbook, zipped
from tests.traces.test_exports import CONSOLE, metric_data
from tests.traces.test_formats import NINE, NOON, SWF_HEADER, reply, swf
from tests.traces.test_text_files import SAVED

SAMPLES = {
    **{name: SAVED[name] for name in ("clean", "utf-16", "gzip", "export details", "wide", "grafana", "no header")},
    "local times": "Datum;Uhrzeit;Ort;Anzahl;Regen\n25.10.2026;02:00;a;1,5;2\n25.10.2026;02:00;a;1.000;3\n",
    "unix log": "ts,site\n1772442000,a\n1772442001.5,b\n",
    "prometheus": reply(({"site": "a"}, [1, 2, 3]), ({"site": "b"}, [4, 5, 6])),
    "zip": zipped({"a.csv": series(1, 2), "b.zip": zipped({"c.csv": series(3, start=0)})}),
    "across": "shop,13.03.2026,14.03.2026,Total\na,1K req,2,3\nb,4,,4\n",
    "cloudwatch": metric_data(("m1", "a", [1, 2, 3]), ("m2", "b", [4, 5, 6])),
    "console": CONSOLE,
    "swf": SWF_HEADER + swf((0, 1), (50, 2)),
    "xlsx": workbook(Data=[["time", "north"], [NINE, 1], [NOON, 2]]),
    "parquet": parquet(time=[NINE, NOON], site=["a", "b"], demand=[1.5, 2]),
}
SNIPPETS = [b"", b'"', b",", b";", b"\n", b"\0", b"-", b"9" * 30, b"e999", b"\xff", b" ", b"#", b"[", "²".encode()]


def damage(data, chance):
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(data) + 1)
        patch = chance.choice([*SNIPPETS, chance.randbytes(1), data[chance.randrange(len(data) + 1) :][:20]])
        data = data[:start] + patch + data[start + chance.choice([0, 1, len(patch), 10]) :]
    return data


def check_reads_or_refuses(data, **options):
    try:
        trace = read(data, max_bytes=10**7, **options)
    except InvalidInput as error:
        said = [str(error)]
    else:
        said = trace.notes
        known = trace.demand[~np.isnan(trace.demand)]
        assert trace.demand.shape == (len(trace.slots), len(trace.sites))
        assert 0 <= known.min() <= known.max() <= 1e15
        assert (np.diff(trace.slots) > 0).all()
    assert all(text.isprintable() for text in said)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_a_valid_trace_or_a_one_line_refusal(name):
    chance, sample = random.Random(name), SAMPLES[name]
    for _ in range(40):
        data = damage(sample.encode() if isinstance(sample, str) else sample, chance)
        check_reads_or_refuses(data, zone="Europe/Berlin")


def test_no_single_changed_byte_of_parquet_metadata_aborts_the_process():
    data = parquet(time=[NINE], north=[1])
    footer = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    for position in range(footer, data.index(b"ARROW:schema")):
        check_reads_or_refuses(data[:position] + b"\0" + data[position + 1 :])


@pytest.mark.parametrize("format", [None, "csv", "xlsx", "parquet", "prometheus", "cloudwatch", "gwf", "swf"])
def test_random_bytes_are_refused_as_every_format(format):
    for size in (0, 1, 2, 10, 1000):
        assert refusal(random.Random(size).randbytes(size), format=format).isprintable()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "the file is empty"),
        (b"time,site,demand\n", "no rows of data"),
        (b"site,demand\nnorth,4\n", "--time-column"),
        (b"<!DOCTYPE html><title>Sign in</title>", "web page"),
        (gzip.compress(series(1).encode())[:-9], "cut short"),
        (bz2.compress(b"time"), "bzip2"),
        (zipped({"a.csv": series(1)})[:-30], "zip file or workbook is damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as xlsx"),
        (Path("no/such/trace.csv"), "no/such/trace.csv: cannot be read: No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_trace_says_what_it_is(data, cause):
    assert cause in refusal(data)


@pytest.mark.parametrize(
    "option",
    [
        {"repeated": "add"},
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"delimiter": ";;"},
        {"header_line": -1},
        {"step_seconds": 0},
        {"step_seconds": 10**30},
        {"since": "yesterday"},
    ],
)
def test_a_bad_option_is_refused_by_its_flag(option):
    assert refusal(series(1, 2, 3), **option).startswith("--" + next(iter(option)).replace("_", "-"))


def far_corner_workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in range(1, 200):
        book.active.cell(row, 16_384, 1)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(bytes(5_000_000)),
        lambda: gzip.compress(gzip.compress(bytes(5_000_000))),
        lambda: workbook(Data=[[f"{row}" + "x" * 30_000] for row in range(50)]),
        lambda: workbook(Data=[["x" * 30_000]] * 50),
        far_corner_workbook,
        lambda: parquet(time=np.zeros(1_000_000, dtype=np.int64)),
        lambda: parquet({"site": "DELTA_BYTE_ARRAY"}, site=["x" * 10_000] * 1000),
        lambda: "time," + ",".join(f"s{n}" for n in range(1000)) + "\n" + "2026-03-02,1\n" * 1000,
        lambda: "time,site\n" + "".join(f"2026-{n % 12 + 1:02}-01,s{n}\n" for n in range(1000)),
    ],
    ids=[
        "gzip",
        "gzip twice",
        "xlsx",
        "xlsx of one text",
        "sparse xlsx",
        "parquet",
        "delta parquet",
        "short rows",
        "sparse log",
    ],
)
def test_a_small_file_cannot_grow_past_the_limit(make):
    data = make()
    assert len(data) < 100_000
    assert "limit of 1,000,000 bytes" in refusal(data, max_bytes=1_000_000)
