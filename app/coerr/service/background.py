"""Background work that is safe to lose, since the database says that it is due and someone will ask again."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

from coerr.store.errors import Unavailable

log = logging.getLogger(__name__)
Job = Callable[[], None]
Key = TypeVar("Key", bound=Hashable)

QUIET_SECONDS = 1.0
_SHUTDOWN_SECONDS = 5.0


class BackgroundJobs:
    """Runs them one at a time, on a thread that lives only while there are any."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._queue: OrderedDict[Hashable, tuple[float, Job]] = OrderedDict()  # with when each is due, soonest first
        self._running: tuple[Hashable, float] | None = None  # and since when
        self._thread: threading.Thread | None = None

    def when_quiet(self, key: Hashable, job: Job) -> None:
        """Run it once it has not been asked for in a while, so that a stream of requests leads to one run."""
        with self._changed:
            self._queue[key] = time.monotonic() + QUIET_SECONDS, job
            self._queue.move_to_end(key)
            self._start()

    def run_first(self, jobs: Mapping[Key, Job], patience: float = 0) -> None:
        """Run these first. Waits for them up to `patience` seconds, and not at all behind one that has proved slow."""
        deadline = time.monotonic() + patience
        with self._changed:
            for key, job in jobs.items():
                self._queue[key] = 0, job
                self._queue.move_to_end(key, last=False)
            self._start()
            self._changed.notify_all()
            while any(key in self._queue for key in jobs) or (self._running and self._running[0] in jobs):
                until = min(deadline, self._running[1] + patience) if self._running else deadline
                if not self._changed.wait(until - time.monotonic()):
                    return

    def drop(self) -> None:
        """Forget those that have not begun, and wait for the running one: native code that outlives Python aborts."""
        with self._changed:
            self._queue.clear()
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._running is None, _SHUTDOWN_SECONDS)

    def _start(self) -> None:
        if self._queue and self._thread is None:
            self._thread = threading.Thread(target=self._work, name="coerr-jobs", daemon=True)
            self._thread.start()

    def _work(self) -> None:
        while job := self._next():
            try:
                job()
            except Unavailable as error:
                log.info("background work was put off", extra={"cause": str(error)})
            except Exception:
                log.exception("background work failed, and will be tried again")

    def _next(self) -> Job | None:
        with self._changed:
            self._running = None
            self._changed.notify_all()
            while self._queue:
                key, (due, job) = next(iter(self._queue.items()))
                if due <= (now := time.monotonic()):
                    del self._queue[key]
                    self._running = key, now
                    return job
                self._changed.wait(due - now)
            self._thread = None
            return None
