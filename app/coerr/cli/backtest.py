"""`coerr backtest`: what each policy would have done on past demand."""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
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
    from coerr.backtest.findings import Findings
    from coerr.backtest.scenario import Reports, Scenario

_MOST_SITES_PRINTED = 25
_POLICY_HELP = (
    "What to run. By default: coerr, coerr-plus, hpa, last-slot, last-week, yesterday, even, random, best-fixed and "
    "oracle, and under routing also best-sites. The others are random-spread, cucb, linucb, coerr-or2 (any number) "
    "and all. Hindsight always runs. You can repeat this flag."
)
_REPORTS_HELP = (
    "Which demand a policy learns: that of all sites, that of rented sites (the default), or only what they served. "
    "Under routing the default is all, which is counting by client, and the other two are counting by server."
)
_LOWEST_HPA_TARGET = 0.01


@with_trace_flags
def backtest(
    path: TracePaths,
    reading: TraceFlags,
    fleet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A fleet file. Without one, a fleet is fitted to the trace.")
    ] = None,
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_POLICY_HELP)] = None,
    hpa_target: Annotated[
        float, typer.Option(metavar="SHARE", help="The utilisation that the hpa baseline aims for, up to 1.")
    ] = 0.7,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of the table.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML page with charts.")] = None,
    savings: Annotated[
        bool, typer.Option("--savings", help="Find how much money coerr-plus needs to do as well as each rival.")
    ] = False,
    reports: Annotated[Literal["all", "rented", "served"] | None, typer.Option(help=_REPORTS_HELP)] = None,
    blind: Annotated[
        bool, typer.Option("--blind", help="Sites report only what they served, and make no daily report.")
    ] = False,
    skip_unknown_sites: Annotated[
        bool, typer.Option("--skip-unknown-sites", help="Leave out the sites of the trace that the fleet lacks.")
    ] = False,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, max=256, metavar="N", help="How many runs go at once. By default one a core, up to 8."),
    ] = None,
) -> None:
    """Compare what coerr, an autoscaler and simple rules would have done on past demand."""
    from coerr.backtest.derive import fleet_file
    from coerr.backtest.findings import investigate
    from coerr.backtest.fitting.warnings import serves_little
    from coerr.backtest.report.spikes import notes_on
    from coerr.backtest.workers import Workers, usable_cores

    if blind and reports not in (None, "served"):
        raise InvalidInput("--reports", "with --blind, sites report only what they served; leave out one of the two")
    if not _LOWEST_HPA_TARGET <= hpa_target <= 1:
        raise InvalidInput("--hpa-target", f"must be a share from {_LOWEST_HPA_TARGET} to 1; for 70%, give 0.7")
    if report:
        require_writable("--report", report, *trace_files(path), fleet)
    scenario, notes = _load(path, reading, fleet, blind=blind, reports=reports, skip_unknown_sites=skip_unknown_sites)
    scenario = replace(scenario, hpa_target=hpa_target)
    _tell(*notes)
    assumed = None if fleet else fleet_file(scenario.fleet.spec, _MOST_SITES_PRINTED, suggestions=True)
    if assumed:
        heading = "No --fleet was given, so this one is assumed. `coerr init` writes it for you to edit."
        print(f"{heading}\n\n{assumed}", file=sys.stderr if as_json else sys.stdout, flush=True)

    cores = jobs or usable_cores()
    with watching() as watch, Workers(cores, watch) as workers:
        found = investigate(scenario, policy or [], workers, savings=savings, report=bool(report))
    unfit = [] if fleet else serves_little(scenario)
    warnings = [*notes_on(scenario, found.spikes), *unfit]
    _tell(*found.comparison.notes, *warnings)
    notes += found.comparison.notes
    if as_json:
        print(json.dumps({**found.as_json(), "notes": notes + warnings}, indent=2, allow_nan=False))
    else:
        print(*_paragraphs(found), sep="\n\n")

    if report:
        from coerr.backtest.report.page import render_report

        with Workers(cores) as workers:
            page = render_report(
                found.comparison,
                found.budgets,
                title=trace_title(path),
                notes=notes,
                warnings=unfit,
                assumed_fleet=assumed,
                savings=found.savings,
                frontier=found.frontier,
                spikes=found.spikes,
                workers=workers,
            )
        with file_errors("--report", report, "write"):
            report.write_text(page, encoding="utf-8")
        _tell(f"Wrote {shorten(str(report))}.")


def _paragraphs(found: "Findings") -> Iterator[str]:
    from coerr.backtest import wording
    from coerr.backtest.budgets import what_more_money_buys
    from coerr.backtest.savings import frontier_words, words

    comparison, scenario = found.comparison, found.comparison.scenario
    if frontier := found.frontier:
        yield frontier_words.text_chart(scenario, frontier)
        yield "\n".join([frontier_words.verdict(scenario, frontier), *frontier_words.remarks(scenario, frontier)])
        yield format_table(frontier_words.frontier_table(scenario, frontier))
        yield frontier_words.method(scenario, frontier)
    yield wording.setting_of(scenario)
    yield format_table(wording.outcome_table(comparison))
    yield wording.table_key(comparison)
    if found.budgets:
        yield f"What would 20% more money buy? {what_more_money_buys(comparison.subject.name, found.budgets)}"
    if savings := found.savings:
        yield "\n".join(words.summary(savings))
        yield format_table(words.savings_table(savings))
        yield words.method(scenario, savings)
        yield words.settings_to_paste(savings).rstrip()


def _load(
    path: list[Path],
    reading: TraceFlags,
    fleet_path: Path | None,
    *,
    blind: bool,
    reports: "Reports | None",
    skip_unknown_sites: bool,
) -> tuple["Scenario", list[str]]:
    from coerr.backtest.derive import derive_fleet, unused_columns
    from coerr.backtest.scenario import Scenario
    from coerr.backtest.steps import scoring_step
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
    reports = reports or ("all" if fleet.network else "rented")
    scenario = Scenario.of(trace, fleet, skip_unknown_sites=skip_unknown_sites, blind=blind, reports=reports)

    try:
        if (step := scoring_step(trace, reading.step(path, fleet.grid.zone))) < fleet.grid.seconds:
            on_any_grid = replace(reading, slot_minutes=None, slot_origin=None)
            scenario = scenario.with_steps(on_any_grid.read(path, replace(fleet.grid, seconds=step)))
    except InvalidInput as error:
        notes.append(f"Overload is measured on whole slots, since the trace cannot be read at its own step: {error}.")
    return scenario, [*notes, *scenario.notes]


def _tell(*notes: str) -> None:
    for note in notes:
        print(note, file=sys.stderr)
