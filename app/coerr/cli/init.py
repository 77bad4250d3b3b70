"""`coerr init`: a fleet file that fits a trace."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coerr.cli.outputs import file_errors, require_writable
from coerr.cli.trace_options import TraceFlags, TracePaths, print_notes, trace_files, with_trace_flags
from coerr.model.errors import InvalidInput, quote, shorten, unknown

if TYPE_CHECKING:
    from coerr.backtest.fitting.real_units import Terms

FITTED_POLICY = "coerr-plus"


def _real_unit(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Your own units", show_default=False)


@with_trace_flags
def init(
    path: TracePaths,
    reading: TraceFlags,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write to this file, not to standard output.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    policy: Annotated[str, typer.Option(metavar="NAME", help="The policy: coerr-plus or coerr.")] = FITTED_POLICY,
    price_per_hour: Annotated[float | None, _real_unit("PRICE", "What one VM costs for an hour.")] = None,
    tasks_per_second: Annotated[
        float | None, _real_unit("N", "The tasks that one VM can serve in a second when it is full.")
    ] = None,
    saving_ms: Annotated[
        float | None, _real_unit("MS", "The delay that a site saves a task, against the cloud. By default 50.")
    ] = None,
    monthly: Annotated[
        float | None, _real_unit("AMOUNT", "The most to spend in a month. By default, what an autoscaler would spend.")
    ] = None,
    currency: Annotated[str | None, _real_unit("LABEL", "A label for money, such as USD.")] = None,
    routing: Annotated[
        bool,
        typer.Option(
            "--routing",
            help="The users of a closed site go to the nearest running one, so any site may close. "
            "Sites that are named after an airport or a cloud region get a location.",
        ),
    ] = False,
) -> None:
    """Write a fleet file that fits a trace.

    With --price-per-hour and --tasks-per-second, the file is in your own units, and is safe to run unless you get a
    warning. Its slots are then five minutes long by default, if the trace allows it.
    Without them, it has the prices and delays of the COERR paper.
    """
    from coerr.backtest.derive import derive_fleet, fleet_file, unused_columns
    from coerr.backtest.fitting import places, real_units, warnings
    from coerr.backtest.report.spikes import find_spikes, notes_on
    from coerr.backtest.scenario import Scenario
    from coerr.learning.registry import POLICIES
    from coerr.model.fleet import Fleet

    if policy.lower() not in POLICIES:
        raise unknown("--policy", "policy", policy, POLICIES)
    policy, columns = policy.lower(), reading.options.context_columns
    terms = _terms(price_per_hour, tasks_per_second, saving_ms, monthly, currency)
    if out:
        require_writable("--out", out, *trace_files(path))
        if out.exists() and not force:
            raise InvalidInput("--out", f"{quote(str(out))} exists; add --force to replace it")
    if terms and reading.slot_minutes is None:
        reading = replace(reading, slot_minutes=real_units.slot_minutes_for(reading.step(path)))
    trace = reading.read(path)
    if terms:
        spec = real_units.real_fleet(trace, terms, columns=columns, policy=policy, routing=routing)
    else:
        spec = derive_fleet(trace, columns=columns, policy=policy)
        spec = places.with_routing(spec) if routing else spec

    print_notes(trace)
    scenario = Scenario.of(trace, Fleet(spec), blind=True)  # which spares deriving the daily report
    notes = [*unused_columns(trace, spec), *notes_on(scenario, find_spikes(scenario)), *places.notes_on_places(spec)]
    notes += warnings.on_real_fleet(scenario, terms) if terms else warnings.serves_little(scenario)
    for note in notes:
        print(note, file=sys.stderr)

    text = real_units.real_fleet_file(spec) if terms else fleet_file(spec, suggestions=True)
    if out is None:
        typer.echo(text.encode(), nl=False)  # UTF-8, whatever the terminal's encoding
        return
    with file_errors("--out", out, "write"):
        out.write_bytes(text.encode())
    advice = "Try it with `coerr backtest`." if terms else "Put in your own prices and capacity before you use it."
    print(f"Wrote {shorten(str(out))}. {advice}", file=sys.stderr)


def _terms(
    price: float | None, tasks: float | None, saving_ms: float | None, monthly: float | None, currency: str | None
) -> "Terms | None":
    """None if no flag for real units was given."""
    from coerr.backtest.fitting.real_units import Terms

    if price is not None and tasks is not None:
        return Terms(price, tasks, saving_ms, monthly, currency)
    if (price, tasks, saving_ms, monthly, currency) == (None,) * 5:
        return None
    needed = {"--price-per-hour (what one VM costs)": price, "--tasks-per-second (what one VM can serve)": tasks}
    missing = " and ".join(flag for flag, value in needed.items() if value is None)
    raise InvalidInput("", f"a fleet in your own units also needs {missing}, which a trace cannot tell")
