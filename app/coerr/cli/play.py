"""`coerr play`: a demo orchestrator for a running service."""

import math
import os
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from coerr.cli.showcase.stopping import until_stopped
from coerr.model.errors import InvalidInput

if TYPE_CHECKING:
    from coerr.client import Client

_POLL_SECONDS = 2.0


def play(
    url: Annotated[str, typer.Option(help="The service's address.")] = "http://127.0.0.1:8000",
    seconds_per_slot: Annotated[float, typer.Option(min=0, max=86_400, help="How long each slot is shown.")] = 1.0,
    fleet_name: Annotated[str | None, typer.Option(help="The fleet to play, in place of `demo`.")] = None,
    policy: Annotated[str | None, typer.Option(help="A new fleet's policy, in place of coerr.")] = None,
    weekly: Annotated[bool, typer.Option("--weekly", help="Give a new fleet a weekly budget.")] = False,
    blind: Annotated[bool, typer.Option("--blind", help="Sites report only what they served.")] = False,
) -> None:
    """Play the bundled trace against a running service, from now on, until stopped. COERR_KEY gives the key.

    It plays the fleets `demo` (coerr) and `demo-weekly` (coerr-plus, --weekly, --blind), or only the one that
    the last four options describe. A missing fleet is created, and one that exists continues from its last slot.
    """
    if math.isnan(seconds_per_slot):
        raise InvalidInput("--seconds-per-slot", "must be a number")
    with until_stopped():
        from coerr.cli.showcase.orchestrator import OutOfYears, fleet_for
        from coerr.cli.showcase.player import PlayedFleet, play_forever
        from coerr.client import Client, Denied, Retries
        from coerr.traces.bundled import bundled_trace

        fleets = [PlayedFleet("demo" if fleet_name is None else fleet_name, policy or "coerr", weekly, blind)]
        if not (fleet_name or policy or weekly or blind):
            fleets.append(PlayedFleet("demo-weekly", "coerr-plus", weekly=True, blind=True))
        trace = bundled_trace()
        fleet_for(trace, fleets[0].policy)  # an unknown policy is refused before any waiting
        with Client(url, key=os.environ.get("COERR_KEY"), retries=Retries(attempts=1)) as client:
            print(*trace.notes, flush=True)
            try:
                while True:
                    try:
                        play_forever(client, trace, fleets, seconds_per_slot)
                    except OutOfYears as end:  # to end here would make a supervisor start it again and again
                        print(f"{end}. Waiting; delete the fleet to play it again.", flush=True)
                        _wait_until_deleted(client.for_fleet(end.fleet))
            except Denied as error:
                raise InvalidInput("COERR_KEY", error.problem.detail) from None


def _wait_until_deleted(client: "Client") -> None:
    from coerr.client import NotFound, Unavailable, Unreachable

    with suppress(NotFound):
        while True:
            time.sleep(_POLL_SECONDS)
            with suppress(Unreachable, Unavailable):
                if not client.summary().decisions:  # deleted, and made again meanwhile
                    return
