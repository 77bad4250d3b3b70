"""How a call can fail."""

import httpx
from pydantic import ValidationError

from coerr.client.newer import read_reply
from coerr.model.errors import CoerrError, quote
from coerr.model.replies import Decision, Problem


class ClientError(CoerrError):
    """Any failure of a request."""


class Unreachable(ClientError):
    """No reply came. The request may still have been applied."""


class BadReply(ClientError):
    """Something answered, but not as coerr does."""


class ApiError(ClientError):
    """A refusal. `problem` is its document, and `request_id` finds it in the service's log."""

    def __init__(self, problem: Problem, request_id: str | None = None) -> None:
        super().__init__(problem, request_id)
        self.problem = problem
        self.status = problem.status
        self.request_id = request_id

    def __str__(self) -> str:
        return f"{self.status} {self.problem.title}: {self.problem.detail}"


class Invalid(ApiError):
    """The request is wrong, and changed nothing. `problem.errors` names the fields."""


class Denied(ApiError):
    """The key is missing, unknown, or not allowed to do this."""


class NotFound(ApiError):
    """There is no such fleet, or the slot has no decision or was pruned."""


class Conflict(ApiError):
    """The request contradicts what is stored."""

    @property
    def decision(self) -> Decision | None:
        """From `decide`: the decision that the slot already has."""
        return self.problem.decision


class Unavailable(ApiError):
    """The service, or a proxy in front of it, was busy or down."""


_STATUSES: dict[type[ApiError], tuple[int, ...]] = {
    Invalid: (400, 413, 415, 422),
    Denied: (401, 403),
    NotFound: (404, 410),
    Conflict: (409,),
    Unavailable: (408, 429, 502, 503, 504),
}
_KINDS = {status: kind for kind, statuses in _STATUSES.items() for status in statuses}


def refusal(response: httpx.Response) -> ApiError:
    kind = _KINDS.get(response.status_code, ApiError)
    try:
        problem = read_reply(Problem, response.content)
    except ValidationError:
        moved = response.headers.get("location")
        detail = f"moved to {quote(moved)}; use that address" if moved else f"the reply was {quote(response.text)}"
        problem = Problem(title=response.reason_phrase, status=response.status_code, detail=detail)
        if kind in (NotFound, Conflict):  # from a proxy, these say nothing of fleets and slots
            kind = ApiError
    return kind(problem, response.headers.get("x-request-id"))
