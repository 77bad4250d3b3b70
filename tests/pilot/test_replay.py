"""Three days of the bundled trace, from real PromQL servers to emulated targets."""

from dataclasses import replace

import pytest
from pytest import approx

from coerr.traces.bundled import bundled_trace
from tests.pilot.replay import Faults, counters, recently, run_pilot
from tests.pilot.sources import Prometheus, VictoriaMetrics

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def trace():
    whole = bundled_trace()
    # The floor keeps a night's figure from being swamped by a minute of the morning's, which no scrape can split.
    return recently(replace(whole, slots=whole.slots[:24], sites=whole.sites[:6], demand=whole.demand[:24, :6] + 500))


def test_a_calm_run_earns_what_a_backtest_does(trace, tmp_path):
    with VictoriaMetrics(tmp_path, list(counters(trace))) as source:
        result = run_pilot(trace, source, tmp_path, "coerr-plus", "all")
    assert result.violations == []
    assert (result.decided, result.as_rented) == (24, 24)
    assert result.figures == 24 * 6
    assert result.worst_figure < 0.02
    assert result.utility == approx(1, abs=0.005)


def test_kills_twins_and_outages_double_nothing_and_leave_nothing_stale(trace, tmp_path):
    faults = Faults(
        kills=(6, 20),
        twins=(8, 9, 10),
        source=range(12, 17),
        service=(23, 24, 25),
        cluster=range(28, 32),
        aws=(34, 35),
        pilot=range(37, 44),
    )
    with Prometheus(tmp_path, list(counters(trace))) as source:
        result = run_pilot(trace, source, tmp_path, "coerr", "rented", faults)
    assert result.violations == []
    assert result.decided == 24 - 1 - 3
    assert result.worst_figure < 0.02
