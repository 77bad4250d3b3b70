"""A client's settings, and the requests that it builds from them."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar
from urllib.parse import quote

import httpx

from coerr.client import wire
from coerr.client.errors import Unavailable, Unreachable
from coerr.client.newer import Model
from coerr.client.retries import Retries, Steps, exchange
from coerr.client.wire import given
from coerr.model.fields import FleetName, Strict, validate

Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)

_CONNECT_SECONDS = 5.0
_REBUILD_SECONDS = 600.0  # for the routes that may read or write a fleet's whole record
_ONCE = Retries(attempts=1)


class _Named(Strict):
    """Checked here, since a name such as ".." or "a/b" would reach another route."""

    fleet: FleetName


def checked_name(fleet: str) -> str:
    return validate(_Named, {"fleet": fleet}).fleet


class Requests(Generic[Http]):
    _http_type: type[Http]

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        key: str | None = None,
        fleet: str = "default",
        timeout: float = 30.0,
        retries: Retries | None = None,
        **http: Any,
    ) -> None:
        """`timeout` is the seconds that one attempt waits for its reply. Other keywords, such as `verify`, go to
        httpx. A proxy that the environment names is not used for this machine's own addresses."""
        address = wire.address(url)
        self.fleet = checked_name(fleet)
        self._timeout, self._retries = timeout, retries or Retries()
        self._authorization = wire.authorization(key)
        http["headers"] = wire.with_user_agent(http.get("headers"))
        self._http: Http = self._http_type(base_url=address, **{"trust_env": not wire.is_loopback(address), **http})

    def _probe(self, path: str) -> Steps[bool]:
        try:
            yield from self._send("GET", path, retries=_ONCE)
        except (Unreachable, Unavailable):
            return False
        return True

    def _path(self, route: str = "") -> str:
        return f"/fleets/{quote(self.fleet, safe='')}{route}"

    def _get(self, model: type[Model], route: str, **query: Any) -> Steps[Model]:
        return wire.parsed(model, (yield from self._send("GET", self._path(route), query=given(**query))))

    def _send(
        self,
        method: str,
        path: str,
        body: Any = None,
        *,
        query: Mapping[str, Any] | None = None,
        slow: bool = False,
        retries: Retries | None = None,
        headers: Mapping[str, str] | None = None,
        repeatable: bool = True,
    ) -> Steps[httpx.Response]:
        headers = {**self._authorization, **(headers or {})}
        if isinstance(body, bytes):
            headers["Content-Type"] = "application/octet-stream"
        elif body is not None:
            headers["Content-Type"], body = "application/json", wire.to_json(body)
        seconds = max(self._timeout, _REBUILD_SECONDS) if slow else self._timeout
        timeout = httpx.Timeout(seconds, connect=min(self._timeout, _CONNECT_SECONDS))
        request = self._http.build_request(method, path, content=body, params=query, headers=headers, timeout=timeout)
        return exchange(request, retries or self._retries, repeatable=repeatable)
