"""`coerr backtest`: what each policy would have done on past demand."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coerr.cli.database import read_fleet_file
from coerr.cli.outputs import file_errors, require_writable
from coerr.cli.progress import watching
from coerr.cli.tables import format_table
from coerr.cli.trace_options import TraceFlags, TracePaths, trace_files, trace_title, with_trace_flags
from coerr.model.errors import shorten

if TYPE_CHECKING:
    from coerr.backtest.scenario import Scenario

_MOST_SITES_PRINTED = 25
_POLICY_HELP = (
    "A policy of the service, or yesterday, even, random, best-fixed, oracle, random-spread, cucb, linucb, coerr-or2 "
    "(any number) or all. May be repeated. By default, those up to oracle. Hindsight always runs."
)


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
    blind: Annotated[
        bool, typer.Option("--blind", help="Sites report only what they served, and make no daily report.")
    ] = False,
    skip_unknown_sites: Annotated[
        bool, typer.Option("--skip-unknown-sites", help="Leave out the trace's sites that the fleet lacks.")
    ] = False,
) -> None:
    """Compare what each policy would have done on past demand."""
    from coerr.backtest import wording
    from coerr.backtest.budgets import sweep_budget, what_more_money_buys
    from coerr.backtest.compare import compare
    from coerr.backtest.derive import fleet_file

    if report:
        require_writable("--report", report, *trace_files(path), fleet)
    scenario, notes = _load(path, reading, fleet, blind=blind, skip_unknown_sites=skip_unknown_sites)
    _tell(*notes)
    assumed = None if fleet else fleet_file(scenario.fleet.spec, _MOST_SITES_PRINTED)
    if assumed:
        heading = "No --fleet was given, so this one is assumed. `coerr init` writes it for you to edit."
        print(f"{heading}\n\n{assumed}", file=sys.stderr if as_json else sys.stdout, flush=True)

    with watching() as watch:
        comparison = compare(scenario, policy or (), watch)
        budgets = sweep_budget(comparison, watch) if report else {}
    _tell(*comparison.notes)
    notes += comparison.notes
    if as_json:
        swept = {"budgets": [vars(point) for point in budgets.values()]} if budgets else {}
        print(json.dumps({**comparison.as_json(), **swept, "notes": notes}, indent=2, allow_nan=False))
    else:
        table = format_table(wording.outcome_table(comparison))
        print(wording.setting_of(scenario), table, wording.TABLE_KEY, sep="\n\n")
        if budgets:
            print("\nWhat would 20% more money buy?", what_more_money_buys(comparison.subject.name, budgets))

    if report:
        from coerr.backtest.report.page import render_report

        page = render_report(comparison, budgets, title=trace_title(path), notes=notes, assumed_fleet=assumed)
        with file_errors("--report", report, "write"):
            report.write_text(page, encoding="utf-8")
        _tell(f"Wrote {shorten(str(report))}.")


def _load(
    path: list[Path], reading: TraceFlags, fleet_path: Path | None, *, blind: bool, skip_unknown_sites: bool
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
        fleet = Fleet(derive_fleet(trace, columns=reading.options.context_columns, daily_report=not blind))
        notes = [*trace.notes, *unused_columns(trace, fleet.spec)]
    scenario = Scenario.of(trace, fleet, skip_unknown_sites=skip_unknown_sites, blind=blind)
    return scenario, [*notes, *scenario.notes]


def _tell(*notes: str) -> None:
    for note in notes:
        print(note, file=sys.stderr)
