"""Units in a column's name. Adding up a rate as if it were a count is wrong by the length of its step."""

import re

from coerr.model.errors import InvalidInput, quote
from coerr.traces.options import RATE_SECONDS, Values
from coerr.traces.state import ReadState
from coerr.traces.tables.names import snake_case

# A slash needs a thing that is counted before it, or "Nordhavn A/S" and "km/h" would be rates of demand.
_COUNTED = r"(?:req|request|quer(?:y|ie)|hit|call|task|job|op|event|count|visit|user|session|anfragen)s?"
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


def rate_named(name: str) -> Values | None:
    """The --values that a name such as "rps", "Requests (per minute)" or "sum(rate(...))" calls for."""
    words = snake_case(_LABELS.sub("", name).replace("/", " slash "))
    return next((values for values, pattern in _RATES.items() if pattern.search(words)), None)


def check_unit(name: str, place: str, state: ReadState) -> None:
    """Stop at a rate that --values does not account for, and point out a multiple."""
    stated, named = state.options.values, rate_named(name)
    if named and (stated is None or (stated == "rate" and RATE_SECONDS[named] > 1)):
        cure = "--values rate if it is per second (or per-minute, per-hour)" if named == "rate" else f"--values {named}"
        raise InvalidInput(
            place, f"{quote(name)} names a rate; give {cure}, or --values count to add the figures up as they are"
        )
    if multiple := _MULTIPLE.search(name):
        state.note(
            f"The unit {quote(multiple[0])} in {quote(name)} was not applied: demand, and so tasks_per_vm and every "
            "later report, is in that unit."
        )
