"""`coerr backtest`: what each policy would have done on past demand."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from coerr.cli.database import read_fleet_file
from coerr.cli.init import FITTED_POLICY
from coerr.cli.outputs import file_errors, require_writable
from coerr.cli.progress import watching
from coerr.cli.tables import format_table
from coerr.cli.trace_options import TraceFlags, TracePaths, trace_files, trace_title, with_trace_flags
from coerr.model.errors import InvalidInput, shorten

if TYPE_CHECKING:
    from coerr.backtest.budgets import BudgetPoint
    from coerr.backtest.compare import Comparison
    from coerr.backtest.savings.estimate import Savings
    from coerr.backtest.scenario import Reports, Scenario

_MOST_SITES_PRINTED = 25
_POLICY_HELP = (
    "A policy of the service, or last-slot, last-week, yesterday, even, random, best-fixed, oracle, random-spread, "
    "cucb, linucb, coerr-or2 (any number) or all. May be repeated. By default, those up to oracle. "
    "Hindsight always runs."
)
_REPORTS_HELP = "Whose demand a policy is told: all sites', rented ones' (the default), or only what those served."


@with_trace_flags
def backtest(
    path: TracePaths,
    reading: TraceFlags,
    fleet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A fleet file. Without one, a fleet is fitted to the trace.")
    ] = None,
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_POLICY_HELP)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML page with charts.")] = None,
    savings: Annotated[
        bool, typer.Option("--savings", help="Find how much less money coerr-plus needs than each rival.")
    ] = False,
    reports: Annotated[Literal["all", "rented", "served"] | None, typer.Option(help=_REPORTS_HELP)] = None,
    blind: Annotated[
        bool, typer.Option("--blind", help="Sites report only what they served, and make no daily report.")
    ] = False,
    skip_unknown_sites: Annotated[
        bool, typer.Option("--skip-unknown-sites", help="Leave out the trace's sites that the fleet lacks.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=256, metavar="N", help="Runs at a time. By default one a core, up to 8.")
    ] = None,
) -> None:
    """Compare what each policy would have done on past demand."""
    from coerr.backtest.budgets import start_sweep
    from coerr.backtest.compare import compare
    from coerr.backtest.contenders import PLUS, line_up
    from coerr.backtest.derive import fleet_file
    from coerr.backtest.report.wild_figures import notes_on, wild_figures
    from coerr.backtest.savings.estimate import estimate_savings, names_for_savings
    from coerr.backtest.workers import Workers, usable_cores

    if blind and reports not in (None, "served"):
        raise InvalidInput("--reports", "with --blind, sites report only what they served; leave out one of the two")
    if report:
        require_writable("--report", report, *trace_files(path), fleet)
    scenario, notes = _load(
        path, reading, fleet, blind=blind, reports=reports or "rented", skip_unknown_sites=skip_unknown_sites
    )
    _tell(*notes)
    assumed = None if fleet else fleet_file(scenario.fleet.spec, _MOST_SITES_PRINTED, suggestions=True)
    if assumed:
        heading = "No --fleet was given, so this one is assumed. `coerr init` writes it for you to edit."
        print(f"{heading}\n\n{assumed}", file=sys.stderr if as_json else sys.stdout, flush=True)

    names, cores = policy or [], jobs or usable_cores()
    savings |= bool(report) and any(each.name == PLUS for each in line_up(scenario, names))
    with watching() as watch, Workers(cores, watch) as workers:
        screening = workers.submit(partial(wild_figures, scenario), "the spike guard", can_wait=True)
        comparison = compare(scenario, names_for_savings(scenario, names) if savings else names, workers=workers)
        finish_sweep = start_sweep(comparison, workers) if report else None
        saved = estimate_savings(comparison, workers) if savings else None
        budgets = finish_sweep() if finish_sweep else {}
        wild = workers.result(screening)
    warnings = notes_on(scenario, wild)
    _tell(*comparison.notes, *warnings)
    notes += comparison.notes
    if as_json:
        swept = {"budgets": [vars(point) for point in budgets.values()]} if budgets else {}
        result = {**comparison.as_json(), **(saved.as_json() if saved else {}), **swept, "notes": notes + warnings}
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        print(*_paragraphs(comparison, budgets, saved), sep="\n\n")

    if report:
        from coerr.backtest.report.page import render_report

        title = trace_title(path)
        with Workers(cores) as workers:
            page = render_report(
                comparison,
                budgets,
                title=title,
                notes=notes,
                assumed_fleet=assumed,
                savings=saved,
                wild=wild,
                workers=workers,
            )
        with file_errors("--report", report, "write"):
            report.write_text(page, encoding="utf-8")
        _tell(f"Wrote {shorten(str(report))}.")


def _paragraphs(
    comparison: "Comparison", budgets: dict[float, "BudgetPoint"], savings: "Savings | None"
) -> Iterator[str]:
    from coerr.backtest import wording
    from coerr.backtest.budgets import what_more_money_buys
    from coerr.backtest.savings import words

    yield wording.setting_of(comparison.scenario)
    yield format_table(wording.outcome_table(comparison))
    yield wording.table_key(comparison)
    if budgets:
        yield f"What would 20% more money buy? {what_more_money_buys(comparison.subject.name, budgets)}"
    if savings:
        yield "\n".join([*words.headline(savings), words.floor_in_words(savings.floor)])
        yield format_table(words.savings_table(savings))
        yield words.method(comparison.scenario, savings)
        yield words.settings_to_paste(savings).rstrip()


def _load(
    path: list[Path],
    reading: TraceFlags,
    fleet_path: Path | None,
    *,
    blind: bool,
    reports: "Reports",
    skip_unknown_sites: bool,
) -> tuple["Scenario", list[str]]:
    from coerr.backtest.derive import derive_fleet, unused_columns
    from coerr.backtest.scenario import Scenario
    from coerr.model.fleet import Fleet

    if fleet_path:
        fleet = Fleet(read_fleet_file(fleet_path))
        trace = reading.read(path, fleet.grid)
        notes = [*trace.notes]
    else:
        trace = reading.read(path)
        columns = reading.options.context_columns
        fleet = Fleet(derive_fleet(trace, columns=columns, daily_report=not blind, policy=FITTED_POLICY))
        notes = [*trace.notes, *unused_columns(trace, fleet.spec)]
    scenario = Scenario.of(trace, fleet, skip_unknown_sites=skip_unknown_sites, blind=blind, reports=reports)
    return scenario, [*notes, *scenario.notes]


def _tell(*notes: str) -> None:
    for note in notes:
        print(note, file=sys.stderr)
