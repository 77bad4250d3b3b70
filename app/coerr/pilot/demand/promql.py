"""Asking a PromQL server."""

import logging
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import httpx
import numpy as np

from coerr.pilot.access import no_reply
from coerr.pilot.credentials import forget_aws_sessions
from coerr.pilot.demand.errors import Refused, SourceAway, SourceError
from coerr.pilot.demand.replies import read_reply
from coerr.pilot.demand.samples import Labels, Samples
from coerr.pilot.demand.settings import DemandSettings
from coerr.pilot.demand.sigv4 import sign

__all__ = ["SLOTS_PER_PAGE", "Point", "PromQL", "Refused", "SourceAway", "SourceError", "in_pages"]

log = logging.getLogger(__name__)
Result = TypeVar("Result")

SLOTS_PER_PAGE = 240
# Without these, Thanos and VictoriaMetrics may answer in part, and the second moves a range onto its cache's steps.
_EXTRA_PARAMETERS = {"partial_response": "false", "deny_partial_response": "1", "nocache": "1"}
_GOOGLE = "monitoring.googleapis.com"
_NAMES_AN_EXTRA = re.compile("partial_response|nocache|INVALID_ARGUMENT")
_LONGEST_GET = 2000  # characters of a query; proxies limit an address to 8 KiB, and some let only GET through
_SERVER_SHARE_OF_TIMEOUT = 0.9  # so that a slow query is refused, and can be told from a server that is away
_SHORTEST_SECRET = 8  # a shorter one could be any word of a message


class Point(NamedTuple):
    time: int
    labels: Labels
    value: float


class PromQL:
    def __init__(self, settings: DemandSettings) -> None:
        self._settings, self._url = settings, httpx.URL(settings.prometheus)
        self._extras = {} if self._url.host == _GOOGLE else _EXTRA_PARAMETERS
        self._aws_region = settings.signing_region

    def instant(self, query: str, time: int) -> Samples:
        return self._ask("query", query, time=time)

    def over(self, query: str, times: range) -> Samples | None:
        """None if the answer is for other times. A query frontend may move a range onto multiples of its step."""
        found = self._ask("query_range", query, start=times[0], end=times[-1], step=times.step)
        on_a_step = np.rint(found.times - times[0]).astype(np.int64) % times.step == 0
        return found if on_a_step.all() else None

    def evaluate(self, query: str, times: range) -> list[Point]:
        if len(times) > 1 and (found := self.over(query, times)) is not None:
            return [point for point in _points(found) if point.time in times]
        return [point._replace(time=time) for time in times for point in _points(self.instant(query, time))]

    def _ask(self, route: str, query: str, **times: int) -> Samples:
        timeout = f"{self._settings.timeout_seconds * _SERVER_SHARE_OF_TIMEOUT:.3f}"
        fields = {"query": query, **{name: str(time) for name, time in times.items()}, "timeout": timeout}
        response = self._send(route, fields | self._extras)
        if self._aws_region and response.status_code in (401, 403):
            forget_aws_sessions()
            response = self._send(route, fields | self._extras)
        # Behind its proxy, Google's service can be told only by its refusal of parameters that it does not know.
        if self._extras and response.status_code == 400 and _NAMES_AN_EXTRA.search(response.text):
            response = self._send(route, fields)
            if response.is_success:
                self._extras = {}
        return read_reply(response if response.is_success else self._without_secrets(response))

    def _send(self, route: str, fields: dict[str, str]) -> httpx.Response:
        url = self._url.copy_with(path=f"{self._url.path.rstrip('/')}/api/v1/{route}")
        send, timeout = self._settings.send, self._settings.timeout_seconds
        try:
            # A signed body avoids the rules by which Amazon encodes an address again.
            if self._aws_region or len(fields["query"]) > _LONGEST_GET:
                return send("POST", str(url), timeout, data=fields, auth=self._prepare)
            return send("GET", str(url.copy_merge_params(fields)), timeout, auth=self._prepare)
        except httpx.RequestError as error:
            raise SourceAway(no_reply(str(url), error)) from None

    def _prepare(self, request: httpx.Request) -> httpx.Request:
        # Plain HTTP means a private network. There, compressing samples takes longer than sending them.
        if request.url.scheme == "http" and "accept-encoding" not in map(str.lower, self._settings.headers):
            request.headers["Accept-Encoding"] = "identity"
        if self._aws_region:
            sign(request, self._aws_region, self._settings.sigv4.profile if self._settings.sigv4 else None)
        return request

    def _without_secrets(self, response: httpx.Response) -> httpx.Response:
        """A server's explanation may repeat what it was sent."""
        text, sent = response.text, response.request.headers
        credentials = sent.get("Authorization", "").partition(" ")[2], sent.get("X-Amz-Security-Token", "")
        for secret in (*credentials, *self._settings.secret_values()):
            text = text.replace(secret, "[redacted]") if len(secret) >= _SHORTEST_SECRET else text
        return httpx.Response(response.status_code, text=text, request=response.request)


def _points(found: Samples) -> Iterator[Point]:
    for series, time, value in zip(found.series.tolist(), found.times.tolist(), found.values.tolist(), strict=True):
        yield Point(round(time), found.labels[series], value)


def in_pages(slots: range, ask: Callable[[range], Result], largest: int = SLOTS_PER_PAGE) -> Iterator[Result]:
    """A server's limits on samples and time are unknown, so a page that it refuses is halved. A slot's own samples can
    break a query too, as a duplicate does a join. Such a slot is left out, provided that the last one is answered."""
    size, just_refused = largest, False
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
                size, just_refused = largest, False
        slots = slots[len(page) :]
    if left_out:
        log.warning(f"Left out {len(left_out):,} of the slots, since {left_out[0]}")
