"""`coerr override`: steer a running fleet by hand."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from coerr.cli.service import DEFAULT_URL, FleetOption, Url, connected
from coerr.cli.tables import format_table
from coerr.model.errors import CoerrError, InvalidInput, quote, shorten
from coerr.model.override_words import effect_in_words, sites_in_words
from coerr.model.slots import DAY, format_time, parse_time

if TYPE_CHECKING:
    from coerr.client import Client
    from coerr.model.overrides import Override

app = typer.Typer(
    no_args_is_help=True,
    help="Pin, drain or hold sites, or plan for a known event. COERR_KEY gives the key, which needs the role admin.",
)

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": DAY}
_DURATION_PART = r"(\d{1,4}(?:\.\d+)?)([smhd])"

Sites = Annotated[list[str] | None, typer.Argument(metavar="[SITE]...", help="Site ids.", show_default=False)]
Where = Annotated[list[str] | None, typer.Option(metavar="LABEL=VALUE", help="Sites by label. May be repeated.")]
All = Annotated[bool, typer.Option("--all", help="Every site of the fleet.")]
Start = Annotated[str | None, typer.Option("--from", metavar="TIME", help="An RFC 3339 time. Now by default.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="An RFC 3339 time. By default it has no end.")]
For = Annotated[str | None, typer.Option("--for", metavar="DURATION", help="How long it lasts, such as 2h or 90m.")]
Reason = Annotated[str | None, typer.Option(help="Shown on the status page, and kept in the audit trail.")]


@dataclass(frozen=True)
class _Scope:
    """The flags that every kind of override takes."""

    sites: list[str] | None
    where: list[str] | None
    everywhere: bool
    start: str | None
    until: str | None
    duration: str | None
    reason: str | None
    url: str
    fleet: str

    def add(self, **terms: Any) -> None:
        from coerr.cli.override_notes import after_adding

        # Forgetting the site must not drain the whole fleet.
        if sum(map(bool, (self.sites, self.where, self.everywhere))) != 1:
            raise InvalidInput("", "say which sites in one way: name them, or give --where, or give --all")
        if self.until is not None and self.duration is not None:
            raise InvalidInput("--for", "give either --for or --until, not both")
        where, seconds = _labels(self.where), None if self.duration is None else _seconds(self.duration)
        with connected(self.url, self.fleet) as client:
            until = self.until if seconds is None else format_time(self._start_time(client) + seconds)
            made = client.add_override(
                self.sites or None, where=where, start=self.start, until=until, reason=self.reason, **terms
            )
            print(f"Override {made.id}: {effect_in_words(made)} at {sites_in_words(made)}, {_window(made)}.")
            _print_notes(after_adding(client, made))
        print(f"To end it: coerr override end {made.id}{self._same_service()}")

    def _start_time(self, client: "Client") -> int:
        if self.start is None:
            return int(time.time())
        return parse_time(self.start, ZoneInfo(client.get_fleet().timezone), "--from")

    def _same_service(self) -> str:
        from shlex import quote as for_shell

        import httpx

        fleet = "" if self.fleet == "default" else f" --fleet {for_shell(self.fleet)}"
        url = str(httpx.URL(self.url).copy_with(userinfo=b""))
        return fleet + ("" if self.url == DEFAULT_URL else f" --url {for_shell(url)}")


@app.command()
def pin(
    sites: Sites = None,
    vms: Annotated[int | None, typer.Option(min=0, help="Exactly this many VMs at each site.")] = None,
    least: Annotated[int | None, typer.Option("--min", min=0, help="At least this many.")] = None,
    most: Annotated[int | None, typer.Option("--max", min=0, help="At most this many.")] = None,
    where: Where = None,
    everywhere: All = False,
    start: Start = None,
    until: Until = None,
    duration: For = None,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    fleet: FleetOption = "default",
) -> None:
    """Set the size of sites, or bound it. For example: coerr override pin lon --vms 12 --for 2h"""
    if (vms is None) == (least is None and most is None):
        raise InvalidInput("", "give either --vms for an exact size, or --min and --max (one or both) for bounds")
    scope = _Scope(sites, where, everywhere, start, until, duration, reason, url, fleet)
    scope.add(min_vms=least if vms is None else vms, max_vms=most if vms is None else vms)


@app.command()
def drain(
    sites: Sites = None,
    where: Where = None,
    everywhere: All = False,
    start: Start = None,
    until: Until = None,
    duration: For = None,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    fleet: FleetOption = "default",
) -> None:
    """Run no VMs at these sites."""
    _Scope(sites, where, everywhere, start, until, duration, reason, url, fleet).add(max_vms=0)


@app.command()
def hold(
    sites: Sites = None,
    where: Where = None,
    everywhere: All = False,
    start: Start = None,
    until: Until = None,
    duration: For = None,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    fleet: FleetOption = "default",
) -> None:
    """Keep the pilot from touching these sites, so that you can scale them by hand."""
    _Scope(sites, where, everywhere, start, until, duration, reason, url, fleet).add(hold=True)


@app.command()
def expect(
    times: Annotated[float, typer.Option(help="How many times the forecast.", show_default=False)],
    sites: Sites = None,
    where: Where = None,
    everywhere: All = False,
    start: Start = None,
    until: Until = None,
    duration: For = None,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    fleet: FleetOption = "default",
) -> None:
    """Plan for a known event, from the next decision on. For example: coerr override expect lon --times 3 --for 5h"""
    _Scope(sites, where, everywhere, start, until, duration, reason, url, fleet).add(demand_factor=times)


@app.command("list")
def list_(url: Url = DEFAULT_URL, fleet: FleetOption = "default") -> None:
    """List the overrides that are in force or to come."""
    with connected(url, fleet) as client:
        found = list(client.every(client.overrides, limit=1000))
    header = ("id", "state", "sites", "effect", "from", "until", "by", "reason")
    rows = [
        (
            str(each.id),
            "in force" if each.in_force else "to come",
            sites_in_words(each),
            effect_in_words(each),
            each.from_,
            each.until or "no end",
            shorten(each.actor),
            shorten(each.reason or ""),
        )
        for each in found
    ]
    print(format_table([header, *rows], left=range(len(header))) if rows else "No override is in force or to come.")


@app.command()
def end(
    ids: Annotated[list[int], typer.Argument(metavar="ID...", min=0, help="As `coerr override list` shows them.")],
    url: Url = DEFAULT_URL,
    fleet: FleetOption = "default",
) -> None:
    """End overrides now, or cancel those that are to come."""
    from coerr.cli.override_notes import after_ending

    with connected(url, fleet) as client:
        standing = list(client.every(client.overrides, limit=1000))
        for number in ids:
            client.end_override(number)
            print(f"Override {number} has ended.")
        ended, others = ([each for each in standing if (each.id in ids) == wanted] for wanted in (True, False))
        _print_notes(after_ending(client, ended, others))


def _labels(pairs: list[str] | None) -> dict[str, list[str]] | None:
    labels: dict[str, list[str]] = {}
    for pair in pairs or ():
        label, _, value = pair.partition("=")
        if not (label and value):
            raise InvalidInput("--where", f"{quote(pair)} should be a label and its value, such as region=eu")
        labels.setdefault(label, []).append(value)
    return labels or None


def _seconds(duration: str) -> int:
    if re.fullmatch(f"(?:{_DURATION_PART}){{1,4}}", duration, re.ASCII):
        seconds = round(sum(float(count) * _SECONDS[unit] for count, unit in re.findall(_DURATION_PART, duration)))
        if seconds:
            return seconds
    raise InvalidInput("--for", f"{quote(duration)} is not a duration above 0, such as 90m, 2h, 1h30m or 3d")


def _print_notes(notes: Iterator[str]) -> None:
    """The change is made by now, so a note that cannot be had must not make the command fail."""
    try:
        for note in notes:
            print(note)
    except CoerrError as error:
        print(f"Note: its effect could not be checked: {error}")


def _window(override: "Override") -> str:
    return f"from {override.from_} " + (f"until {override.until}" if override.until else "until it is ended")
