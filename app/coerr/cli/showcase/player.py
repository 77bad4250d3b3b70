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

_SECONDS_BETWEEN_TRIES = 1.0


@dataclass(frozen=True)
class Part:
    """One fleet to play. `policy` and `weekly` matter only if it has to be created."""

    name: str
    policy: str
    weekly: bool = False
    blind: bool = False


def play_forever(client: Client, trace: Trace, parts: Sequence[Part], seconds_per_slot: float) -> NoReturn:
    """After an outage, or the loss of a fleet, it starts over from what the service holds."""
    last_complaint = None
    while True:
        fleets = [_slots(client.for_fleet(part.name), trace, part) for part in parts]
        try:
            for _ in zip(*fleets, _beats(seconds_per_slot), strict=True):
                last_complaint = None
        except (Unreachable, Unavailable, NotFound) as error:
            if str(error) != last_complaint:
                print(f"Waiting for the service: {error}", flush=True)
            last_complaint = str(error)
            time.sleep(_SECONDS_BETWEEN_TRIES)


def _beats(seconds: float) -> Iterator[None]:
    """A steady pace, with no burst to make up for a slow slot."""
    due = time.monotonic()
    while True:
        due = max(due + seconds, time.monotonic())
        time.sleep(max(due - time.monotonic(), 0))
        yield


def _slots(client: Client, trace: Trace, part: Part) -> Iterator[None]:
    """Pauses between each decision and its report, as a real slot does."""
    orchestrator = Orchestrator(client, Scenario.of(trace, _fleet(client, trace, part), blind=part.blind))
    grid, first = trace.grid, trace.grid.start_of(int(time.time()))
    for last in client.slots(order="newest", limit=1).items:
        if last.rental and last.pending:
            orchestrator.report(grid.parse(last.slot), {site: last.rental[site] for site in last.pending})
        first = max(first, grid.parse(last.slot) + grid.seconds)
    print(f"Playing {quote(part.name)} from {format_time(first)}.", flush=True)
    for slot in count(first, grid.seconds):
        rental = orchestrator.decide(slot)
        yield
        orchestrator.report(slot, rental)


def _fleet(client: Client, trace: Trace, part: Part) -> Fleet:
    wanted = fleet_for(trace, part.policy, weekly=part.weekly, blind=part.blind)
    try:
        spec = client.get_fleet()
    except NotFound:
        spec = client.put_fleet(wanted)
    if {site.id for site in spec.sites} != set(trace.sites) or not spec.grid().same_slots(trace.grid):
        fault = f"the fleet {quote(part.name)} has other sites or slots than the demo's, so it is left alone"
        raise InvalidInput("--fleet-name", f"{fault}; choose another name")
    if (spec.policy, spec.period_budget) != (wanted.policy, wanted.period_budget):
        print(f"{quote(part.name)} exists, and keeps its own policy and budget.", flush=True)
    return Fleet(spec)
