"""Speed is guarded by counting: statements per request, rows read, series per scrape, modules loaded."""

import contextlib
import re
import subprocess
import sys
import threading

import pytest
from sqlalchemy import event

from tests.support.api import at, body
from tests.support.processes import wait_until

pytestmark = pytest.mark.long


@contextlib.contextmanager
def statements(backend):
    """Collects each statement with the number of rows that PostgreSQL gave or changed."""
    run = []

    def note(_connection, cursor, statement, *_):
        if threading.current_thread().name != "coerr-jobs":
            run.append((statement, cursor.rowcount))

    event.listen(backend.database.engine, "after_cursor_execute", note)
    try:
        yield run
    finally:
        event.remove(backend.database.engine, "after_cursor_execute", note)


def one_round(backend, fleet, slot):
    """The statements of a decision and of its report."""
    sites = [site["id"] for site in fleet.spec["sites"]]
    with statements(backend) as deciding:
        fleet.decide(slot, contexts={site: {"load": 5} for site in sites})
    with statements(backend) as observing:
        fleet.observe(slot, {site: 100 + index for index, site in enumerate(sites)})
    return deciding, observing


@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
@pytest.mark.parametrize("sites", [2, 2000])
def test_statements_per_request_do_not_grow_with_the_sites(new_fleet, backend, policy, sites):
    context = [{"name": "load", "min": 0, "max": 10}]
    fleet = new_fleet(sites=[f"s{n}" for n in range(sites)], budget=sites, policy=policy, context=context)
    one_round(backend, fleet, 0)
    deciding, observing = one_round(backend, fleet, 1)
    assert (len(deciding), len(observing)) == (10, 11)  # with the key's check, BEGIN, and a new site's guard


def test_no_request_reads_more_as_history_grows(new_fleet, backend, http):
    fleet = new_fleet(
        context=[{"name": "load", "min": 0, "max": 10}],
        slot_minutes=1440,
        period_budget={"period": "week", "amount": 40},
    )

    def work(slot):
        rounds = one_round(backend, fleet, slot)
        if slot // 8 not in (35, 70):
            return None
        wait_until(lambda: not re.search(r"^coerr_unscored_slots.* [1-9]", http.get("/metrics").text, re.M), "regret")
        with statements(backend) as reading:
            fleet.summary()
            assert http.get("/metrics").is_success
        return [rows for part in (*rounds, reading) for _, rows in part]

    costs = [work(8 * day) for day in range(71)]
    assert costs[70] == costs[35]  # pacing looks back a few weeks, and no further


def test_a_scrape_has_no_series_per_site_for_a_large_fleet(new_fleet, http):
    large = new_fleet(sites=[f"s{n}" for n in range(501)])
    body(http.post("/decide", json={"fleet": large.name, "slot": at(0)}))
    lines = [line for line in http.get("/metrics").text.splitlines() if large.name in line]
    assert 5 < len(lines) < 50


@pytest.mark.parametrize(
    "code", ["import coerr.client", "from coerr.cli.main import app; app(['--help'], standalone_mode=False)"]
)
def test_help_and_the_client_load_no_solver_or_server(code):
    heavy = {"ortools", "sqlalchemy", "fastapi", "matplotlib", "pyarrow"}
    check = f"import sys; print('loaded:', *{heavy} & set(sys.modules))"
    result = subprocess.run([sys.executable, "-c", f"{code}; {check}"], capture_output=True, text=True, check=True)
    assert result.stdout.splitlines()[-1] == "loaded:"
