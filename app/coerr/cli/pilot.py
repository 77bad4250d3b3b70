"""`coerr pilot`: report demand, decide each slot, and scale the sites."""

import logging
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from coerr.cli.showcase.stopping import until_stopped
from coerr.cli.tables import format_table
from coerr.model.errors import InvalidInput, shorten

if TYPE_CHECKING:
    from coerr.client import Client
    from coerr.pilot.findings import CheckReport
    from coerr.pilot.settings import PilotSettings

log = logging.getLogger(__name__)

PilotFile = Annotated[Path, typer.Argument(metavar="FILE", help="The pilot's file.", show_default=False)]
_SIGNALLED = 128  # plus the signal's number, as shells report it


def pilot(
    path: PilotFile,
    once: Annotated[bool, typer.Option("--once", help="Make one pass. Exit with 0 only if every step worked.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Print what it finds and would do, and change nothing.")
    ] = False,
    host: Annotated[str, typer.Option(envvar="COERR_HOST", help="The address that --port listens on.")] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(envvar="COERR_PORT", min=0, max=65535, help="Serve /metrics and /healthz here.")
    ] = None,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        typer.Option(envvar="COERR_LOG_LEVEL", help="The lowest level to log."),
    ] = "info",
) -> None:
    """Report demand from Prometheus, decide each slot and scale the sites, until stopped. COERR_KEY gives the key."""
    if once and check:
        raise InvalidInput("--check", "changes nothing, while --once does; give one of the two")
    with until_stopped() as stop:
        from coerr.api.logs import log_as_json
        from coerr.pilot.connect import connect, key_of
        from coerr.pilot.loop.pilot import Pilot
        from coerr.pilot.settings import read_settings

        settings = read_settings(path)
        log_as_json(log_level, [key_of(settings.service), *settings.secret_values()])
        with connect(settings.service, patient=check or once) as client:
            if check:
                raise typer.Exit(_check(settings, client))
            if once:
                raise typer.Exit(1 if Pilot(settings, client).run_pass().failed else 0)
            _run(settings, client, host, port)
    if stop.signal and (once or check):
        raise typer.Exit(_SIGNALLED + stop.signal)


def _run(settings: "PilotSettings", client: "Client", host: str, port: int | None) -> None:
    from coerr.pilot.clock import Clock
    from coerr.pilot.listener import listening
    from coerr.pilot.loop.monitor import Monitor, handler_for
    from coerr.pilot.loop.pilot import Pilot

    clock = Clock()
    pilot, monitor = Pilot(settings, client, clock), Monitor(client.fleet, clock)
    with ExitStack() as stack:
        if port is not None:
            port = stack.enter_context(listening(handler_for(monitor), host, port))
        log.info("started" if settings.applies() else "started in shadow", extra={"fleet": client.fleet, "port": port})
        while True:
            monitor.record(outcome := pilot.run_pass())
            clock.sleep(min(outcome.next_pass - clock.now(), settings.interval_seconds))  # a clock may be set back


def _check(settings: "PilotSettings", client: "Client") -> int:
    from coerr.pilot.checks.run import check
    from coerr.pilot.messages import redact

    found = check(settings, client, time.time())
    problems = [finding.text for finding in found.findings if finding.is_problem]
    notes = [finding.text for finding in found.findings if not finding.is_problem]
    verdict = [f"PROBLEM {text}" for text in problems] or ["No problem found."]
    text = "\n\n".join(filter(None, ["\n".join(notes), _site_table(found), "\n".join(verdict)]))
    print(redact(text, settings.secret_values()))  # a server may echo one
    return 1 if problems else 0


def _site_table(found: "CheckReport") -> str:
    def figure(value: float | None) -> str:
        return "-" if value is None else f"{value:,.0f}"

    columns = list(dict.fromkeys(name for row in found.sites.values() for name in row.demand))
    rows = [
        (
            shorten(site),
            *(row.demand.get(name, "-") for name in columns),
            figure(row.size),
            figure(row.rental),
            row.target,
        )
        for site, row in found.sites.items()
    ]
    header = ("site", *columns, "VMs now", "rental", "target")
    return format_table([header, *rows], left=(0, len(header) - 1)) if rows else ""
