"""The two clients. They differ only in how they send and wait."""

import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from typing import Any, Self

import anyio
import httpx

from coerr.client.retries import Result, Steps
from coerr.client.routes import Routes
from coerr.model.replies import Item, Page


class Client(Routes[httpx.Client]):
    """A blocking client for one fleet. Threads may share it."""

    _http_type = httpx.Client

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def every(self, listing: Callable[..., Page[Item]], **options: Any) -> Iterator[Item]:
        """The items of all pages, as in `client.every(client.estimates, site="north")`."""
        while True:
            page = listing(**options)
            yield from page.items
            if page.next is None:
                return
            options["after"] = page.next

    def _carry_out(self, steps: Steps[Result]) -> Result:
        outcome = None
        try:
            while True:
                outcome = self._take(steps.send(outcome))
        except StopIteration as finished:
            result: Result = finished.value
            return result

    def _take(self, step: httpx.Request | float) -> httpx.Response | httpx.RequestError | None:
        if not isinstance(step, httpx.Request):
            time.sleep(step)
            return None
        try:
            return self._http.send(step)
        except httpx.RequestError as error:
            return error


class AsyncClient(Routes[httpx.AsyncClient]):
    """The same methods as `Client`, to be awaited."""

    _http_type = httpx.AsyncClient

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._http.aclose()

    async def every(self, listing: Callable[..., Awaitable[Page[Item]]], **options: Any) -> AsyncIterator[Item]:
        """The items of all pages, for `async for`."""
        while True:
            page = await listing(**options)
            for item in page.items:
                yield item
            if page.next is None:
                return
            options["after"] = page.next

    async def _carry_out(self, steps: Steps[Result]) -> Result:
        outcome = None
        try:
            while True:
                outcome = await self._take(steps.send(outcome))
        except StopIteration as finished:
            result: Result = finished.value
            return result

    async def _take(self, step: httpx.Request | float) -> httpx.Response | httpx.RequestError | None:
        if not isinstance(step, httpx.Request):
            await anyio.sleep(step)
            return None
        try:
            return await self._http.send(step)
        except httpx.RequestError as error:
            return error
