"""`coerr pull`: the pilot's source, as a trace."""

import math
import os
import sys
import time
from typing import Annotated

import typer

from coerr.cli.pilot import PilotFile
from coerr.cli.trace_options import TraceFlags, print_notes
from coerr.model.errors import CoerrError, InvalidInput

_USUAL_DAYS = 28
_MOST_DAYS = 3660


def pull(
    path: PilotFile,
    days: Annotated[float | None, typer.Option(help="How far back; by default history_days, or 28.")] = None,
    slot_minutes: Annotated[
        int | None, typer.Option(help="The length of a slot. With it no service is asked, and each label is a site.")
    ] = None,
    slot_origin: Annotated[str | None, typer.Option(help="With --slot-minutes: a time at which a slot starts.")] = None,
    timezone: Annotated[str | None, typer.Option(help="With --slot-minutes: the zone whose days count.")] = None,
    contexts: Annotated[bool, typer.Option("--contexts", help="Add a column for each context's query.")] = False,
) -> None:
    """Print past demand from the pilot's Prometheus: CSV of slot,site,demand, for `coerr init` and `coerr backtest`."""
    import numpy as np

    from coerr.client import ClientError
    from coerr.pilot.connect import connect
    from coerr.pilot.demand import history
    from coerr.pilot.demand.source import source_of
    from coerr.pilot.settings import read_settings
    from coerr.traces.write import csv_chunks

    if days is not None and not (math.isfinite(days) and 0 < days <= _MOST_DAYS):
        raise InvalidInput("--days", f"must be above 0, and at most {_MOST_DAYS:,}")
    settings = read_settings(path)
    if slot_minutes is not None:
        grid, sites = TraceFlags(slot_minutes=slot_minutes, slot_origin=slot_origin, timezone=timezone).grid(), None
    elif slot_origin or timezone:
        raise InvalidInput("--slot-minutes", "is needed with --slot-origin and --timezone; else the fleet's slots hold")
    else:
        try:
            with connect(settings.service) as client:
                fleet = client.get_fleet()
        except ClientError as error:
            raise CoerrError(f"{error}. To pull without the service, give --slot-minutes") from None
        grid, sites = fleet.grid(), [site.id for site in fleet.sites]

    slots = history.settled_slots(settings, grid, time.time(), days or settings.demand.history_days or _USUAL_DAYS)
    names = list(settings.demand.contexts) if contexts else []
    trace = history.pull(settings, source_of(settings), grid, slots, sites, names)
    print_notes(trace)
    if np.isnan(trace.demand).all():
        raise CoerrError("the source has no whole figure in that time; check the counter or query, and site_label")
    output = sys.stdout.buffer  # UTF-8 whatever the locale, so that it reads back
    try:
        output.writelines(chunk.encode() for chunk in csv_chunks(trace, with_contexts=contexts))
        output.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), output.fileno())  # Python would fail again when it flushes at exit
