"""A `coerr` command that stays up."""

import contextlib
import subprocess
import sys
from pathlib import Path

from tests.support.processes import environment


@contextlib.contextmanager
def running(*arguments, cwd=None, **variables):
    with subprocess.Popen(
        [Path(sys.executable).with_name("coerr"), *map(str, arguments)],
        cwd=cwd,
        env=environment(**variables),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, words):
    """What it printed, up to the line that holds these words."""
    printed = ""
    while words not in printed:
        line = process.stdout.readline()
        assert line, printed + process.stderr.read()
        printed += line
    return printed
