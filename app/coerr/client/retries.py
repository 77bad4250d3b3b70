"""Sending a request until it is answered. Nothing here does I/O: a client carries out the steps."""

import random
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import httpx

from coerr.client.errors import ClientError, Unavailable, Unreachable, refusal
from coerr.model.errors import InvalidInput

Result = TypeVar("Result")
# A step is a request to send, which gets its response or its error back, or a number of seconds to wait.
Steps = Generator[httpx.Request | float, Any, Result]

_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


@dataclass(frozen=True)
class Retries:
    """The pause doubles from `first_pause` up to `longest_pause` seconds, less up to half of it at random."""

    attempts: int = 6
    first_pause: float = 0.5
    longest_pause: float = 30.0

    def __post_init__(self) -> None:
        if not (self.attempts >= 1 and 0 <= self.first_pause <= self.longest_pause):
            raise InvalidInput("retries", "needs 1 attempt or more, and a first_pause from 0 to longest_pause")


def exchange(request: httpx.Request, retries: Retries, *, repeatable: bool) -> Steps[httpx.Response]:
    """The successful response. A request that is not `repeatable` is tried again only if it never left."""
    backoff, attempts_left = retries.first_pause, retries.attempts
    while True:
        outcome: httpx.Response | httpx.RequestError = yield request
        error: ClientError
        if isinstance(outcome, httpx.Response):
            if outcome.is_success:
                return outcome
            error, asked = refusal(outcome), _retry_after(outcome)
            worth_repeating = repeatable and isinstance(error, Unavailable)
        else:
            error, asked = _unreachable(request, outcome), 0.0
            worth_repeating = repeatable or isinstance(outcome, _NEVER_SENT)
        attempts_left -= 1
        if not worth_repeating or not attempts_left or asked > retries.longest_pause:
            raise error
        yield max(asked, backoff * random.uniform(0.5, 1))
        backoff = min(2 * backoff, retries.longest_pause)


def _unreachable(request: httpx.Request, cause: httpx.RequestError) -> Unreachable:
    error = Unreachable(f"no reply from {request.url.netloc.decode()}: {str(cause) or type(cause).__name__}")
    error.__cause__ = cause
    return error


def _retry_after(response: httpx.Response) -> float:
    """In seconds. The header holds either those or a date."""
    value = response.headers.get("retry-after", "")
    if value.isdecimal():
        return float(value)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
    return 0.0
