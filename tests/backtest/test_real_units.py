"""`coerr init` in the user's own units, and the backtest of the file that it writes."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from coerr.backtest.fitting.real_units import slot_minutes_for
from coerr.backtest.savings.frontier import Frontier, Point
from coerr.backtest.savings.frontier_words import is_a_gain, text_chart, verdict
from coerr.cli.main import app
from coerr.model.documents import read_fleet
from coerr.model.errors import InvalidInput
from coerr.model.slots import format_time
from tests.backtest.scenarios import scenario_of

FLAGS = "--price-per-hour 0.1 --tasks-per-second 1"
MONDAY = 1_772_409_600


def write_trace(demand, seconds, sites=("big", "small")):
    rows = [",".join([format_time(MONDAY + seconds * at), *map(str, row)]) for at, row in enumerate(demand)]
    Path("demand.csv").write_text("\n".join([",".join(["time", *sites]), *rows]))


def daily_wave(hours):
    """Hourly. The big site needs 10 to 30 VMs, and the small one half of a VM."""
    wave = 20 + 10 * np.sin(np.arange(hours) * np.pi / 12)
    noise = np.random.default_rng(0).normal(1, 0.02, (hours, 2))
    return (3600 * np.column_stack([wave, np.full(hours, 0.5)]) * noise).round()


@pytest.fixture
def coerr(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_trace([[600, 30]] * 30, 60)  # a load of 10 VMs, and of half a VM
    return lambda line, **more: CliRunner().invoke(app, line, catch_exceptions=False, **more)


def test_the_file_has_a_months_money_a_vm_at_each_site_and_no_threshold(coerr):
    result = coerr(f"init demand.csv {FLAGS} --saving-ms 80 --monthly 3000 --currency USD")
    spec = read_fleet(result.stdout.encode())
    assert spec.period_budget.model_dump() == {"period": "month", "amount": 3000, "charge": "rented"}
    assert (spec.slot_minutes, spec.currency, spec.overload_ms, spec.policy.name) == (5, "USD", 1000, "coerr-plus")
    terms = spec.site_defaults
    assert (terms.price_per_hour, terms.tasks_per_second, terms.saving_ms, terms.min_vms) == (0.1, 1, 80, 1)
    assert [(site.id, site.max_vms) for site in spec.sites] == [("big", 30), ("small", 8)]
    assert (spec.budget, "min_return" in result.stdout, "Warning" in result.stderr) == (None, False, False)
    assert len(result.stdout.splitlines()) <= 16


def test_a_trace_on_standard_input_gives_the_same_file_and_the_same_backtest(coerr):
    piped = Path("demand.csv").read_text()
    assert coerr(f"init - {FLAGS}", input=piped).stdout == coerr(f"init demand.csv {FLAGS}").stdout
    result = json.loads(coerr("backtest - --slot-minutes 10 --policy hpa --json --jobs 1", input=piped).stdout)
    assert result["step_seconds"] == 60


@pytest.mark.parametrize(
    ("step", "minutes"), [(0, 5), (15, 5), (45, 6), (120, 6), (600, 10), (86_400, 1440), (None, None)]
)
def test_slots_are_five_minutes_long_where_the_trace_allows(step, minutes):
    assert slot_minutes_for(step) == minutes


def test_the_saving_and_the_money_have_defaults_that_are_named(coerr):
    """The autoscaler runs 15 VMs and 1, after a first slot with 1 and 1. That is 13.67 VMs for 730 hours."""
    result = coerr(f"init demand.csv {FLAGS}")
    assert read_fleet(result.stdout.encode()).period_budget.amount == 1000
    assert "Assumed 1,000 a month" in result.stderr
    assert "Give --saving-ms" in result.stderr


@pytest.mark.parametrize(
    ("monthly", "warning"),
    [(438, "It serves 52.4% at most. Even with perfect forecasts it takes 803."), (850, "leaves little room")],
)
def test_it_warns_when_the_money_cannot_serve_the_demand(coerr, monthly, warning):
    """438 pays for 6 VMs, which serve 5.5 of a load of 10.5. It takes 11 VMs, at 73 each."""
    assert warning in coerr(f"init demand.csv {FLAGS} --monthly {monthly}").stderr


def test_one_wrong_figure_does_not_set_a_sites_limit(coerr):
    write_trace([[36_000, 1800]] * 60 + [[4e9, 1800]] + [[36_000, 1800]] * 3, 3600)
    assert read_fleet(coerr(f"init demand.csv {FLAGS}").stdout.encode()).sites[0].max_vms <= 3 * 4 * 10


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--monthly 100", r"needs --price-per-hour \(.*\) and --tasks-per-second"),
        ("--currency USD --price-per-hour 1", "needs --tasks-per-second"),
        ("--tasks-per-second 1", r"needs --price-per-hour \([^)]*\), which"),
        (f"{FLAGS} --monthly 100", "--monthly: one VM at each of the 2 sites costs 148.9"),
        (f"{FLAGS} --monthly inf", "--monthly: must be from"),
        (f"{FLAGS} --saving-ms -5", "--saving-ms: must be from"),
        (f"{FLAGS} --currency ' '", "--currency: must be a label"),
        ("--price-per-hour nan --tasks-per-second 1", "--price-per-hour: must be from"),
        ("--price-per-hour 1 --tasks-per-second 0", "--tasks-per-second: must be from"),
    ],
)
def test_missing_or_bad_flags_are_named_and_nothing_is_written(coerr, flags, message):
    with pytest.raises(InvalidInput, match=message):
        coerr(f"init demand.csv --out fleet.yaml {flags}")
    assert not Path("fleet.yaml").exists()


@pytest.mark.parametrize("command", ["init", "backtest --policy even --jobs 1"])
@pytest.mark.parametrize(("largest", "warns"), [(100_000, True), (200, False)])
def test_without_the_flags_it_warns_when_the_fitted_fleet_serves_little(coerr, command, largest, warns):
    """The budget pays for 4 VMs of 50 tasks."""
    write_trace([[largest, 100, 100]] * 4, 10_800, "abc")
    told = coerr(f"{command} demand.csv").stderr
    assert ("can serve at most 0.20% of the demand" in told) == ("--tasks-per-second" in told) == warns


@pytest.mark.parametrize("change", [{}, {"saving_ms: 50": "saving_ms: 1"}, {"amount: 2200": "amount: 90000"}])
def test_the_written_file_neither_starves_a_site_nor_wastes_a_generous_budget(coerr, change):
    """Perfect forecasts would take 21.5 VMs on average, for 1,570 a month, and the limits allow 100 VMs."""
    write_trace(daily_wave(5 * 24), 3600)
    text = coerr(f"init demand.csv {FLAGS} --monthly 2200").stdout
    for old, new in change.items():
        assert old in text
        text = text.replace(old, new)
    Path("fleet.yaml").write_text(text)
    result = coerr("backtest demand.csv --fleet fleet.yaml --policy coerr-plus --json --jobs 1")
    [plus, _] = json.loads(result.stdout)["policies"]
    assert plus["edge_share"] > 0.97
    assert plus["sites_closed"] == 0
    assert plus["spend"] / 120 * 730 < 2 * 1570


@pytest.mark.long
def test_the_report_opens_with_the_bill_against_overload(coerr):
    write_trace(daily_wave(4 * 24), 3600)
    coerr(f"init demand.csv {FLAGS} --currency <b> --out fleet.yaml")
    line = "backtest demand.csv --fleet fleet.yaml --policy coerr-plus --hpa-target 0.65 --savings"
    result, printed = json.loads(coerr(f"{line} --json").stdout), coerr(f"{line} --report page.html").stdout
    theirs = [each for each in result["frontier"] if each["name"] == "hpa"]
    assert [each["hpa_target"] for each in theirs] == [0.5, 0.6, 0.65, 0.7, 0.8, 0.9]
    assert theirs[0]["monthly_bill"] > theirs[-1]["monthly_bill"] > 1570 > theirs[0]["monthly_bill"] / 2.2
    assert theirs[0]["overload_share"] < theirs[-1]["overload_share"]
    chart, verdict = printed.split("\n\n")[:2]
    sentence, remark, *_ = verdict.splitlines()
    assert "monthly bill (<b>)" in chart
    assert sentence.startswith("Switching from hpa at a target of 65%")
    assert f"{theirs[2]['monthly_bill']:,.0f} <b>" in sentence
    page = Path("page.html").read_text(encoding="utf-8")
    assert page.index("<svg") < page.index(sentence.replace("<b>", "&lt;b&gt;")) < page.index("<table")
    assert remark.replace("<b>", "&lt;b&gt;") in page
    assert "min_return" not in printed


def frontier_of(bill, overload, saved_ms=80):
    old, new = Point("hpa", 0.7, 1000, 0.002, 1, 80), Point("coerr-plus", None, bill, overload, 1, saved_ms)
    return Frontier(old, new, ((old, Point("coerr-plus", 0.7, 1000, 0.0001, 1, 80)),), 0)


@pytest.mark.parametrize(
    ("new", "ending", "gains"),
    [
        (
            (800, 0.001),
            "cut the monthly bill from 1,000 to 800 (-20%), and cut overload from 0.20% to 0.10% of demand.",
            True,
        ),
        ((1001, 0.03), "keep the monthly bill at about 1,000, and raise overload from 0.20% to 3.0% of demand.", False),
        ((0, 0, 0), "to 0% of demand, and cut the delay saved on an average task from 80.0 to 0.0 ms.", False),
    ],
)
def test_the_sentence_tells_a_loss_like_a_gain(new, ending, gains):
    assert verdict(scenario_of([[1]]), frontier_of(*new)).endswith(ending)
    assert is_a_gain(frontier_of(*new)) == gains


def test_the_terminal_chart_puts_a_cheaper_run_further_left_and_less_overload_lower():
    lines = text_chart(scenario_of([[1]]), frontier_of(800, 0.001)).splitlines()[1:-3]
    place = {mark: (row, line.index(mark)) for row, line in enumerate(lines) for mark in "HCc" if mark in line}
    assert place["H"][0] < place["C"][0] < place["c"][0]
    assert place["C"][1] < place["H"][1] == place["c"][1]
    assert lines[place["C"][0]].split()[0] == "0.1%"
