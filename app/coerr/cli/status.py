"""`coerr status`: the essentials of the status page, in a terminal."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from coerr.cli.service import DEFAULT_URL, FleetOption, Url, connected
from coerr.cli.tables import format_table
from coerr.model.errors import CoerrError, shorten
from coerr.model.figures import counted, money

if TYPE_CHECKING:
    from coerr.model.status import FleetHealth, FleetStatus, ShownOverride, SiteListing

_HAS_PROBLEMS = 3  # 1 is an error, and 2 is a wrong flag
_PILOT = {"live": "live", "shadow": "in shadow, so it changes no site", "never_seen": "none has reported"}


def status(
    url: Url = DEFAULT_URL,
    fleet: FleetOption = "default",
    sites: Annotated[int, typer.Option(min=1, max=1000, help="How many sites to list, the largest first.")] = 10,
    search: Annotated[str | None, typer.Option(help="List only the sites whose id contains this.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the service's replies as JSON.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Exit with the status 3 if there is a problem.")] = False,
) -> None:
    """Show a fleet's problems, pilot, bill, overrides and rental. COERR_KEY gives the key."""
    with connected(url, fleet) as client:
        found = client.status()
        if (health := found.health) is None:
            raise CoerrError("the service is too old for this command; upgrade it, or open its status page")
        slot = found.in_force.slot if found.in_force else None
        listing = client.sites(slot, search=search, order="vms", limit=sites)
    if as_json:
        print(json.dumps({"status": found.model_dump(mode="json"), "sites": listing.model_dump(mode="json")}, indent=2))
    else:
        parts = [_troubles(health), _facts(found, health), _overrides(found), _sites(found, listing)]
        print("\n\n".join(filter(None, ("\n".join(lines) for lines in parts))))
    if check and health.troubles:
        raise typer.Exit(_HAS_PROBLEMS)


def _troubles(health: "FleetHealth") -> Iterator[str]:
    yield f"{shorten(health.name)}: {counted(len(health.troubles), 'problem') if health.troubles else 'no problems'}"
    for trouble in health.troubles:
        yield f"  {'URGENT ' if trouble.urgent else 'Warning'}  {_printable(trouble.text)}"
        yield from (f"{'':13}{shorten(each.site)}: {_printable(each.text)}" for each in trouble.sites)
        if trouble.more_sites:
            yield f"{'':13}and {counted(trouble.more_sites, 'more site')}"


def _facts(found: "FleetStatus", health: "FleetHealth") -> Iterator[str]:
    yield f"Pilot   {_PILOT.get(health.pilot) or f'{health.pilot} since {health.pilot_seen_at}'}"
    if bill := health.bill:
        spent = money(bill.spent, found.currency)
        if bill.amount is not None:
            spent = f"{money(bill.spent, None)} of {money(bill.amount, found.currency)}"
        when = "today" if bill.period == "day" else f"this {bill.period}"
        yield f"Bill    {spent} {when}; projected {money(bill.projected, found.currency)}"
        if bill.amount is not None and bill.whole_amount and bill.amount < bill.whole_amount:
            share = f"{money(bill.amount, None)} is the share of {money(bill.whole_amount, found.currency)}"
            yield f"{'':8}{share} for the part of the {bill.period} since the fleet began."
    if rental := found.in_force:
        cost, per = (rental.cost * 60 / found.slot_minutes, "an hour") if found.per_second else (rental.cost, "a slot")
        where = f"{rental.sites:,} of {counted(found.sites, 'site')}"
        label = "Wanted" if rental.held_sites else "Rented"
        yield f"{label}  {counted(rental.vms, 'VM')} at {where}, for {money(cost, found.currency)} {per}"
        if rental.held_sites:
            yield f"{'':8}A hold is in force at {counted(rental.held_sites, 'site')}, so other sizes may run there."
            yield f"{'':8}The bill counts what is wanted until a report says what ran."


def _overrides(found: "FleetStatus") -> Iterator[str]:
    def row(each: "ShownOverride") -> tuple[str, ...]:
        starts = "in force" if each.in_force else each.starts
        return str(each.id), _printable(each.text), starts, each.until or "no end", shorten(each.reason or "")

    if found.overrides:
        yield format_table([("id", "override", "from", "until", "reason"), *map(row, found.overrides)], left=range(5))
    if found.more_overrides:
        yield f"and {found.more_overrides:,} more; see: coerr override list"


def _sites(found: "FleetStatus", listing: "SiteListing") -> Iterator[str]:
    rows = [
        (
            shorten(each.site),
            f"{each.vms if each.in_force is None else each.in_force:,}",
            _printable(
                f"{each.reason_in_force}; decided: {each.why.reason}" if each.reason_in_force else each.why.reason
            ),
        )
        for each in listing.items
        if each.why
    ]
    if rows:
        yield f"Rental {'in force' if found.in_force else 'to come'}, decided for {listing.slot}"
        yield format_table([("site", "VMs", "reason"), *rows], left=(0, 2))
        if more := listing.matches - len(rows):
            yield f"and {more:,} more; see --sites and --search"
    elif not listing.matches:
        yield "No site matches --search."


def _printable(sentence: str) -> str:
    """In full, with control characters escaped, so that a user's text cannot steer the terminal."""
    return "".join(map(shorten, sentence))
