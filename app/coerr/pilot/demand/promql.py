"""Asking a PromQL server, and taking only a whole answer."""

import logging
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import httpx

from coerr.model.errors import CoerrError
from coerr.pilot.access import Access, no_reply
from coerr.pilot.messages import one_line

log = logging.getLogger(__name__)
Result = TypeVar("Result")

# Thanos and VictoriaMetrics would answer in part, and the second would move a range onto its cache's steps.
_WHOLE_AND_UNMOVED = {"partial_response": "false", "deny_partial_response": "1", "nocache": "1"}
_LONGEST_GET = 2000  # characters of a query; proxies limit an address to 8 KiB, and some let only GET through
_SLOTS_PER_PAGE = 240  # with a hundred steps inside each, under VictoriaMetrics' 30,000
_SERVER_SHARE_OF_TIMEOUT = 0.9  # so that a slow query is refused, and can be told from a server that is away
_LIMIT_STATUSES = (400, 413, 422)


class SourceError(CoerrError):
    """The source gave no whole answer."""


class SourceAway(SourceError):
    """No other query would fare better."""


class Refused(SourceError):
    """The query is wrong, or asks for too much at once."""


class Point(NamedTuple):
    time: int
    labels: dict[str, str]
    value: float


class PromQL:
    def __init__(self, url: str, access: Access, timeout: float) -> None:
        self._url, self._access, self._timeout = httpx.URL(url), access, timeout

    def evaluate(self, query: str, times: range) -> list[Point]:
        if len(times) > 1:
            points = self._ask("query_range", query, start=times[0], end=times[-1], step=times.step)
            if all(point.time in times for point in points):
                return points
        # A query frontend may move a range onto multiples of its step. It leaves single instants alone.
        return [point._replace(time=time) for time in times for point in self._ask("query", query, time=time)]

    def _ask(self, route: str, query: str, **times: int) -> list[Point]:
        timeout = f"{self._timeout * _SERVER_SHARE_OF_TIMEOUT:.3f}"
        fields = {"query": query, **times, "timeout": timeout, **_WHOLE_AND_UNMOVED}
        url = self._url.copy_with(path=f"{self._url.path.rstrip('/')}/api/v1/{route}")
        try:
            if len(query) <= _LONGEST_GET:
                response = self._access.send("GET", str(url.copy_merge_params(fields)), self._timeout)
            else:
                response = self._access.send("POST", str(url), self._timeout, data=fields)
        except httpx.RequestError as error:
            raise SourceAway(no_reply(str(url), error)) from None
        try:
            return _points(response)
        except (ValueError, LookupError, TypeError, AttributeError):
            remedy = "check its credentials" if response.status_code in (401, 403) else "is that its PromQL address?"
            said = f"{response.status_code} {response.reason_phrase}"
            raise SourceAway(f"{url.netloc.decode()} answered {said}, with no result; {remedy}") from None


def _points(response: httpx.Response) -> list[Point]:
    reply = response.json()
    if reply["status"] == "error" and response.status_code not in (401, 403):
        too_much = response.status_code in _LIMIT_STATUSES or reply.get("errorType") == "timeout"
        raise (Refused if too_much else SourceAway)(f"the source refused the query: {one_line(reply['error'])}")
    # Prometheus 2.48 to 2.53 put mere hints among the warnings.
    warnings = [text for text in reply.get("warnings") or () if not text.startswith("PromQL info")]
    if warnings or reply.get("isPartial"):
        raise SourceError(f"the source's reply may be partial: {one_line('; '.join(warnings) or 'isPartial')}")
    data = reply["data"]
    series: Any = [{"metric": {}, "value": data["result"]}] if data["resultType"] == "scalar" else data["result"]
    return [
        Point(round(time), each["metric"], float(value))
        for each in series or ()
        for time, value in (each["values"] if "values" in each else [each["value"]])
    ]


def in_pages(slots: range, ask: Callable[[range], Result]) -> Iterator[Result]:
    """A server's limits on samples and time are unknown, so a page that it refuses is halved. A slot's own samples can
    break a query too, as a duplicate does a join. Such a slot is left out, provided that the last one is answered."""
    size, just_refused = _SLOTS_PER_PAGE, False
    left_out: list[Refused] = []
    while slots:
        page = slots[:size]
        try:
            result = ask(page)
        except Refused as refusal:
            if len(page) > 1:
                size = len(page) // 2
                continue
            if page == slots:
                raise
            if not left_out:
                ask(slots[-1:])
            left_out.append(refusal)
            just_refused = True
        else:
            yield result
            if just_refused:
                size, just_refused = _SLOTS_PER_PAGE, False
        slots = slots[len(page) :]
    if left_out:
        log.warning(f"Left out {len(left_out):,} of the slots, since {left_out[0]}")
