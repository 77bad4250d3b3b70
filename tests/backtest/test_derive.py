import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coerr.backtest.derive import derive_fleet, fleet_file, unused_columns
from coerr.model.documents import read_fleet
from coerr.model.errors import InvalidInput
from tests.backtest.scenarios import NAN, trace_of

HOSTILE = [
    "NO",
    "010",
    "1e3",
    "~",
    "a: b",
    "# c",
    '"',
    "\\n",
    " x ",
    "*a",
    "{{7}}",
    "<script>",
    "$x$",
    "東京",
    "🚲",
    "---",
]


def reads_back(trace, **options):
    spec = derive_fleet(trace, **options)
    return read_fleet(fleet_file(spec).encode()) == spec


def test_the_median_site_fills_the_smallest_offer_and_four_sites_in_five_can_have_it():
    spec = derive_fleet(trace_of([[10, 20, 100, 400, 900], [10, 20, NAN, 400, 900]]))
    assert (spec.budget, spec.site_defaults.tasks_per_vm) == (8, 50)
    assert [(each.name, each.max) for each in spec.context] == [("time_of_day", None), ("previous_day_demand", 2400)]


@pytest.mark.parametrize(("demand", "tasks_per_vm"), [([0, 0, 8], 4), ([0, 0, 0], 1), ([0.05, NAN, 0.05], 0.025)])
def test_idle_sites_and_small_units_still_give_a_usable_capacity(demand, tasks_per_vm):
    assert derive_fleet(trace_of([demand])).site_defaults.tasks_per_vm == tasks_per_vm


@pytest.mark.parametrize(("demand", "tasks_per_vm"), [([0, 0, 0, 80], 40), ([0, 80, 80, 80], 30)])
def test_where_most_slots_are_idle_only_the_busy_ones_size_a_vm(demand, tasks_per_vm):
    assert derive_fleet(trace_of([[each] for each in demand])).site_defaults.tasks_per_vm == tasks_per_vm


def test_slots_of_a_day_take_the_day_of_the_week_as_their_clock():
    assert derive_fleet(trace_of([[1]], hours=24)).context[0].name == "day_of_week"


def test_an_extra_column_is_a_context_only_when_it_is_named():
    trace = trace_of([[1], [2]], heat=[[-3], [9]], errors=[[0], [0]])
    spec = derive_fleet(trace, columns=["heat"])
    assert [(each.name, each.min, each.max) for each in spec.context[2:]] == [("heat", -3, 9)]
    assert '"errors"' in unused_columns(trace, spec)[0]
    assert reads_back(trace, columns=["heat", "errors"])


def test_hostile_names_read_back_the_same():
    assert reads_back(trace_of([[1e-5] * len(HOSTILE)], sites=HOSTILE, zone="Etc/GMT+5"))


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text(st.characters(exclude_categories=["C", "Z"], include_characters=" \u00a0\u200d"), min_size=1))
def test_any_printable_name_reads_back_the_same(name):
    assert reads_back(trace_of([[1]], sites=[f"{name}."], **{f"{name}!": [[1]]}), columns=[f"{name}!"])


def test_a_name_that_no_fleet_can_hold_is_refused():
    with pytest.raises(InvalidInput, match="control character"):
        derive_fleet(trace_of([[1]], sites=["a\x1b[2J"]))


def test_a_fitted_fleet_is_on_coerr_unless_a_policy_is_asked_for():
    assert derive_fleet(trace_of([[1]])).policy.name == "coerr"
