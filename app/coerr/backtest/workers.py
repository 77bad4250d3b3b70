"""Jobs on several cores. Each runs in a process of its own, which ends when its parent does, however that ends."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Generic, Self, TypeVar

from coerr.backtest.run import Tick, Watch, silently, unwatched
from coerr.model.errors import CoerrError, InvalidInput

Result = TypeVar("Result")
_MOST_BY_DEFAULT = 8  # each holds a run's arrays, and a backtest seldom has more long runs ready at once
_TICKS_A_MESSAGE = 32
# A fork starts at once and shares the trace, but other systems' libraries do not survive one.
_PROCESSES = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


@dataclass(eq=False)
class Job(Generic[Result]):
    """`work` and its result must pickle. A job with no `slots` shows no progress."""

    work: Callable[[Tick], Result]
    title: str
    slots: int
    can_wait: bool
    tick: Tick = silently
    ticks: int = 0
    outcome: tuple[Result] | Exception | None = None


class Workers:
    """Leaving the `with` block ends whatever still runs. One worker is the calling process, and needs no block."""

    def __init__(self, most: int = 1, watch: Watch = unwatched) -> None:
        self._most, self._watch = most, watch
        self._queue: list[Job[Any]] = []
        self._running: dict[Connection, tuple[Job[Any], BaseProcess]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for pipe in list(self._running):
            self._end(pipe)

    def submit(
        self, work: Callable[[Tick], Result], title: str, slots: int = 0, *, can_wait: bool = False
    ) -> Job[Result]:
        """Jobs start in this order, while a result is awaited. One that can wait takes only an idle core."""
        job = Job(work, title, slots, can_wait)
        if self._most > 1:
            self._queue.append(job)
            self._queue.sort(key=lambda each: each.can_wait)
        return job

    def result(self, job: Job[Result]) -> Result:
        """Wait for what the job returns, or raise what it raised."""
        if self._most == 1 and job.outcome is None:
            self._show(job)
            job.outcome = (job.work(job.tick),)
        while job.outcome is None:
            while self._queue and len(self._running) < self._most:
                self._start(self._queue.pop(0))
            ready = wait(list(self._running))
            for pipe in [each for each in self._running if each in ready]:
                self._hear(pipe)
        if isinstance(job.outcome, Exception):
            raise job.outcome
        return job.outcome[0]

    def _show(self, job: Job[Any]) -> None:
        if job.slots:
            job.tick = self._watch(job.title, job.slots)

    def _start(self, job: Job[Any]) -> None:
        self._show(job)
        pipe, far_end = _PROCESSES.Pipe(duplex=False)
        process = _PROCESSES.Process(target=_work, args=(job.work, far_end), daemon=True)
        self._running[pipe] = job, process
        with far_end:
            try:
                process.start()
            except OSError as error:
                raise CoerrError(f"cannot start a worker: {error.strerror or error}; try --jobs 1") from None

    def _hear(self, pipe: Connection) -> None:
        job, _ = self._running[pipe]
        try:
            message = pipe.recv()
        except (EOFError, OSError):
            raise CoerrError(
                f"the worker for {job.title} was ended, perhaps for lack of memory; try --jobs 1"
            ) from None
        ticks = min(job.slots if message else _TICKS_A_MESSAGE, job.slots - job.ticks)
        job.ticks += ticks
        for _tick in range(ticks):
            job.tick()
        if message:
            error_kind, values = message
            job.outcome = error_kind(*values) if error_kind else values
            self._end(pipe)

    def _end(self, pipe: Connection) -> None:
        _, process = self._running[pipe]
        if process.pid:
            process.kill()
            process.join()
        del self._running[pipe]
        pipe.close()


def _work(work: Callable[[Tick], object], pipe: Connection) -> None:
    """Sends None as it goes, and at the end the kind of error, if any, with its arguments or with the result."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends Ctrl-C to all, and the parent answers it
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    ticks = count(1)

    def tick() -> None:
        if next(ticks) % _TICKS_A_MESSAGE == 0:
            pipe.send(None)

    with suppress(BrokenPipeError):
        try:
            pipe.send((None, (work(tick),)))
        except InvalidInput as error:
            pipe.send((type(error), (error.field, error.message)))
        except Exception:
            pipe.send((RuntimeError, (f"a worker failed:\n{traceback.format_exc()}",)))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
