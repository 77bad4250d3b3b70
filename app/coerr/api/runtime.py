"""What a running server holds, and how routes get at it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, Request

from coerr.api.bulk import BulkProcess
from coerr.api.metrics import ProcessMetrics
from coerr.api.settings import Settings
from coerr.api.workers import SOLVING_POOLS, Pool, Workers
from coerr.model.roles import Permission
from coerr.service.backend import Backend
from coerr.service.configuring.keys import Caller

Result = TypeVar("Result")


@dataclass(frozen=True)
class Runtime:
    settings: Settings
    backend: Backend
    workers: Workers
    metrics: ProcessMetrics
    bulk: BulkProcess | None


@dataclass(frozen=True)
class Call:
    """One caller's request. Routes reach a use case only through `run`, which checks the key first."""

    runtime: Runtime
    caller: Caller

    async def run(
        self, permission: Permission, fleet: str | None, use_case: Callable[[Backend], Result], pool: Pool = "main"
    ) -> Result:
        self.caller.require(permission, fleet)
        lane: Hashable | None = None if permission == "read" and pool not in SOLVING_POOLS else (permission, fleet)
        return await self.runtime.workers.run(lambda: use_case(self.runtime.backend), pool, lane)


async def _call(request: Request) -> Call:
    return Call(request.app.state.runtime, request.scope["caller"])


ThisCall = Annotated[Call, Depends(_call)]
