"""`coerr demo`: serve, play the bundled trace through HTTP, and say how it went."""

import time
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
        scenario = _scenario(policy, slots)
        url = server.address()
        print(f"Watch it learn at {url}/\n", flush=True)
        print(_outcome(scenario, url), flush=True)
        finished = True
        if not leave:
            print(f"\nStatus page    {url}/\nAPI reference  {url}/docs\nMetrics        {url}/metrics")
            print(
                f"""Decide now     curl {url}/decide -H 'Content-Type: application/json' -d '{{"fleet": "{_FLEET}"}}'"""
            )
            print("\nPress Ctrl-C to stop. Nothing is kept.", flush=True)
            server.stay_up()
    if stop.signal and not finished:
        raise typer.Exit(_SIGNALLED + stop.signal)


def _scenario(policy: str, slots: int) -> "Scenario":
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
        f"{len(fleet.sites)} sites, {slots:,} three-hour slots moved up to last week, {fleet.spec.budget:g} VMs a slot."
    )
    return Scenario.of(ending_before(trace, slots, int(time.time())), fleet)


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
