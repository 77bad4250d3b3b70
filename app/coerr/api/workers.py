"""Running blocking use cases on threads, so that no fleet and no kind of work can starve the others."""

import asyncio
import gc
import sys
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Literal, TypeVar
from weakref import WeakValueDictionary

from coerr.store.errors import Unavailable

Result = TypeVar("Result")
Pool = Literal["main", "slow", "keys", "probe", "scoring", "planning"]

_SIDE_POOLS: dict[Pool, int] = {"slow": 2, "keys": 2, "probe": 1, "scoring": 2, "planning": 2}
SOLVING_POOLS = ("scoring", "planning")  # for reads that may wait for the solver: of regret, and of slots ahead
_BACKGROUND_THREADS = 2
_LONGEST_QUEUE_SECONDS = 60
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_SWITCH_SECONDS = 0.0005


def tune_interpreter() -> None:
    # A request about many sites makes many short-lived objects, and each full collection would walk every module.
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # A small request gives up the interpreter's lock hundreds of times, and beside a busy thread waits this long each.
    sys.setswitchinterval(_SWITCH_SECONDS)


def connections_needed(workers: int) -> int:
    """One per thread, so that no thread waits for a connection."""
    return workers + sum(_SIDE_POOLS.values()) + _BACKGROUND_THREADS


class Workers:
    def __init__(self, workers: int) -> None:
        sizes: dict[Pool, int] = {"main": workers, **_SIDE_POOLS}
        self._pools = {pool: ThreadPoolExecutor(size, f"coerr-{pool}") for pool, size in sizes.items()}
        self._lanes: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()

    async def run(self, work: Callable[[], Result], pool: Pool = "main", lane: Hashable | None = None) -> Result:
        """Work in one lane would queue on one database lock anyway, so it queues here and holds no thread."""
        if lane is None:
            return await asyncio.get_running_loop().run_in_executor(self._pools[pool], copy_context().run, work)
        lock = self._lanes.setdefault((pool, lane), asyncio.Lock())
        try:
            async with asyncio.timeout(_LONGEST_QUEUE_SECONDS):
                await lock.acquire()
        except TimeoutError:
            raise Unavailable("too many requests are waiting for this fleet") from None
        try:
            return await self.run(work, pool)
        finally:
            lock.release()

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown()
