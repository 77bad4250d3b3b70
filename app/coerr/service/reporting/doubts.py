"""The spike guard's doubts, in words."""

from collections.abc import Mapping, Sequence

import orjson

from coerr.learning.guard import DEMAND
from coerr.model.errors import quote, shorten
from coerr.model.slots import format_time
from coerr.store.tables import AnyRow

MOST_NAMED = 10


def correction(fleet: str, doubt: AnyRow, server: str | None = None) -> str | None:
    """The body to send to /observe, with TASKS where the right figure goes. A context cannot be corrected.

    `server` is the site whose figure, counted by server, the doubted demand was worked out from.
    """
    if doubt.figure != DEMAND:
        return None
    name, slot, site = (orjson.dumps(text).decode() for text in (fleet, format_time(doubt.slot), server or doubt.name))
    counted = ', "counted": "server"' if server else ""
    return f'{{"fleet": {name}, "slot": {slot}, "demand": {{{site}: TASKS}}{counted}, "correct": true}}'


def warnings(fleet: str, doubts: Sequence[AnyRow], count: int, servers: Mapping[int, str] | None = None) -> list[str]:
    """A line for each of the first few of `count`. `servers` gives the `server` of a correction, by site key."""
    lines = [_warning(fleet, doubt, (servers or {}).get(doubt.site)) for doubt in doubts[:MOST_NAMED]]
    if count > len(lines):
        lines.append(f"{count - len(lines):,} more figures are out of all proportion too")
    return lines


def _warning(fleet: str, doubt: AnyRow, server: str | None) -> str:
    site, body = shorten(doubt.name), correction(fleet, doubt, server)
    field = f"demand.{site}" if body else f"contexts.{site}.{shorten(doubt.figure)}"
    shown = f"the site's peak of {_number(doubt.peak)}" if doubt.peak else "what the site can serve"
    remedy = (
        f"If it is wrong, POST /observe {body}"
        if body
        else f"If it is wrong, fix the source of {quote(doubt.figure)}; the decision stands"
    )
    return (
        f"{field}: {_number(doubt.sent)} in {format_time(doubt.slot)} is out of all proportion to {shown}. It is "
        f"recorded as sent, but learned as {_number(doubt.learned)}; more like it will be believed. {remedy}"
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
