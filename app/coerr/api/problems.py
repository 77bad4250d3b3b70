"""Every error as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from coerr.model.errors import CoerrError, InvalidInput, from_validation
from coerr.model.replies import FieldProblem, Problem
from coerr.service.configuring.keys import Forbidden, Unauthenticated
from coerr.service.errors import Conflict, NotFound, Pruned
from coerr.store.errors import SchemaMismatch, Unavailable

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_MOST_ERRORS = 20
_STATUS: dict[type[Exception], int] = {
    Unauthenticated: 401,
    Forbidden: 403,
    NotFound: 404,
    Conflict: 409,
    Pruned: 410,
    InvalidInput: 422,
    Unavailable: 503,
    SchemaMismatch: 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
_ROUTING = {404: "there is no such route; see /docs", 405: "this route does not take that method; see /docs"}
MEANINGS = {
    400: "The body is not JSON or YAML.",
    401: "The key is missing, unknown or revoked.",
    403: "The key may not do this, or the service has no key yet and the request is not local.",
    404: "The fleet does not exist, or the slot has no decision.",
    408: "The body took too long to arrive.",
    409: "The request conflicts with what is stored.",
    410: "The slot was pruned.",
    413: "The body is too large.",
    415: "The body's content type is not accepted.",
    422: "A field is wrong. Nothing was changed.",
    503: "The service is busy, or the database is unavailable. Send the same request again after `Retry-After`.",
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None, **fields: Any) -> Response:
    document = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, **fields)
    return Response(document.model_dump_json(), status, {**_HEADERS.get(status, {}), **(headers or {})}, MEDIA_TYPE)


def _invalid(errors: list[InvalidInput]) -> Response:
    listed = [FieldProblem(field=error.field, message=error.message) for error in errors]
    return problem(422, "; ".join(map(str, errors)), errors=listed)


def problem_for(error: CoerrError | HTTPException | RequestValidationError) -> Response:
    """The input is never echoed: a NaN in it could not be written as JSON."""
    if isinstance(error, HTTPException):
        return problem(error.status_code, _ROUTING.get(error.status_code, error.detail), error.headers)
    if isinstance(error, RequestValidationError):
        found = [from_validation(each, skip=1) for each in error.errors()[:_MOST_ERRORS]]
        return _invalid([each if each.field else InvalidInput("body", each.message) for each in found])
    if isinstance(error, InvalidInput):
        return _invalid([error])
    if isinstance(error, Unavailable):
        log.warning(str(error), extra={"cause": str(getattr(error.__cause__, "orig", ""))})
        return problem(503, f"{error}; send the same request again")
    return problem(_STATUS[type(error)], str(error), decision=getattr(error, "decision", None))


def handle_errors(app: FastAPI) -> None:
    async def handle(_request: Request, error: Any) -> Response:
        return problem_for(error)

    for kind in (CoerrError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, handle)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": MEANINGS[status], "content": content} for status in statuses}


READ_ERRORS = documented(401, 403, 404, 422, 503)
WRITE_ERRORS = documented(*MEANINGS)
