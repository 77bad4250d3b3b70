"""Ending a command that runs until it is told to stop."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass
class Stop:
    signal: int | None = None


@contextmanager
def until_stopped() -> Iterator[Stop]:
    """The first signal leaves the block quietly. Later ones are ignored, so that they cannot cut its clean-up short."""
    stop = Stop()

    def leave(number: int, _frame: object) -> None:
        if stop.signal is None:
            stop.signal = number
            raise KeyboardInterrupt

    for number in _SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, leave)
    try:
        yield stop
    except BaseException:  # an extension module turns an interrupted import into an ImportError
        if stop.signal is None:
            raise
