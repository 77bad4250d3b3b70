"""Which column is what."""

import numpy as np
import pytest

from tests.traces.helpers import demand, notes, read, refusal

LOG = (
    "timestamp,pop,status,latency_ms,path\n"
    "2026-03-02T00:10:00Z,north,200,12.5,/a\n"
    "2026-03-02T00:10:00Z,north,200,9,/a\n"
    "2026-03-02T07:59:01Z,south,503,40,/b\n"
)


def test_a_log_counts_rows_and_a_slot_with_none_is_zero():
    assert demand(LOG) == {"north": [2, 0, 0], "south": [0, 0, 1]}
    assert "each row is one request" in notes(LOG)


def test_row_numbers_are_neither_demand_nor_context():
    trace = read(",time,site\n7,2026-03-02 09:00,a\n8,2026-03-02 09:01,a\n")
    assert (trace.demand.tolist(), trace.contexts) == ([[2]], {})


def test_a_row_with_nothing_but_an_ignored_column_is_blank():
    assert demand("time,north,remark\n,,hello\n2026-03-02 09:00,4,\n", ignore_columns=("remark",)) == {"north": [4]}


def test_a_log_with_no_site_is_not_taken_for_a_wide_table():
    assert "--layout requests" in refusal(LOG, ignore_columns=("pop", "path"))
    assert demand(LOG, ignore_columns=("pop", "path"), layout="requests") == {"all": [2, 0, 1]}


def test_a_number_of_unknown_meaning_is_asked_about():
    text = "time,site,bikes\n2026-03-02 09:00,north,4\n"
    assert '"bikes"' in refusal(text)
    assert "--demand-column" in refusal(text)
    assert demand(text, demand_column="Bikes") == {"north": [4]}
    assert demand(text, layout="requests") == {"north": [1]}


@pytest.mark.parametrize(
    ("header", "flag"), [("site,requests,tasks", "--demand-column"), ("host,node,demand", "--site-column")]
)
def test_two_columns_that_fit_one_role_are_asked_about(header, flag):
    assert flag in refusal(f"time,{header}\n2026-03-02 09:00,1,2,3\n")


def test_two_columns_of_times_are_asked_about():
    text = "opened,closed,site,demand\n2026-03-02 09:00,2026-03-02 12:00,north,4\n"
    assert "--time-column" in refusal(text)
    assert read(text, time_column="closed").slots.tolist() == [1772452800]


def test_sites_named_like_roles_need_the_layout():
    text = "time,edge,core\n2026-03-02 09:00,1,2\n"
    assert "--layout wide" in refusal(text)
    assert demand(text, layout="wide") == {"core": [2], "edge": [1]}


def test_a_lone_text_column_is_the_site_where_times_repeat():
    text = "time,shop,demand\n2026-03-02 09:00,a,1\n2026-03-02 09:00,b,2\n"
    assert demand(text) == {"a": [1], "b": [2]}
    assert 'Sites come from "shop"' in notes(text)


def test_a_series_with_no_site_is_one_site():
    assert demand("time,requests\n2026-03-02 09:00,4\n") == {"all": [4]}


def test_a_misspelt_column_gets_a_suggestion():
    assert refusal(LOG, site_column="popp") == '--site-column: unknown column; did you mean "pop"?'


def test_a_wide_table_leaves_out_what_is_no_site_and_says_so():
    text = "time,year,north,dead,remark\n2026-03-02 09:00,2026,4,,rain\n"
    assert demand(text) == {"north": [4]}
    assert 'not sites: "year", "remark"' in notes(text)
    assert 'no figure for any slot: "dead"' in notes(text)


def test_a_typing_mistake_in_a_wide_column_is_refused_and_does_not_drop_the_site():
    text = "time,north,south\n2026-03-02 09:00,1,2\n2026-03-02 12:00,3,4o\n"
    assert refusal(text).startswith('line 3, column "south": "4o" is not a number')


def test_grafana_rates_with_their_unit_are_refused():
    assert "--values rate" in refusal('"Time","north","south"\n2026-03-02 09:00:00,1.5 req/s,2 req/s\n')


def test_extra_numbers_become_contexts_averaged_over_the_slot():
    trace = read(
        "time,site,demand,Previous Day Demand,tempC,remark\n"
        "2026-03-02 09:00,north,1,100,-2,cold\n"
        "2026-03-02 10:00,north,1,100,,\n"
        "2026-03-02 11:00,north,1,100,5,\n"
        "2026-03-02 09:00,south,1,,,\n2026-03-02 10:00,south,1,,,\n2026-03-02 11:00,south,1,,,\n"
    )
    assert list(trace.contexts) == ["previous_day_demand", "temp_c"]
    np.testing.assert_array_equal(trace.contexts["previous_day_demand"], [[100, np.nan]])
    np.testing.assert_array_equal(trace.contexts["temp_c"], [[1.5, np.nan]])


def test_a_context_of_a_wide_table_serves_every_site():
    trace = read("time,north,south,rain\n2026-03-02 09:00,1,2,0.5\n", context_columns=("rain",))
    assert trace.sites == ("north", "south")
    assert trace.contexts["rain"].tolist() == [[0.5, 0.5]]


def test_a_faulty_context_stops_the_reading_only_if_it_was_asked_for():
    text = "time,site,demand,rain\n2026-03-02 09:00,north,1,2\n2026-03-02 12:00,north,1,lots\n"
    assert read(text).contexts == {}
    assert 'Not used as a context: line 3, column "rain"' in notes(text)
    assert refusal(text, context_columns=("rain",)).startswith('line 3, column "rain"')
