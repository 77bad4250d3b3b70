"""`coerr trace`: show a file as it was understood."""

import os
import sys
from typing import Annotated

import typer

from coerr.cli.trace_options import TraceFlags, TracePaths, print_notes, with_trace_flags


@with_trace_flags
def trace(
    path: TracePaths,
    reading: TraceFlags,
    contexts: Annotated[bool, typer.Option("--contexts", help="Add a column for each context.")] = False,
) -> None:
    """Show how coerr reads a trace. Prints slot, site and demand as CSV, and notes on standard error."""
    from coerr.traces.write import csv_chunks

    understood = reading.read(path)
    output = sys.stdout.buffer  # UTF-8 whatever the locale, so that it reads back
    try:
        print_notes(understood)
        if contexts and not understood.contexts:
            print("--contexts had no effect: the trace has no contexts (--context-column).", file=sys.stderr)
        output.writelines(chunk.encode() for chunk in csv_chunks(understood, with_contexts=contexts))
        output.flush()
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. Python would fail again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), output.fileno())
