"""`coerr paper`: the experiments of the COERR paper's section VI."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from coerr.cli.outputs import file_errors, require_writable
from coerr.cli.progress import watching
from coerr.cli.tables import format_table
from coerr.cli.trace_options import TraceFlags, print_notes, trace_files, with_trace_flags
from coerr.model.errors import InvalidInput, shorten
from coerr.model.limits import MAX_DEMAND

_FOLDER = Path("coerr-paper")
_LEAST_TASKS_PER_VM = 1e-9
_VERDICTS = {True: "held", False: "DID NOT HOLD", None: "not tested"}


@with_trace_flags
def paper(
    reading: TraceFlags,
    path: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[TRACE]...", help="The AuverGrid log, or any trace. By default, the bundled one."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the figures and results.json.")] = _FOLDER,
    site: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A site to use. May be repeated; by default, the ten busiest."),
    ] = None,
    tasks_per_vm: Annotated[
        float | None, typer.Option(help="By default the paper's 150 for a TRACE, and fitted for the bundled one.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Measure the growth of regret on short horizons only.")
    ] = False,
) -> None:
    """Run the paper's experiments, draw Figures 3 to 8, and say which of its claims hold."""
    from coerr.backtest.paper import growth, results
    from coerr.backtest.paper.claims import judge
    from coerr.backtest.paper.figures import draw_figures
    from coerr.backtest.paper.study import TASKS_PER_VM, Study
    from coerr.traces.bundled import bundled_trace

    if tasks_per_vm is not None and not _LEAST_TASKS_PER_VM <= tasks_per_vm <= MAX_DEMAND:
        raise InvalidInput("--tasks-per-vm", f"must be from {_LEAST_TASKS_PER_VM:g} to {MAX_DEMAND:g}")
    if not path and reading != TraceFlags():
        raise InvalidInput("", "the flags for slots and for reading apply to a TRACE; name one, or drop them")
    trace = reading.read(path) if path else bundled_trace()
    print_notes(trace)
    if not path:
        print("This is not the paper's data, so expect other numbers.", file=sys.stderr)

    results_file = out / "results.json"
    with watching() as watch:
        study = Study(trace, site or (), tasks_per_vm or (TASKS_PER_VM if path else None), watch)
        with file_errors("--out", out, "make the folder"):
            out.mkdir(parents=True, exist_ok=True)
        require_writable("--out", results_file, *trace_files(path or []))
        measured = growth.measure_growth(growth.SHORT_HORIZONS if quick else growth.HORIZONS, watch)
        claims, tables = judge(study, measured), results.tables(study, measured)
        with file_errors("--out", out, "write to"):
            figures = draw_figures(study, measured, out)
            results_file.write_text(json.dumps(results.as_json(study, measured, claims), indent=2), encoding="utf-8")

    print(results.setting_of(study))
    for title, rows in tables.items():
        print(f"\n{title}\n{format_table(rows)}")
    print("\nThe paper's claims")
    for claim in claims:
        print(f"{_VERDICTS[claim.held]:<12}  {claim.source}: {claim.text}\n{'':<14}{claim.evidence}")
    print(f"\nWrote {len(figures)} figures and results.json to {shorten(str(out))}.")
