"""The commands that work on stored fleets: import, export, restore, prune and migrate."""

import os
import sys
import tempfile
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from coerr.cli.database import DEFAULT_URL, DatabaseUrl, opened, operator, read_fleet_file
from coerr.cli.outputs import file_errors
from coerr.cli.trace_options import TraceFlags, TracePaths, with_trace_flags
from coerr.model.errors import InvalidInput, quote
from coerr.model.slots import format_time

FleetArgument = Annotated[str, typer.Argument(metavar="[NAME]", help="The fleet's name.")]


@with_trace_flags
def import_(
    path: TracePaths,
    reading: TraceFlags,
    name: Annotated[
        str | None, typer.Option(help="The fleet's name. Without this, it is the name in the fleet file, or default.")
    ] = None,
    fleet: Annotated[
        Path | None, typer.Option(help="A fleet file. The fleet is created or updated from it first.")
    ] = None,
    correct: Annotated[
        bool, typer.Option("--correct", help="Replace stored readings that differ from those in the file.")
    ] = False,
    skip_unknown_sites: Annotated[
        bool, typer.Option("--skip-unknown-sites", help="Skip sites that are not in the fleet.")
    ] = False,
    database_url: DatabaseUrl = DEFAULT_URL,
) -> None:
    """Teach a fleet from a file of past demand.

    It is safe to import the same file again, because each reading counts once.
    """
    from coerr.backtest.scenario import Scenario
    from coerr.model.fleet import Fleet
    from coerr.service.configuring.fleets import configure
    from coerr.service.reporting.import_history import import_history

    spec = read_fleet_file(fleet) if fleet else None
    name = name or (spec and spec.name) or "default"
    trace = None
    if spec:  # a trace that does not fit must leave the stored fleet as it is
        trace = reading.read(path, spec.grid())
        Scenario.of(trace, Fleet(spec), skip_unknown_sites=skip_unknown_sites)
    with opened(database_url) as backend:
        if spec:
            configure(backend, name, spec, operator())
        receipt = import_history(
            backend,
            name,
            lambda grid: trace or reading.read(path, grid),
            operator(),
            correct=correct,
            skip_unknown_sites=skip_unknown_sites,
        )
    for note in [*receipt.notes, *receipt.warnings]:
        print(note, file=sys.stderr)
    counts = f"{receipt.accepted:,} readings learned and {receipt.duplicates:,} already held"
    print(f"{quote(name)}: {counts}, in {receipt.slots:,} slots.")


def export(
    name: FleetArgument = "default",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file to write. By default, standard output.")
    ] = None,
    database_url: DatabaseUrl = DEFAULT_URL,
) -> None:
    """Save one fleet as JSON Lines, for `coerr restore`.

    The export holds its settings, decisions, reports, overrides and all that it has learned. It holds no keys.
    """
    from coerr.service.configuring.export_restore import export_fleet

    with opened(database_url, must_exist=True) as backend:
        lines = export_fleet(backend, name)
        if output is None:
            sys.stdout.buffer.writelines(lines)
        else:
            _replace_file(output, lines)


def _replace_file(path: Path, lines: Iterable[bytes]) -> None:
    """An export that fails must not destroy the one before it."""
    with file_errors("--output", path, "write"):
        if path.exists() and not path.is_file():  # a pipe or a device
            with path.open("wb") as stream:
                stream.writelines(lines)
            return
        if path.exists() and path.stat().st_size and not _is_export(path):
            raise InvalidInput(
                "--output", f"{quote(str(path))} exists, and is not an earlier export; choose another name"
            )
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            with (draft := Path(folder, path.name)).open("wb") as file:
                file.writelines(lines)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)


def _is_export(path: Path) -> bool:
    from coerr.service.configuring.export_restore import FORMAT

    with path.open("rb") as file:
        return file.read(100).startswith(f'{{"format":"{FORMAT}"'.encode())


def restore(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A file from `coerr export`, or - for standard input.")],
    name: Annotated[str | None, typer.Option(help="A new name for the fleet. By default it keeps its name.")] = None,
    database_url: DatabaseUrl = DEFAULT_URL,
) -> None:
    """Add an exported fleet to this database.

    It never replaces an existing fleet. If it fails, no part of the fleet is added.
    """
    from coerr.service.configuring.export_restore import restore_fleet

    with file_errors("", path, "read"):
        source = nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb")
    with source as lines, opened(database_url) as backend:
        print(f"Restored {quote(restore_fleet(backend, lines, name, operator()))}.")


def prune(
    before: Annotated[
        str, typer.Option(help="Prune slots before this date or RFC 3339 time. The slot that holds it is kept.")
    ],
    name: FleetArgument = "default",
    yes: Annotated[
        bool, typer.Option("--yes", help="Really delete. Without this, only print what would be deleted.")
    ] = False,
    database_url: DatabaseUrl = DEFAULT_URL,
) -> None:
    """Delete the per-site details of old slots, to save space.

    The fleet keeps its totals and all that it has learned.
    """
    from coerr.service.configuring import prune as pruning

    with opened(database_url, must_exist=True) as backend:
        plan = pruning.prune(backend, name, before, operator()) if yes else pruning.preview(backend, name, before)
    cut = format_time(plan.before)
    if not (plan.decisions or plan.reports):
        print(f"There is nothing to prune before {cut}.")
        return
    print(
        f"{'Dropped' if yes else 'With --yes, this drops'} the detail of {plan.decisions:,} decisions "
        f"before {cut}, and the reports on those slots.\n"
        "Totals, each slot's cost and outcome, and all that was learned are kept.\n"
        "Those slots can no longer be decided, reported on or corrected.\n"
        "If you change the policy, estimator, time zone or contexts, the fleet learns again from later slots only.\n"
        "When the policy's horizon doubles, the fleet keeps its present cells."
    )


def migrate(database_url: DatabaseUrl = DEFAULT_URL) -> None:
    """Create or upgrade the database's tables for this release.

    You rarely need this, because every command that opens the database does it too.
    """
    from coerr.store.schema import revisions

    with opened(database_url) as backend:
        print(f"{backend.database.address} has schema {revisions()[0]}.")
