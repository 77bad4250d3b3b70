"""What the text of a query tells: the series that it reads, and the length of time that its answer counts."""

import itertools
import math
import re
from dataclasses import dataclass

from coerr.pilot.demand.errors import SourceError

_STRING = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|`[^`]*+`"""
_MATCHERS = rf"""\{{(?:{_STRING}|[^{{}}"'`])*+\}}"""
SELECTOR = rf"(?:[a-zA-Z_:][a-zA-Z0-9_:]*+(?:\s*+{_MATCHERS})?|{_MATCHERS})"
_TEXT = rf"{_STRING}|#.*"  # strings and comments are matched only to be passed over
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_WINDOW = r"\$slot|(?:\d+[smhdw])+"
_READ = re.compile(
    rf"{_TEXT}|\bsum\s+by\s*\([\w\s,]*\)\s*\(\s*(?P<summed>{SELECTOR})\s*\)\s*\[\s*\$slot\s*:[^\]]*\](?!\s*offset)"
    rf"|(?:\b(?P<function>\w+)\s*\(\s*)?(?P<selector>{SELECTOR})\s*\[\s*(?P<window>{_WINDOW})\s*\](?P<offset>\s*offset)?"
)
_RATE_CALL = re.compile(rf"{_TEXT}|\b(?:i?rate|increase)\s*\(\s*(?P<selector>{SELECTOR})\s*\[[^\]:]*\]")
_RATES = ("rate", "irate", "deriv")
# By convention, a recording rule's name ends with what it did, such as job:requests:rate5m.
_RECORDED = re.compile(r"(?<![a-zA-Z0-9])(?:i?rate|(?P<increase>increase))_?(?P<window>\d+[smhdw])\b")
_NUMBER = re.compile(r"(?<![\w.:$])\d+(?:\.\d+)?(?:e\d+)?(?![\w.])")
_MERGES_COPIES = re.compile(r"\b(?:max|min|avg|topk|bottomk|quantile|median|count)\b|/\s*2\b|\b0?\.5\b")
_MOST_FACTORS, _MOST_NUMBERS = 3, 12


@dataclass(frozen=True)
class Scraped:
    """Series that a figure is made from."""

    selector: str
    is_counter: bool


def scraped_by(query: str, slot: int) -> list[Scraped]:
    """The selectors that a query reads over a whole slot."""
    found = []
    for match in _READ.finditer(query):
        if match["summed"]:
            found.append(Scraped(match["summed"], False))
        elif match["selector"] and not match["offset"] and _seconds(match["window"], slot) == slot:
            found.append(Scraped(match["selector"], match["function"] in ("increase", "rate")))
    return list(dict.fromkeys(found))


def for_slot(query: str, slot: int) -> str:
    return re.sub(r"\$slot\b", f"{slot}s", re.sub(r"\$slot_seconds\b", str(slot), query))


def may_merge_copies(query: str) -> bool:
    """False if the query is sure to add up a series and its copy."""
    return bool(_MERGES_COPIES.search(_code(query)))


def recorded_seconds(text: str) -> int | None:
    """The seconds that a recorded rate or increase counts the tasks of, if the text names one."""
    match = _RECORDED.search(_code(text))
    return match and (_seconds(match["window"], 0) if match["increase"] else 1)


def require_whole_slot(query: str, slot: int, site_label: str) -> None:
    """Refuse a query that counts the tasks of a second, or of any other time than the slot."""
    code = _code(query)
    if "$slot_seconds" in code or "sum_over_time" in code:
        return
    counted = {recorded_seconds(query), 1 if re.search(rf"\b(?:{'|'.join(_RATES)})\s*\(", code) else None}
    for match in _READ.finditer(query):
        if match["selector"] and match["function"] not in _RATES and not recorded_seconds(match["selector"]):
            window = _seconds(match["window"], slot)
            counted.add(window if window == slot or match["function"] == "increase" else None)
    lengths = sorted(filter(None, counted))
    numbers = [float(number) for number in _NUMBER.findall(code)][:_MOST_NUMBERS]
    factors = {math.prod(some) for size in range(_MOST_FACTORS + 1) for some in itertools.combinations(numbers, size)}
    if not lengths or any(math.isclose(max(a / slot, slot / a), b, rel_tol=0.01) for a in lengths for b in factors):
        return
    what = "a rate" if lengths[0] == 1 else f"the tasks of {lengths[0]:,} seconds"
    raise SourceError(
        f"the query gives {what}, but a figure is the tasks of a whole slot of {slot:,} seconds; "
        f"use `query: {_over_a_slot(query, lengths[0], bool(numbers), site_label)}`"
    )


def _over_a_slot(query: str, seconds: int, has_numbers: bool, site_label: str) -> str:
    def as_increase(match: re.Match[str]) -> str:
        if match["selector"]:
            return f"increase({match['selector']}[$slot]"
        return "" if match[0].startswith("#") else match[0]

    selectors = {match["selector"] for match in _RATE_CALL.finditer(query)} - {None}
    if has_numbers and len(selectors) == 1:  # a number may be there to turn seconds into minutes
        return f"sum by ({site_label}) (increase({selectors.pop()}[$slot]))"
    if selectors and "_over_time" not in _code(query):
        return _RATE_CALL.sub(as_increase, query).replace("\n", " ").strip()
    whole = re.sub(_TEXT, lambda match: "" if match[0].startswith("#") else match[0], query).replace("\n", " ")
    return f"({whole.strip()}) * $slot_seconds" + (f" / {seconds}" if seconds > 1 else "")


def not_a_counter(selector: str, cause: str, slot: int, site_label: str) -> SourceError:
    """Only the user knows what a gauge measures, so each query is offered, the likeliest first."""
    # Summing first keeps a pod that ran for part of the slot from counting for all of it.
    mean = f"avg_over_time(sum by ({site_label}) ({selector})[$slot:{max(slot // 60, 15)}s])"
    name = selector.partition("{")[0]
    seconds = recorded_seconds(name) or (60 if "minute" in name else 1)
    choices = {
        "tasks a second" if each == 1 else f"the tasks of {each:,} seconds": f"{mean} * $slot_seconds"
        + (f" / {each}" if each > 1 else "")
        for each in (seconds, 1, 60)
    }
    level = {"a level, such as open connections": mean}
    choices = choices | level if re.search("rate|increase|second|minute|[qr]ps", name) else level | choices
    offers = " ".join(f"If it is {meaning}, use `query: {query}`." for meaning, query in choices.items())
    if name.endswith(("total", "sum", "count")):
        offers = f"If it is a recording rule's sum of counters, give the pods' own counter. {offers}"
    return SourceError(f"{selector} is not a counter: {cause}. {offers}")


def _code(query: str) -> str:
    return re.sub(_TEXT, " ", query)


def _seconds(window: str, slot: int) -> int:
    parts = re.findall(r"(\d+)([smhdw])", window)
    return sum(int(count) * _UNITS[unit] for count, unit in parts) if parts else slot
