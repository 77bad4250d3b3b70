"""A file per site or per month, as paths, a folder or a zip."""

import gzip
import zipfile

import pytest

from coerr.traces.folders import as_one_file
from tests.support.processes import coerr
from tests.traces.helpers import demand, notes, parquet, read, refusal, workbook, zipped


def days(month, *values, heading="requests"):
    return f"date,{heading}\n" + "".join(f"2026-{month:02}-{day:02},{each}\n" for day, each in enumerate(values, 1))


def folder_of(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return root


MONTHS = {"north": (days(1, 1, 2), days(2, 3)), "cape-may": (days(1, 4, 5), days(2, 6))}


@pytest.mark.parametrize(
    "pattern",
    [
        "{site}-2026-0{n}.csv",
        "{site}/2026-0{n}.csv",
        "2026/0{n}/{site}.txt",
        "out/{site}/20260{n}/data.csv",
        "{site} ({n}).csv",
        "{site}_0{n}.csv",
        "{site}/0{n}.csv",
        "{site}_20260{n}01T10150{n}Z.csv",
        "{site}-2026-0{n}-01 10_15_0{n}.csv",
        "site={site}/month={n}/part-0.csv",
    ],
)
def test_a_file_is_named_after_its_site_and_not_its_month(tmp_path, pattern):
    files = {pattern.format(site=site, n=n): text for site in MONTHS for n, text in enumerate(MONTHS[site], 1)}
    folder = folder_of(tmp_path, files)
    paths = [folder / name for name in files]
    for source in (folder, paths, [folder, *paths], zipped(files), as_one_file([folder]), as_one_file(paths)):
        assert demand(source, minutes=1440) == {"cape-may": [4, 5, 6], "north": [1, 2, 3]}


@pytest.mark.parametrize(
    ("files", "sites"),
    [
        ({"Jan.csv": days(1, 1), "Feb.csv": days(2, 1)}, ("all",)),
        ({"north_March_2026.csv": days(3, 1), "north_April_2026.csv": days(4, 1)}, ("north",)),
        ({"north_Mar26.csv": days(3, 1), "north_Apr26.csv": days(4, 1)}, ("north",)),
        ({"a.csv": days(1, 1, heading="bikes"), "b.csv": days(1, 2, heading="Bikes")}, ("a", "b")),
        ({"1.csv": days(1, "ab,1", "ab,1", heading="site,n"), "2.csv": days(2, "AB,1", heading="site,n")}, ("ab",)),
        ({"2001.csv": days(1, 1, 2), "2002.csv": days(1, 3, 4)}, ("2001", "2002")),
        ({"a.csv": days(1, 1, heading="bikes"), "b.csv": days(1, 2, heading="bikes")}, ("a", "b")),
        ({"a.csv": days(1, 1, heading="north"), "b.csv": days(2, 2, heading="north")}, ("north",)),
        ({"a.csv": days(1, 1, heading="north"), "b.csv": days(1, 2, heading="south")}, ("north", "south")),
        ({"fra.example.org.csv.gz": gzip.compress(days(1, 1).encode())}, ("fra.example.org",)),
    ],
)
def test_the_times_show_whether_files_are_sites_or_periods(files, sites):
    assert read(zipped(files), minutes=1440).sites == sites


def test_files_that_follow_one_another_may_be_one_site():
    data = zipped({"part1.csv": days(1, 1, 2), "part2.csv": days(2, 3, 4)})
    assert "--site-name" in notes(data, minutes=1440)
    assert demand(data, minutes=1440, site_name="north") == {"north": [1, 2, 3, 4]}


def test_each_file_has_its_own_format_and_what_is_no_trace_is_named():
    files = {
        "Köln.csv": "Datum;Anzahl\n13.01.2026;1,5\n".encode("utf-16"),
        "b.xlsx": workbook(Data=[["date", "count"], ["2026-01-13", 2]]),
        "more.zip": zipped({"c.parquet": parquet(date=["2026-01-13"], site=["c"], demand=[3], rain=[7])}),
        "README.txt": "Counts since 2026-01-13",
        "stations.csv": "id,latitude\nb,51.9\n",
        "empty.csv": "date,count\n",
        "__MACOSX/._b.xlsx": b"\0\5\26\7",
    }
    assert demand(zipped(files), minutes=1440) == {"Köln": [1.5], "b": [2], "c": [3]}
    assert 'were found: "README.txt", "empty.csv", "stations.csv".' in notes(zipped(files), minutes=1440)


def test_a_fault_names_its_file_and_its_line():
    assert refusal(zipped({"a.csv": days(1, 1), "b.csv": days(1, 1, -2)})).startswith('"b.csv", line 3, column')
    overlapping = {"a.csv": days(1, 1, 2, heading="x,y"), "b.csv": days(1, 1, 9, heading="x,z")}
    assert refusal(zipped(overlapping)).startswith(
        '"b.csv", line 3: "x" at 2026-01-02T00:00:00Z is repeated from "a.csv", line 3'
    )
    assert "read them separately" in refusal(zipped({"a.csv": days(1, 1), "b.csv": "time,site\n2026-01-01 09:00,b\n"}))


def test_exports_that_overlap_and_agree_count_once():
    data = zipped({"2026-01.csv": days(1, 1, 2, 3) + "2026-02-01,4\n", "2026-02.csv": days(2, 4, 5, 6)})
    assert demand(data, minutes=1440) == {"all": [1, 2, 3, 4, 5, 6]}


PADDED = days(1, 1) + " " * 4000


@pytest.mark.parametrize(
    "pack", [str.encode, lambda text: gzip.compress(text.encode()), lambda text: zipped({"x": text})]
)
def test_the_files_of_a_zip_share_one_limit(pack):
    assert len(read(zipped({f"s{n}": pack(PADDED) for n in range(4)}), max_bytes=20_000).sites) == 4
    assert "limit of 20,000 bytes" in refusal(zipped({f"s{n}": pack(PADDED) for n in range(5)}), max_bytes=20_000)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zipped({}), "no file in the folder or the zip"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": days(1, 1)})})}), "inside two others"),
        (zipped({"a.csv": days(1, 1)}, zipfile.ZIP_BZIP2), "unusual compression"),
        (zipped({"a.csv": days(1, 1)}, zipfile.ZIP_STORED).replace(b"requests", b"Requests"), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_zip_that_cannot_be_read_says_why(data, cause):
    assert cause in refusal(data)


@pytest.mark.long
def test_a_command_takes_several_paths_and_writes_over_none_of_their_files(tmp_path):
    folder = folder_of(tmp_path, {"in/a.csv": days(1, 1, 2), "b.csv": days(1, 3, 4)})
    paths = [str(folder / "in"), str(folder / "b.csv"), "--slot-minutes", "1440"]
    assert coerr("trace", *paths).stdout.splitlines()[1:3] == ["2026-01-01T00:00:00Z,a,1", "2026-01-01T00:00:00Z,b,3"]
    assert "is an input" in coerr("init", *paths, "--force", "-o", str(folder / "in/a.csv")).stderr


@pytest.mark.parametrize(
    "sites", ["id,name,lat,lon\n100031297,a,50.1,8.6\n", "site,opened,latitude,longitude\na,2025-12-01,50.1,8.6\n"]
)
def test_a_list_of_the_sites_is_left_out(sites):
    data = zipped({"a.csv": days(1, 1, 2), "sites.csv": sites})
    assert demand(data, minutes=1440) == {"a": [1, 2]}
    assert 'were found: "sites.csv"' in notes(data, minutes=1440)


def test_a_file_per_site_with_several_columns_is_pointed_to_its_demand():
    data = zipped({"a.csv": days(1, "1,2", heading="bikes,cars"), "b.csv": days(1, "3,4", heading="bikes,cars")})
    assert "--demand-column" in refusal(data)
    assert demand(data, demand_column="cars") == {"a": [2], "b": [4]}


def test_a_file_in_which_one_site_reports_is_pointed_to_the_site_column():
    both = "date,shop,count\n2026-01-01,a,1\n2026-01-01,b,2\n"
    data = zipped({"01.csv": both, "02.csv": "date,shop,count\n2026-01-02,a,3\n"})
    assert 'If "02.csv" should too, give its --site-column' in notes(data, minutes=1440)
    assert demand(data, minutes=1440, site_column="shop") == {"a": [1, 3], "b": [2, None]}
