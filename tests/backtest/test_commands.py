import json
import re

import pytest
from typer.testing import CliRunner

from coerr.cli.main import app
from coerr.model.documents import parse_yaml, read_fleet
from coerr.model.errors import InvalidInput
from coerr.model.slots import format_time
from tests.backtest.scenarios import noisy_demand, trace_of

SITES = ["[bold]north", r"$\frac{$", "東京", "a: b", "e", "f"]


@pytest.fixture
def coerr(tmp_path, monkeypatch):
    """Runs a command in a folder that holds demand.csv."""
    trace = trace_of(noisy_demand(24, len(SITES)) * 30)
    rows = [
        ["time", *SITES],
        *([format_time(int(slot)), *map(str, row)] for slot, row in zip(trace.slots, trace.demand, strict=True)),
    ]
    (tmp_path / "demand.csv").write_text("\n".join(map(",".join, rows)), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(app, line, catch_exceptions=False)


def test_a_backtest_prints_the_fleet_that_init_writes_and_a_row_for_each_policy(coerr):
    printed = coerr("backtest demand.csv").stdout
    assert coerr("init demand.csv").stdout in printed
    table = printed.split("\n\n")[-2].splitlines()[2:]
    names = {"coerr", "coerr-plus", "yesterday", "even", "random", "best-fixed", "oracle", "hindsight"}
    assert names <= {row.split()[0] for row in table}
    assert {row.split()[0] for row in table if "†" in row} == {"hpa", "last-slot", "last-week", "yesterday"}


def test_init_writes_coerr_plus_unless_told_and_its_suggestions_work_uncommented(coerr):
    written = coerr("init demand.csv").stdout
    spec = read_fleet(written.encode())
    assert (spec.policy.name, spec.period_budget, spec.min_return) == ("coerr-plus", None, 0)
    assert read_fleet(coerr("init demand.csv --policy coerr").stdout.encode()).policy.name == "coerr"
    spec = read_fleet(
        written.replace("# period_budget", "period_budget").replace("# min_return", "min_return").encode()
    )
    assert (spec.period_budget.amount, spec.min_return) == (56 * 10, spec.site_defaults.tasks_per_vm / 2)


@pytest.mark.parametrize("command", ["init", "backtest --policy even --report report.html"])
@pytest.mark.parametrize(("last", "named"), [([4e9, 100, 100], True), ([4e9] * 3, False), ([100] * 3, False)])
def test_a_spike_is_named_unless_the_trace_bears_it_out(coerr, tmp_path, command, last, named):
    rows = [f"{format_time(slot * 10_800)},{tasks:.0f},90,80" for slot, tasks in enumerate([100] * 24 + last)]
    (tmp_path / "spike.csv").write_text("\n".join(["time,north,south,east", *rows]))
    told = coerr(f"{command} spike.csv").stderr
    assert ("Out of all proportion" in told) == named
    if named:
        assert '4,000,000,000 at "north" in 1970-01-04T00:00:00Z. ' in told
    if named and command != "init":
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert "4,000,000,000 at" in page
        assert not re.search(r"\d G\b", page)  # on an axis


def test_reports_changes_what_a_policy_learns_and_nothing_else(coerr):
    line = "backtest demand.csv --json --policy coerr-plus --reports"
    results = {each: json.loads(coerr(f"{line} {each}").stdout) for each in ("all", "rented", "served")}
    assert [result["reports"] for result in results.values()] == list(results)
    plus, best = zip(*(result["policies"] for result in results.values()), strict=True)
    assert [len({each["utility"] for each in side}) for side in (plus, best)] == [3, 1]
    assert [each["sees_every_site"] for each in plus] == [True, False, False]


@pytest.mark.parametrize("flag", ["", "--blind"])
def test_the_settings_pasted_into_the_file_from_init_give_the_saving_on_any_number_of_cores(coerr, tmp_path, flag):
    line = f"backtest demand.csv --savings --policy even {flag}"
    [saving] = json.loads(coerr(f"{line} --json --jobs 1").stdout)["savings"]
    pasted = coerr(f"{line} --jobs 3").stdout.split("\n\n")[-1]
    fleet = parse_yaml(coerr("init demand.csv").stdout) | parse_yaml(pasted)
    (tmp_path / "fleet.json").write_text(json.dumps(fleet))
    run = json.loads(coerr(f"backtest demand.csv --fleet fleet.json --json --policy coerr-plus {flag}").stdout)
    assert [run["policies"][0][each] for each in ("spend", "utility")] == [saving["spend"], saving["utility"]]
    assert pasted.startswith(f"# {100 * (1 - saving['spend'] / 240):.1f}% less money than even")


@pytest.mark.long
def test_a_report_opens_with_the_savings_and_ends_with_the_settings(coerr, tmp_path):
    result = json.loads(coerr("backtest demand.csv --report page.html --json").stdout)
    rivals = {"last-slot", "last-week", "yesterday", "even", "best-fixed", "coerr"}
    assert {each["against"] for each in result["savings"]} == rivals
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"{result['savings'][0]['against']}, the strongest rival" in page.split("<table>")[0]
    assert parse_yaml(page.split("<pre>")[-1].split("</pre>")[0]) == result["settings"]


def test_the_written_fleet_gives_the_same_backtest_as_the_assumed_one(coerr, tmp_path):
    coerr("init demand.csv --out fleet.yaml")
    assert sorted(site.id for site in read_fleet((tmp_path / "fleet.yaml").read_bytes()).sites) == sorted(SITES)
    assumed = json.loads(coerr("backtest demand.csv --json --policy coerr").stdout)
    assert [each["name"] for each in assumed["policies"]] == ["coerr", "hindsight"]
    assert json.loads(coerr("backtest demand.csv --json --policy coerr --fleet fleet.yaml").stdout) == assumed


def test_a_blind_backtest_assumes_only_the_clock(coerr):
    result = json.loads(coerr("backtest demand.csv --json --blind --policy coerr").stdout)
    assert (result["blind"], result["fleet"]["context"]) == (True, [{"name": "time_of_day"}])


def test_the_report_and_the_terminal_give_the_same_answer_on_money(coerr, tmp_path):
    printed = coerr("backtest demand.csv --policy even --report page.html").stdout
    answer = printed.split("What would 20% more money buy? ")[1].split(". ")[0]
    assert answer.startswith("With 12 a slot in place of 10 a slot, even would have spent 48 more (+20.0%)")
    assert answer in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("backtest demand.csv --report demand.csv", "is an input of this command"),
        ("backtest demand.csv --report no/page.html", "does not exist"),
        ("backtest demand.csv --report .", "is a folder"),
        ("backtest demand.csv --fleet absent.yaml", "absent.yaml"),
        ("backtest demand.csv --fleet kept.yaml", "sites: is required"),
        ("backtest demand.csv --blind --reports all", "leave out one of the two"),
        ("init demand.csv --policy coerr-plsu --out new.yaml", 'did you mean "coerr-plus"'),
        ("init demand.csv --out kept.yaml", "add --force"),
        ("init demand.csv --out demand.csv --force", "is an input of this command"),
        ("backtest demand.csv --hpa-target 70", "for 70%, give 0.7"),
        ("backtest demand.csv --hpa-target nan", "--hpa-target"),
        ("paper demand.csv --site nowhere", "unknown site"),
        ("paper demand.csv --tasks-per-vm nan", "--tasks-per-vm"),
        ("paper demand.csv --out kept.yaml", "cannot make the folder"),
        ("paper demand.csv --until 2026-03-03", "16 slots or more"),
        ("paper --slot-minutes 60", "apply to a TRACE"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(coerr, tmp_path, line, message):
    (tmp_path / "kept.yaml").write_text("budget: 1")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InvalidInput, match=message):
        coerr(line)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.long
def test_paper_draws_every_figure_and_computes_table_two(coerr, tmp_path):
    printed = coerr("paper demand.csv --quick").stdout
    folder = tmp_path / "coerr-paper"
    assert sorted(path.name[:8] for path in folder.glob("*.png")) == [*(f"figure-{n}" for n in range(3, 9)), "theorem-"]
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    assert [tuple(row.values()) for row in results["table_2"]] == [(5, 125, 121), (8, 200, 487), (10, 250, 991)]
    assert results["tasks_per_vm"] == 150
    assert printed.count("DID NOT HOLD") == sum(claim["held"] is False for claim in results["claims"])
