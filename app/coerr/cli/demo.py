"""`coerr demo`: serve, play the bundled trace through HTTP, and say how it went."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from coerr.cli.progress import watching
from coerr.cli.showcase.scratch_server import scratch_server
from coerr.cli.showcase.stopping import until_stopped
from coerr.cli.tables import format_table
from coerr.model.errors import InvalidInput

if TYPE_CHECKING:
    from coerr.backtest.scenario import Scenario
    from coerr.model.replies import Summary

_FLEET = "demo"
_USUAL_PORT, _ANY_PORT = 8000, 0
_SECONDS_BETWEEN_LOOKS = 5.0
_SIGNALLED = 128  # plus the signal's number, as shells report it


def demo(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="8000 by default, or any if that is taken.")
    ] = None,
    policy: Annotated[str, typer.Option(help="coerr or coerr-plus.")] = "coerr",
    slots: Annotated[int, typer.Option(min=1, help="How many three-hour slots to play.")] = 2700,
    leave: Annotated[bool, typer.Option("--exit", help="End after printing the outcome.")] = False,
) -> None:
    """Serve on a throw-away database, play a real trace through the API, and stay up to be looked at."""
    finished = False
    with until_stopped() as stop, scratch_server([_USUAL_PORT, _ANY_PORT] if port is None else [port]) as server:
        scenario, whole = _scenarios(policy, slots)
        url = server.address()
        print(f"Watch it learn at {url}/\n", flush=True)
        print(_outcome(scenario, url), flush=True)
        finished = True
        if not leave:
            slot = _catch_up(whole, url, int(scenario.slots[-1]) + scenario.fleet.grid.seconds)
            print(f"\nStatus page    {url}/\nAPI reference  {url}/docs\nMetrics        {url}/metrics")
            print(f"Look ahead     curl {url}/fleets/{_FLEET}/outlook")
            print("\nPress Ctrl-C to stop. Nothing is kept.", flush=True)
            while True:
                server.stay_up(_SECONDS_BETWEEN_LOOKS)
                if time.time() >= slot + whole.fleet.grid.seconds:
                    slot = _catch_up(whole, url, slot)
    if stop.signal and not finished:
        raise typer.Exit(_SIGNALLED + stop.signal)


def _scenarios(policy: str, slots: int) -> tuple["Scenario", "Scenario"]:
    """The slots to score, and the whole trace on the same dates."""
    from coerr.backtest.scenario import Scenario
    from coerr.cli.showcase.orchestrator import ending_before, fleet_for
    from coerr.model.fleet import Fleet
    from coerr.traces.bundled import bundled_trace

    trace = bundled_trace()
    if slots > len(trace.slots):
        raise InvalidInput("--slots", f"the bundled trace has {len(trace.slots)}; ask for no more")
    fleet = Fleet(fleet_for(trace, policy))
    print(*trace.notes)
    print(
        f"{len(fleet.sites)} sites, {slots:,} three-hour slots moved up to last week, "
        f"{fleet.spec.slot_budget:g} VMs a slot."
    )
    scored = ending_before(trace, slots, int(time.time()))
    whole = replace(trace, slots=trace.slots - trace.slots[0] + scored.slots[0])
    return Scenario.of(scored, fleet), Scenario.of(whole, fleet)


def _outcome(scenario: "Scenario", url: str) -> str:
    from coerr.backtest.baselines import hindsight, random_spread
    from coerr.model.money import from_millionths, total

    summary = _play(scenario, url)
    with watching() as watch:
        best = hindsight(scenario, watch("hindsight", len(scenario.slots)))
        spread = random_spread(scenario, watch("random spreading", len(scenario.slots)))
    results = [
        ("hindsight (knows all demand)", best.total_utility, from_millionths(total(best.cost))),
        (f"{scenario.fleet.spec.policy.name} (learned as it went)", summary.utility, summary.spend),
        ("random spreading", spread.total_utility, from_millionths(total(spread.cost))),
    ]
    rows = [
        (name, f"{utility:,.0f}", f"{utility / best.total_utility:.1%}", f"{spend:,.0f}")
        for name, utility, spend in results
    ]
    return format_table([("", "utility (seconds saved)", "of hindsight", "spend"), *rows])


def _play(scenario: "Scenario", url: str) -> "Summary":
    from coerr.cli.showcase.orchestrator import Orchestrator
    from coerr.client import Client

    with Client(url, fleet=_FLEET) as client, watching() as watch:
        client.put_fleet(scenario.fleet.spec)
        orchestrator, tick = Orchestrator(client, scenario), watch("/decide and /observe", len(scenario.slots))
        for slot in scenario.slots.tolist():
            orchestrator.report(slot, orchestrator.decide(slot))
            tick()
        return client.summary()


def _catch_up(scenario: "Scenario", url: str, slot: int) -> int:
    """Play on from this slot to the current one, which is decided and returned."""
    from coerr.cli.showcase.orchestrator import Orchestrator
    from coerr.client import Client

    with Client(url, fleet=_FLEET) as client:
        orchestrator = Orchestrator(client, scenario)
        rental = orchestrator.decide(slot)
        while slot + scenario.fleet.grid.seconds <= time.time():
            orchestrator.report(slot, rental)
            slot += scenario.fleet.grid.seconds
            rental = orchestrator.decide(slot)
    return slot
