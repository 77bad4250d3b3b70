"""A typed client for the service, in a blocking and an async form.

with Client("http://127.0.0.1:8000", key=key) as coerr:
    decision = coerr.decide()
    coerr.observe(decision.slot, {"north": 300})
"""

from coerr.client.clients import AsyncClient, Client
from coerr.client.errors import (
    ApiError,
    BadReply,
    ClientError,
    Conflict,
    Denied,
    Invalid,
    NotFound,
    Unavailable,
    Unreachable,
)
from coerr.client.retries import Retries

__all__ = [
    "ApiError",
    "AsyncClient",
    "BadReply",
    "Client",
    "ClientError",
    "Conflict",
    "Denied",
    "Invalid",
    "NotFound",
    "Retries",
    "Unavailable",
    "Unreachable",
]
