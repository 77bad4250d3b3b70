"""A caller's values as the API takes them, and its replies as types."""

import ipaddress
import json
from collections.abc import Iterable
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import httpx
from pydantic import BaseModel, ValidationError

from coerr.client.errors import BadReply
from coerr.client.newer import Model, read_reply
from coerr.model.errors import InvalidInput, from_validation, quote

Time = str | datetime


def address(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
    except httpx.InvalidURL:
        parsed = httpx.URL()
    if parsed.scheme not in ("http", "https") or not parsed.host:
        raise InvalidInput("url", "should look like http://127.0.0.1:8000")
    return parsed


def is_loopback(url: httpx.URL) -> bool:
    try:
        return ipaddress.ip_address(url.host).is_loopback
    except ValueError:
        return url.host == "localhost"


def authorization(key: str | None) -> dict[str, str]:
    """A key that was read from a file keeps its newline, which an HTTP library would refuse and echo."""
    key = (key or "").strip()
    if not (key.isascii() and key.isprintable()):
        raise InvalidInput("key", "must be printable ASCII")
    return {"Authorization": f"Bearer {key}"} if key else {}


def with_user_agent(headers: Any) -> httpx.Headers:
    """The service takes httpx's default User-Agent for a client of an earlier release."""
    named = httpx.Headers(headers)
    named.setdefault("User-Agent", f"coerr/{_version()}")
    return named


def _version() -> str:
    try:
        return version("coerr")
    except PackageNotFoundError:  # the code was copied or bundled, not installed
        return "unknown"


def time_text(time: Time, field: str = "slot") -> str:
    if isinstance(time, str):
        return time
    if not isinstance(time, datetime) or time.utcoffset() is None:
        # The service would read a naive time in the fleet's zone, which need not be this machine's.
        raise InvalidInput(field, "should be RFC 3339 text, or a datetime with a time zone such as datetime.now(UTC)")
    return time.astimezone(UTC).isoformat()


def given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def to_json(value: Any) -> bytes:
    """NaN is sent as it is, so that the service's refusal names the field. It is never taken for 0 or for missing."""
    return json.dumps(value, default=_plain, separators=(",", ":")).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_none=True)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Decimal | Fraction):
        return float(value)
    if hasattr(value, "items"):  # any mapping, or a pandas Series
        return dict(value.items())
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return list(value)
    raise InvalidInput("", f"a value of the type {quote(type(value).__name__)} cannot be sent; use numbers and text")


def parsed(model: type[Model], response: httpx.Response) -> Model:
    try:
        return read_reply(model, response.content)
    except ValidationError as error:
        fault = from_validation(error.errors(include_input=False)[0])
        raise BadReply(f"the reply to {response.url.path} is not coerr's ({fault}); check the address") from None
