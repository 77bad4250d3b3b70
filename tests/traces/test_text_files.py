"""Files as people save them give the same trace as a clean one."""

import gzip
import unicodedata

import pytest

from tests.traces.helpers import demand, notes, refusal, series, slots

HEADER = "time,site,demand\n"
ROWS = [
    "2026-03-02T09:00:00Z,north,1200\n",
    "2026-03-02T09:00:00Z,Hüfferstraße,7.5\n",
    "2026-03-02T12:00:00Z,north,30\n",
    "2026-03-02T12:00:00Z,Hüfferstraße,0\n",
]
CLEAN = HEADER + "".join(ROWS)
EXPECTED = {"Hüfferstraße": [7.5, 0], "north": [1200, 30]}
GERMAN = CLEAN.replace(",", ";").replace("7.5", "7,5")

SAVED = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "excel unicode text, gzipped": gzip.compress(CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16")),
    "windows-1252": CLEAN.encode("cp1252"),
    "one windows byte in utf-8": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "macos accents in one row": CLEAN.replace("ü", unicodedata.normalize("NFD", "ü"), 1),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "swiss thousands": CLEAN.replace("1200", "1'200"),
    "exponent": CLEAN.replace("1200", "1.2E+03"),
    "full-width digits": CLEAN.replace("1200", "１２００"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Demand by site, spring\n\n" + CLEAN,
    "export details": "Period,March\nExported,2026-04-01 10:00\nDate:,2026-04-01\n,,\n" + CLEAN,
    "group names above": "When,Where,\n" + CLEAN,
    "units below": HEADER + "UTC,,tasks\n" + "".join(ROWS),
    "comments": "# made by cron\n" + HEADER + ROWS[0] + "# restart, again\n" + "".join(ROWS[1:]),
    "blank rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "total and source": CLEAN + "Total,,1237.5\nSource: our CDN\n",
    "joined files": HEADER + "".join(ROWS[:2]) + "\ufeff" + HEADER + "".join(ROWS[2:]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "letter case": "Time (UTC),SITE ID,Request Count\n" + "".join(ROWS),
    "a site in another case": CLEAN.replace("north", "North", 1),
    "unsorted": HEADER + "".join(ROWS[index] for index in (2, 1, 3, 0)),
    "column order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "quotes and spaces": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "trailing separators in rows only": HEADER + "".join(ROWS).replace("\n", ",\n"),
    "no header": "".join(ROWS),
    "wide": "time,north,Hüfferstraße\n2026-03-02 09:00,1200,7.5\n2026-03-02 12:00,30,0\n",
    "long from pandas": "," + HEADER + "".join(f"{number},{row}" for number, row in enumerate(ROWS)),
    "wide from pandas": ",,north,Hüfferstraße\n0,2026-03-02 09:00,1200,7.5\n1,2026-03-02 12:00,30,0\n",
    "wide with a total": "time,north,Hüfferstraße,Total\n2026-03-02 09:00,1200,7.5,1207.5\n2026-03-02 12:00,30,0,30\n",
    "grafana": '\ufeffsep=,\r\n"Time","north","Hüfferstraße"\r\n2026-03-02 09:00:00,1.20 K,7.50\r\n'
    "2026-03-02 12:00:00,30,0",
    "grafana with no legend": '"Time","hits{job=""a"", site=""north""}","hits{job=""a"", site=""Hüfferstraße""}"\n'
    "1772442000000,1200,7.5\n1772452800000,30,0\n",
    "old grafana": "Series;Time;Value\n" + "".join("{1};{0};{2}".format(*row.split(",")) for row in ROWS),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(form):
    assert demand(SAVED[form]) == EXPECTED
    assert slots(SAVED[form]) == ["2026-03-02T09:00:00Z", "2026-03-02T12:00:00Z"]


@pytest.mark.parametrize("above", ["Time series of demand, by site", "Time zone,UTC", "Period,March", 'Of "March'])
def test_a_title_as_wide_as_the_table_is_not_its_header(above):
    assert demand(f"{above}\ntime,north\n2026-03-02 09:00,4\n") == {"north": [4]}


def test_assuming_a_code_page_is_said_with_an_example():
    assert 'Windows-1252: line 3 has "Hüfferstraße"' in notes(CLEAN.encode("cp1252"))


@pytest.mark.parametrize(("site", "page"), [("Москва", "cp1251"), ("Wrocław", "cp1250"), ("東京", "cp932")])
def test_another_code_page_is_asked_for_and_not_guessed(site, page):
    data = series(5).replace("north", site).encode(page)
    message = refusal(data)
    assert message.startswith("line 2:")
    assert "--encoding" in message
    assert f'{page} gives "{site}"' in message
    assert demand(data, encoding=page) == {site: [5]}


@pytest.mark.parametrize(("value", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_a_number_that_could_be_either_needs_the_decimal_flag(value, point, comma):
    text = f"time;site;demand\n2026-03-02 09:00;north;5\n2026-03-02 12:00;north;{value}\n"
    assert refusal(text).startswith(f'line 3, column "demand": "{value}" is ambiguous')
    assert demand(text, decimal="point") == {"north": [5, point]}
    assert demand(text, decimal="comma") == {"north": [5, comma]}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["1,234;", "4000;"], [1.234, 4000]),  # 4000 shows that thousands are not separated
        (["1.234;3,5", "7;4"], [1234, 7]),  # the temperature shows a decimal comma
        (["1 474,125;", "7;"], [1474.125, 7]),
        (["12,34,567.5;", "7;"], [1234567.5, 7]),
    ],
)
def test_other_numbers_in_the_file_settle_the_decimal_mark(rows, expected):
    text = f"time;site;demand;temperature\n2026-03-02 09:00;north;{rows[0]}\n2026-03-02 12:00;north;{rows[1]}\n"
    assert demand(text) == {"north": expected}


def test_a_comma_separated_file_has_decimal_points_and_says_so():
    assert demand(series('"1,234"')) == {"north": [1234]}
    assert '"1,234" on line 2 was read as 1234 (--decimal)' in notes(series('"1,234"'))


def test_both_decimal_marks_in_one_column_are_refused():
    assert '"2,5" has a decimal comma, but "1.5" on line 2' in refusal(series(1.5, '"2,5"'))


@pytest.mark.parametrize("value", ["-1", "inf", "2e15", "1e999", "true", "about 5", "#DIV/0!", "1.2.3", "5 km/h"])
def test_a_bad_demand_is_refused_with_its_line_and_value(value):
    assert refusal(series(1, value, 3)).startswith(f'line 3, column "demand": "{value}" is not')


@pytest.mark.parametrize("before", ["\n\n", '2026-03-01T21:00:00Z,north,1,"two\nlines"\n', "# one\n# two\n"])
def test_line_numbers_count_every_line_of_the_file(before):
    text = f"Title\ntime,site,demand,remark\n2026-03-01T18:00:00Z,north,1,\n{before}2026-03-02T00:00:00Z,north,x,\n"
    assert refusal(text).startswith("line 6,")


def test_an_unquoted_separator_does_not_shift_a_row():
    assert refusal(series(1, "1,200", 3)).startswith('line 3: "2026-03-02T01:00:00Z,north,1,200" has more fields')


def test_a_quote_that_never_closes_does_not_swallow_rows():
    text = 'time,site,demand,remark\n2026-03-02 09:00,north,1,"oops\n2026-03-02 12:00,north,2,\n'
    assert "line 2:" in refusal(text)
    assert "unmatched quote" in refusal(text)


@pytest.mark.parametrize("site", ["a\x1b[31m", "a\x00", '"a\nb"', "x" * 201])
def test_a_site_that_no_fleet_could_have_is_refused(site):
    message = refusal(series(1, 2, 3).replace("north,2", f"{site},2"))
    assert message.startswith("line 3: the site is not valid")
    assert message.isprintable()


@pytest.mark.parametrize("site", ["NA", "null", "007", "#1", "G1/site6/c1", "Total"])
def test_a_site_id_stays_text(site):
    assert demand(f"site,time,demand\n{site},2026-03-02 09:00,4\n") == {site: [4]}


def test_sites_that_differ_in_case_and_report_together_stay_apart():
    assert demand("time,site,demand\n2026-03-02 09:00,a,1\n2026-03-02 09:00,A,2\n") == {"A": [2], "a": [1]}


def test_flags_name_the_delimiter_and_the_header():
    text = "x y z\nwann wo wieviel\n1772442000 north 4\n"
    options = {"delimiter": " ", "header_line": 2, "site_column": "wo", "demand_column": "wieviel"}
    assert demand(text, **options) == {"north": [4]}


def test_a_few_uneven_rows_keep_their_places_and_their_lines():
    text = "time,north,south\n2026-03-02 00:00,1,2\n# moved\n2026-03-02 03:00,3\n\n2026-03-02 03:00,5,6\n"
    assert demand(text, repeated="first") == {"north": [1, 3], "south": [2, 6]}
    assert refusal(text).startswith('line 6: "north" at 2026-03-02T03:00:00Z is repeated from line 4')
