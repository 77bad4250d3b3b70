"""Running a program for each site, with no shell."""

import atexit
import os
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress

from coerr.model.errors import quote
from coerr.pilot.findings import Finding
from coerr.pilot.messages import one_line
from coerr.pilot.targets.base import Place, TargetBusy, TargetError
from coerr.pilot.targets.placeholders import fill

_OUTPUT_BYTES = 400  # its last words usually give the cause


class _Running:
    """A pilot that is told to stop waits for its programs, since nobody else would end one that hangs."""

    def __init__(self) -> None:
        self._changed, self._count, self._closed = threading.Condition(), 0, False

    @contextmanager
    def one_more(self) -> Iterator[None]:
        with self._changed:
            if self._closed:
                raise TargetError("the pilot is stopping")
            self._count += 1
        try:
            yield
        finally:
            with self._changed:
                self._count -= 1
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.wait_for(lambda: not self._count)


_running = _Running()
atexit.register(_running.close)


class Command:
    is_floor = False

    def __init__(self, command: Sequence[str], place: Place, timeout: float) -> None:
        self._command, self._place, self._timeout = command, place, timeout
        self.name = f"command {quote(command[0])}"
        self.identity: Hashable = tuple(fill(argument, vars(place)) for argument in command)

    def read(self) -> None:
        return None

    def scale(self, slot: str, vms: int) -> None:
        arguments = [fill(each, {**vars(self._place), "slot": slot, "vms": str(vms)}) for each in self._command]
        variables = {name: value for name, value in os.environ.items() if name != "COERR_KEY"}
        # A file and not a pipe, which a daemon that the program starts would hold open.
        with _running.one_more(), tempfile.TemporaryFile() as output:
            try:
                process = subprocess.Popen(
                    arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=variables, process_group=0
                )
            except (OSError, ValueError) as error:
                raise TargetError(f"cannot run the {self.name}: {getattr(error, 'strerror', error)}") from None
            try:
                status = process.wait(self._timeout)
            except subprocess.TimeoutExpired:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)  # a child that lived on could apply a stale rental
                process.wait()
                raise TargetError(f"the {self.name} was stopped after {self._timeout:g} s") from None
            if status:
                output.seek(max(output.seek(0, os.SEEK_END) - _OUTPUT_BYTES, 0))
                said = one_line(output.read().decode(errors="replace"))
                raise TargetBusy(f"the {self.name} ended with status {status}{f': {said}' if said else ''}")

    def check(self, sizes: Sequence[int]) -> list[Finding]:
        if not shutil.which(self._command[0]):
            return [Finding(f"the {self.name} is not found, or may not be run")]
        filled = [fill(each, vars(self._place)) for each in self._command]
        for template, argument in zip(self._command, filled, strict=True):
            if template == "--":
                break
            if argument.startswith("-") and not template.startswith("-"):
                return [Finding(f'the program may take {quote(argument)} for an option; put "--" before it', False)]
        return []
