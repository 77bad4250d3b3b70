import numpy as np
import pytest
from numpy.testing import assert_array_equal

from coerr.backtest.daily import previous_day_totals
from coerr.backtest.scenario import Scenario
from coerr.model.errors import InvalidInput
from tests.backtest.scenarios import NAN, fleet_for, scenario_of, trace_of

DAILY = [{"name": "previous_day_demand", "min": 0, "max": 100}]


def test_sites_are_matched_by_name_and_one_that_the_trace_lacks_has_no_readings():
    trace = trace_of([[1, 2]], heat=[[30, 40]])
    sites, context = [{"id": "b"}, {"id": "new"}, {"id": "a"}], [{"name": "heat", "min": 0, "max": 50}]
    scenario = Scenario.of(trace, fleet_for(trace, sites=sites, context=context))
    assert_array_equal(scenario.demand, [[2, NAN, 1]])
    assert_array_equal(scenario.sent, [[[40], [NAN], [30]]])
    assert scenario.notes == ('The trace has no reading for "new".',)


def test_a_site_that_the_fleet_lacks_is_refused_unless_it_may_be_skipped():
    trace = trace_of([[1, 2]])
    fleet = fleet_for(trace, sites=[{"id": "b"}])
    with pytest.raises(InvalidInput, match=r'lacks: "a".*--skip-unknown-sites'):
        Scenario.of(trace, fleet)
    assert Scenario.of(trace, fleet, skip_unknown_sites=True).demand.tolist() == [[2]]


def test_a_trace_that_shares_no_site_or_no_slots_with_the_fleet_is_refused():
    trace = trace_of([[1]])
    with pytest.raises(InvalidInput, match="no reading for any"):
        Scenario.of(trace, fleet_for(trace, sites=[{"id": "z"}]), skip_unknown_sites=True)
    with pytest.raises(InvalidInput, match="other slots"):
        Scenario.of(trace, fleet_for(trace, slot_minutes=60))


def test_the_daily_report_is_the_latest_earlier_day_with_readings_scaled_to_a_whole_day():
    demand = [[1], [2], [5], [NAN], [NAN], [NAN], [9], [9]]
    scenario = scenario_of(demand, hours=12, context=DAILY)
    assert_array_equal(scenario.sent[:, 0, 0], [NAN, NAN, 3, 3, 10, 10, 10, 10])


def test_the_daily_report_turns_over_at_local_midnight():
    trace = trace_of([[1], [3], [100]], hours=1, start="2026-03-02T21:00:00Z", zone="Europe/Berlin")
    assert_array_equal(previous_day_totals(trace.grid, trace.slots, trace.demand), [[NAN], [NAN], [48]])


def test_a_column_of_the_trace_wins_over_the_derived_report():
    trace = trace_of([[1], [1], [1]], hours=24, previous_day_demand=[[7], [8], [9]])
    assert Scenario.of(trace, fleet_for(trace, context=DAILY)).sent.ravel().tolist() == [7, 8, 9]


def test_a_blind_scenario_has_no_daily_report_and_says_so():
    scenario = scenario_of([[1], [1]], hours=24, context=DAILY, blind=True)
    assert np.isnan(scenario.sent).all()
    assert "previous_day_demand" in scenario.notes[0]


def test_a_missing_context_takes_the_last_value_and_one_out_of_range_is_clamped():
    trace = trace_of([[1]] * 4, heat=[[NAN], [10], [NAN], [90]])
    scenario = Scenario.of(trace, fleet_for(trace, context=[{"name": "heat", "min": 0, "max": 50}]))
    assert_array_equal(scenario.contexts.ravel(), [NAN, 0.2, 0.2, 1])


def test_a_blind_site_reports_what_it_served_and_flags_a_full_one():
    scenario = scenario_of([[4, 10, 25]], blind=True)
    demand, saturated = scenario.report(0, np.arange(3), np.full(3, 10.0))
    assert (demand.tolist(), saturated.tolist()) == ([4, 10, 10], [False, True, True])
