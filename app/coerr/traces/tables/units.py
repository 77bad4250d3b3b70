"""Units in a column's name or cells. Adding up a rate as if it were a count is wrong by the length of its step."""

import math
import re
from typing import NamedTuple

from coerr.model.errors import InvalidInput, quote
from coerr.traces.options import RATE_SECONDS, Values
from coerr.traces.state import ReadState
from coerr.traces.tables.names import snake_case

# A slash needs a thing that is counted before it, or "Nordhavn A/S" and "km/h" would be rates of demand.
_COUNTED = (
    r"(?:req|request|quer(?:y|ie)|hit|call|task|job|op|event|count|visit|visitor|view|user|session|anfragen|message"
    r"|msg|connection|packet|pkt|transaction|txn|order|pageview|invocation|read|write|client|customer|player|people"
    r"|person|passenger|pedestrian|cyclist|bike|vehicle|veh|trip|ride|row|record|conn|login)s?"
)
_PER = rf"(?:^|_)(?:per|pro|(?:{_COUNTED}|1)_slash|^slash)_"


def _rate(periods: str, short: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{_PER}(?:{periods})|(?:^|_)(?:{short}))(?:_|$)")


_RATES: dict[Values, re.Pattern[str]] = {
    "per-minute": _rate("m|min|minute", "[rqt]pm"),
    "per-hour": _rate("h|hr|hour|stunde", "[rqt]ph"),
    "per-day": _rate("d|day|tag", "[rq]pd"),
    "rate": _rate("s|sec|second|sekunde", r"[rqt]ps|i?rate(?:\d+[smh])?"),
}
_MULTIPLE = re.compile(
    r"(?<![a-z])(thousands?|millions?|billions?|tausend|tsd|mio)(?![a-z])"
    r"|[(\[](in |[x×] ?)?('?000s?|1[,.]?000s?|k)[)\]]",
    re.IGNORECASE,
)
_LABELS = re.compile(r"\{.*\}")


class CellUnit(NamedTuple):
    """What follows a number, apart from a multiple such as K or Gi."""

    kind: str  # tasks, bytes or bits
    rate: Values | None


_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "Mio": 1e6, "G": 1e9, "Bil": 1e9, "T": 1e12, "Tri": 1e12}
_MULTIPLES |= {"mil": 1e6, "bil": 1e9, "B": 1e9, "P": 1e15} | {f"{c}i": 1024.0**n for n, c in enumerate("KMGTP", 1)}
_SUFFIX = re.compile(
    rf"(?P<multiple>{'|'.join(_MULTIPLES)})?? ?"
    rf"(?:(?P<bytes>B|[Bb]ytes?)|(?P<bits>b|[Bb]its?)|(?P<tasks>(?i:{_COUNTED}|rd|wr|io|evt|rec|[cprqt])))??"
    r"(?:(?: ?/ ?| per |(?<=\w)p)(?P<period>(?i:s|sec|second|m|min|minute|h|hr|hour|d|day)))?"
)
_NO_UNITS = ("b", "B", "G", "P", "T")  # as in "12B" and "5G", which are names
_PERIODS: dict[str, Values] = {"s": "rate", "m": "per-minute", "h": "per-hour", "d": "per-day"}


def read_suffix(suffix: str) -> tuple[float, CellUnit | None]:
    """The factor and the unit of an ending such as "K req/s", "rpm" or "MiB". The factor is NaN for any other."""
    match = _SUFFIX.fullmatch(suffix.strip()) or _SUFFIX.fullmatch(suffix.strip().lower())
    if not match or suffix in _NO_UNITS or (len(match["tasks"] or "") == 1 and not match["period"]):
        return math.nan, None
    kind = next((kind for kind in ("bytes", "bits") if match[kind]), "tasks")
    return _MULTIPLES.get(match["multiple"], 1.0), CellUnit(kind, _PERIODS.get((match["period"] or " ")[0].lower()))


def rate_named(name: str) -> Values | None:
    """The --values that a name such as "rps", "Requests (per minute)" or "sum(rate(...))" calls for."""
    words = snake_case(_LABELS.sub("", name).replace("/", " slash "))
    return next((values for values, pattern in _RATES.items() if pattern.search(words)), None)


def check_unit(name: str, place: str, state: ReadState) -> None:
    """Stop at a rate that --values does not account for, and point out a multiple."""
    stated, named = state.options.values, rate_named(name)
    if named and (stated is None or (stated == "rate" and RATE_SECONDS[named] > 1)):
        advice = (
            "--values rate if it is per second (or per-minute, per-hour)" if named == "rate" else f"--values {named}"
        )
        raise InvalidInput(
            place, f"{quote(name)} names a rate; give {advice}, or --values count to add the figures up as they are"
        )
    if multiple := _MULTIPLE.search(name):
        state.note(
            f"The unit {quote(multiple[0])} in {quote(name)} was not applied: demand, and so tasks_per_vm and every "
            "later report, is in that unit."
        )
