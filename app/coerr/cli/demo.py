"""`coerr demo`: serve, play two fleets through HTTP, and say how they did."""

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
    from coerr.cli.showcase.orchestrator import Orchestrator
    from coerr.cli.showcase.world import WorldOrchestrator
    from coerr.client import Client
    from coerr.model.replies import Summary

_FLEET = "demo"
_WORLD_SLOTS = 48
_USUAL_PORT, _ANY_PORT = 8000, 0
_POLL_SECONDS = 5.0
_SIGNALLED = 128  # plus the signal's number, as shells report it


def demo(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="8000 by default, or any if that is taken.")
    ] = None,
    policy: Annotated[str, typer.Option(help="The policy of the fleet `demo`: coerr or coerr-plus.")] = "coerr",
    slots: Annotated[int, typer.Option(min=1, help="How many three-hour slots `demo` plays.")] = 2700,
    leave: Annotated[bool, typer.Option("--exit", help="Exit after printing the results.")] = False,
) -> None:
    """Run the service on a temporary database, play two demo fleets, and keep serving the status page."""
    finished = False
    with until_stopped() as stop, scratch_server([_USUAL_PORT, _ANY_PORT] if port is None else [port]) as server:
        from coerr.cli.showcase import world
        from coerr.cli.showcase.orchestrator import Orchestrator
        from coerr.client import Client

        scenario, whole, about = _scenarios(policy, slots)
        url = server.address()
        with Client(url, fleet=_FLEET) as client:
            routed = world.WorldOrchestrator(client.for_fleet(world.NAME))
            print(f"{world.NAME}: {world.ABOUT}.\nSee its map at {url}/#fleet={world.NAME}", flush=True)
            routed_slot = _catch_up(routed, routed.create(min(slots, _WORLD_SLOTS)))
            print(f"{routed.outcome()}\n")
            print(f"{about}\nWatch it learn at {url}/#fleet={_FLEET}\n", flush=True)
            print(_outcome(scenario, client), flush=True)
            finished = True
            if not leave:
                paper = Orchestrator(client, whole)
                paper_slot = _catch_up(paper, int(scenario.slots[-1]) + paper.slot_seconds)
                _print_next_steps(url, world.NAME)
                while True:
                    server.stay_up(_POLL_SECONDS)
                    if time.time() >= routed_slot + routed.slot_seconds:  # the other's slots end on the hour too
                        routed_slot, paper_slot = _catch_up(routed, routed_slot), _catch_up(paper, paper_slot)
    if stop.signal and not finished:
        raise typer.Exit(_SIGNALLED + stop.signal)


def _print_next_steps(url: str, fleet: str) -> None:
    flags = f"--url {url} --fleet {fleet}"
    print(f"\nStatus page    {url}/\nAPI reference  {url}/docs\nMetrics        {url}/metrics")
    print(f"In a terminal  coerr status {flags}")
    print(f"Drain a site   coerr override drain fra --for 2h {flags}")
    print(f"Look ahead     curl {url}/fleets/{fleet}/outlook")
    print("\nPress Ctrl-C to stop. Nothing is kept.", flush=True)


def _scenarios(policy: str, slots: int) -> tuple["Scenario", "Scenario", str]:
    """The slots to score, the whole trace on the same dates, and a description."""
    from coerr.backtest.scenario import Scenario
    from coerr.cli.showcase.orchestrator import ending_before, fleet_for
    from coerr.model.fleet import Fleet
    from coerr.traces.bundled import bundled_trace

    trace = bundled_trace()
    if slots > len(trace.slots):
        raise InvalidInput("--slots", f"the bundled trace has {len(trace.slots)}; ask for no more")
    fleet = Fleet(fleet_for(trace, policy))
    about = f"the paper's setting, with {len(fleet.sites)} sites, {fleet.spec.slot_budget:g} VMs a slot and real demand"
    dates = f"It plays {slots:,} three-hour slots, with their dates moved so that they end last week."
    scored = ending_before(trace, slots, int(time.time()))
    whole = replace(trace, slots=trace.slots - trace.slots[0] + scored.slots[0])
    return (
        Scenario.of(scored, fleet),
        Scenario.of(whole, fleet),
        "\n".join([f"{_FLEET}: {about}.", *trace.notes, dates]),
    )


def _outcome(scenario: "Scenario", client: "Client") -> str:
    from coerr.backtest.baselines import hindsight, random_spread
    from coerr.model.money import from_millionths, total

    summary = _play(scenario, client)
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


def _play(scenario: "Scenario", client: "Client") -> "Summary":
    from coerr.cli.showcase.orchestrator import Orchestrator

    with watching() as watch:
        client.put_fleet(scenario.fleet.spec)
        orchestrator, tick = Orchestrator(client, scenario), watch("/decide and /observe", len(scenario.slots))
        for slot in scenario.slots.tolist():
            orchestrator.report(slot, orchestrator.decide(slot))
            tick()
    return client.summary()


def _catch_up(orchestrator: "Orchestrator | WorldOrchestrator", slot: int) -> int:
    """Play on from this slot to the current one, which is decided and returned. Deciding a slot again is harmless."""
    rental = orchestrator.decide(slot)
    while slot + orchestrator.slot_seconds <= time.time():
        orchestrator.report(slot, rental)
        slot += orchestrator.slot_seconds
        rental = orchestrator.decide(slot)
    return slot
