"""Calling many sites' targets at once, so that one that hangs holds up no other."""

import logging
import math
import random
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Generic, TypeVar

from coerr.model.errors import CoerrError
from coerr.pilot.messages import one_line
from coerr.pilot.targets.base import TargetBusy, TargetError

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_PAUSES = (0.5, 1.0)  # seconds before the second and the third attempt
_TIMEOUTS_PER_SITE = 8  # the most calls that one site's work makes, its repeats included
_LOADING_SECONDS = 20  # a client's first use reads its credentials and its API's description


class Batch(Generic[Result]):
    """It starts at once. Its threads are daemons, since a client's credential helper can hang beyond any timeout."""

    def __init__(self, sites: Sequence[str], work: Callable[[str], Result], parallel: int, timeout: float) -> None:
        self.futures: dict[str, Future[Result]] = {site: Future() for site in sites}
        self._waiting, self._work = deque(sites), work
        rounds = math.ceil(len(sites) / parallel)
        self._deadline = time.monotonic() + _LOADING_SECONDS + rounds * _TIMEOUTS_PER_SITE * timeout
        for _ in range(min(parallel, len(sites))):
            threading.Thread(target=self._serve, daemon=True).start()

    def wait_for(self, sites: Iterable[str], seconds: float = math.inf) -> None:
        wait([self.futures[site] for site in sites], max(min(seconds, self._deadline - time.monotonic()), 0))

    def results(self) -> tuple[dict[str, Result], dict[str, str]]:
        """What the work returned, and why it failed, by site."""
        try:
            self.wait_for(self.futures)
        finally:
            self._waiting.clear()
        results, failures = {}, {}
        for site, future in self.futures.items():
            if not future.done():
                future.cancel()
                failures[site] = "its target did not answer in time"
            elif error := future.exception():
                failures[site] = str(error)
            else:
                results[site] = future.result()
        return results, failures

    def _serve(self) -> None:
        with suppress(IndexError):
            while True:
                future = self.futures[site := self._waiting.popleft()]
                if not future.set_running_or_notify_cancel():
                    continue
                try:
                    future.set_result(self._work(site))
                except CoerrError as error:
                    future.set_exception(error)
                except Exception as error:
                    log.exception("a target failed in an unforeseen way", extra={"site": site})
                    future.set_exception(TargetError(f"{type(error).__name__}: {one_line(error)}"))


def with_backoff(call: Callable[[], Result], seconds: float) -> Result:
    """Tries again after a fault that may pass, while there is time."""
    deadline = time.monotonic() + seconds
    for pause in _PAUSES:
        try:
            return call()
        except TargetBusy:
            if time.monotonic() + pause > deadline:
                raise
            time.sleep(pause * random.uniform(0.5, 1))
    return call()
