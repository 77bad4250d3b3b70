"""One definition of a route, which is a plain method of `Client` and a coroutine of `AsyncClient`."""

from collections.abc import Callable, Coroutine
from functools import update_wrapper
from types import MethodType
from typing import Any, Concatenate, Generic, ParamSpec, Protocol, Self, overload

from coerr.client.retries import Result, Steps

Arguments = ParamSpec("Arguments")


class Blocking(Protocol):
    def _carry_out(self, steps: Steps[Result]) -> Result: ...


class Awaiting(Protocol):
    async def _carry_out(self, steps: Steps[Result]) -> Result: ...


class Operation(Generic[Arguments, Result]):
    """Decorates a method that yields steps. The client that it is called on carries them out in its own way."""

    def __init__(self, steps: Callable[Concatenate[Any, Arguments], Steps[Result]]) -> None:
        def call(client: Any, *arguments: Any, **keywords: Any) -> Any:
            return client._carry_out(steps(client, *arguments, **keywords))

        self._call = update_wrapper(call, steps)
        self.__doc__ = steps.__doc__

    @overload
    def __get__(self, client: None, owner: type) -> Self: ...
    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[Arguments, Result]: ...
    @overload
    def __get__(self, client: Awaiting, owner: type) -> Callable[Arguments, Coroutine[Any, Any, Result]]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        return self if client is None else MethodType(self._call, client)
