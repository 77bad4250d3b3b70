"""Background work that is safe to lose, since the database says that it is due and someone will ask again."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

from coerr.store.errors import Unavailable

log = logging.getLogger(__name__)
Chore = Callable[[], None]
Key = TypeVar("Key", bound=Hashable)

QUIET_SECONDS = 1.0
_PARTING_SECONDS = 5.0


class Chores:
    """Runs them one at a time, on a thread that lives only while there are any."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._queue: OrderedDict[Hashable, tuple[float, Chore]] = OrderedDict()  # with when each is due, soonest first
        self._running: tuple[Hashable, float] | None = None  # and since when
        self._thread: threading.Thread | None = None

    def when_quiet(self, key: Hashable, chore: Chore) -> None:
        """Run it once it has not been asked for in a while, so that a stream of requests leads to one run."""
        with self._changed:
            self._queue[key] = time.monotonic() + QUIET_SECONDS, chore
            self._queue.move_to_end(key)
            self._start()

    def hurry(self, chores: Mapping[Key, Chore], patience: float = 0) -> None:
        """Run these first. Waits for them up to `patience` seconds, and not at all behind one that has proved slow."""
        deadline = time.monotonic() + patience
        with self._changed:
            for key, chore in chores.items():
                self._queue[key] = 0, chore
                self._queue.move_to_end(key, last=False)
            self._start()
            self._changed.notify_all()
            while any(key in self._queue for key in chores) or (self._running and self._running[0] in chores):
                until = min(deadline, self._running[1] + patience) if self._running else deadline
                if not self._changed.wait(until - time.monotonic()):
                    return

    def drop(self) -> None:
        """Forget those that have not begun, and see the running one out: native code that outlives Python aborts."""
        with self._changed:
            self._queue.clear()
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._running is None, _PARTING_SECONDS)

    def _start(self) -> None:
        if self._queue and self._thread is None:
            self._thread = threading.Thread(target=self._work, name="coerr-chores", daemon=True)
            self._thread.start()

    def _work(self) -> None:
        while chore := self._next():
            try:
                chore()
            except Unavailable as error:
                log.info("background work was put off", extra={"cause": str(error)})
            except Exception:
                log.exception("background work failed, and will be tried again")

    def _next(self) -> Chore | None:
        with self._changed:
            self._running = None
            self._changed.notify_all()
            while self._queue:
                key, (due, chore) = next(iter(self._queue.items()))
                if due <= (now := time.monotonic()):
                    del self._queue[key]
                    self._running = key, now
                    return chore
                self._changed.wait(due - now)
            self._thread = None
            return None
