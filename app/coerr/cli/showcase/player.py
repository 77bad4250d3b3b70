"""Keeping fleets moving for as long as the process lives. All progress is read from the service."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NoReturn

from coerr.backtest.scenario import Scenario
from coerr.cli.showcase.orchestrator import Orchestrator, fleet_for
from coerr.client import Client, NotFound, Unavailable, Unreachable
from coerr.model.errors import InvalidInput, quote
from coerr.model.fleet import Fleet
from coerr.model.slots import format_time
from coerr.traces.trace import Trace

_RETRY_SECONDS = 1.0


@dataclass(frozen=True)
class PlayedFleet:
    """One fleet to play. `policy` and `weekly` matter only if it has to be created."""

    name: str
    policy: str
    weekly: bool = False
    blind: bool = False


def play_forever(client: Client, trace: Trace, played: Sequence[PlayedFleet], seconds_per_slot: float) -> NoReturn:
    """After an outage, or the loss of a fleet, it starts over from what the service holds."""
    last_error = None
    while True:
        fleets = [_slots(client.for_fleet(which.name), trace, which) for which in played]
        try:
            for _ in zip(*fleets, _ticks(seconds_per_slot), strict=True):
                last_error = None
        except (Unreachable, Unavailable, NotFound) as error:
            if str(error) != last_error:
                print(f"Waiting for the service: {error}", flush=True)
            last_error = str(error)
            time.sleep(_RETRY_SECONDS)


def _ticks(seconds: float) -> Iterator[None]:
    """A steady pace, with no burst to make up for a slow slot."""
    due = time.monotonic()
    while True:
        due = max(due + seconds, time.monotonic())
        time.sleep(max(due - time.monotonic(), 0))
        yield


def _slots(client: Client, trace: Trace, which: PlayedFleet) -> Iterator[None]:
    """Pauses between each decision and its report, as a real slot does."""
    orchestrator = Orchestrator(client, Scenario.of(trace, _fleet(client, trace, which), blind=which.blind))
    grid, first = trace.grid, trace.grid.start_of(int(time.time()))
    for last in client.slots(order="newest", limit=1).items:
        if last.rental and last.pending:
            orchestrator.report(grid.parse(last.slot), {site: last.rental[site] for site in last.pending})
        first = max(first, grid.parse(last.slot) + grid.seconds)
    print(f"Playing {quote(which.name)} from {format_time(first)}.", flush=True)
    for slot in count(first, grid.seconds):
        rental = orchestrator.decide(slot)
        yield
        orchestrator.report(slot, rental)


def _fleet(client: Client, trace: Trace, which: PlayedFleet) -> Fleet:
    wanted = fleet_for(trace, which.policy, weekly=which.weekly, blind=which.blind)
    try:
        spec = client.get_fleet()
    except NotFound:
        spec = client.put_fleet(wanted)
    if {site.id for site in spec.sites} != set(trace.sites) or not spec.grid().same_slots(trace.grid):
        fault = f"the fleet {quote(which.name)} has other sites or slots than the demo's, so it is left alone"
        raise InvalidInput("--fleet-name", f"{fault}; choose another name")
    if (spec.policy, spec.period_budget) != (wanted.policy, wanted.period_budget):
        print(f"{quote(which.name)} exists, and keeps its own policy and budget.", flush=True)
    return Fleet(spec)
