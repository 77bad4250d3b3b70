"""`coerr init`: a fleet file that fits a trace."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from coerr.cli.outputs import file_errors, require_writable
from coerr.cli.trace_options import TraceFlags, TracePaths, print_notes, trace_files, with_trace_flags
from coerr.model.errors import InvalidInput, quote, shorten, unknown

FITTED_POLICY = "coerr-plus"


@with_trace_flags
def init(
    path: TracePaths,
    reading: TraceFlags,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write here, and not to standard output.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    policy: Annotated[str, typer.Option(metavar="NAME", help="coerr-plus, or coerr.")] = FITTED_POLICY,
) -> None:
    """Write a commented fleet file that fits a trace."""
    from coerr.backtest.derive import derive_fleet, fleet_file, unused_columns
    from coerr.backtest.report.wild_figures import notes_on, wild_figures
    from coerr.backtest.scenario import Scenario
    from coerr.learning.registry import POLICIES
    from coerr.model.fleet import Fleet

    if policy.lower() not in POLICIES:
        raise unknown("--policy", "policy", policy, POLICIES)
    if out:
        require_writable("--out", out, *trace_files(path))
        if out.exists() and not force:
            raise InvalidInput("--out", f"{quote(str(out))} exists; add --force to replace it")
    trace = reading.read(path)
    spec = derive_fleet(trace, columns=reading.options.context_columns, policy=policy.lower())
    print_notes(trace)
    scenario = Scenario.of(trace, Fleet(spec), blind=True)  # which spares deriving the daily report
    for note in [*unused_columns(trace, spec), *notes_on(scenario, wild_figures(scenario))]:
        print(note, file=sys.stderr)

    content = fleet_file(spec, suggestions=True).encode()  # UTF-8, whatever the terminal's encoding
    if out is None:
        typer.echo(content, nl=False)
        return
    with file_errors("--out", out, "write"):
        out.write_bytes(content)
    print(f"Wrote {shorten(str(out))}. Put in your own prices and capacity before you use it.", file=sys.stderr)
