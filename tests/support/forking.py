"""The real `coerr` command in a real process, forked from a parent that has already paid for the imports.

Run as a module, this file is that parent. It answers one line of JSON with another.
"""

import atexit
import functools
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from pathlib import Path

from tests.support.processes import ROOT, Server, environment, wait_until

_PRELOADED = (
    "coerr.cli.main",
    "coerr.api.server",
    "sqlalchemy.dialects.postgresql.psycopg",
    "uvicorn.protocols.http.httptools_impl",
    "uvicorn.lifespan.on",
    "uvloop",
)
_one_question_at_a_time = threading.Lock()


@functools.cache
def _parent():
    command = [sys.executable, "-m", __name__]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    parent = subprocess.Popen(command, cwd=ROOT, env=environment(), text=True, **pipes)
    atexit.register(parent.communicate)
    return parent


def _ask(**question):
    with _one_question_at_a_time:
        parent = _parent()
        print(json.dumps(question), file=parent.stdin, flush=True)
        return json.loads(parent.stdout.readline())


class ForkedProcess:
    """As much of Popen as the tests use. `stdout` and `stderr` are paths to append to."""

    def __init__(self, arguments, variables, stdout, stderr):
        self.returncode = None
        self.pid = _ask(arguments=list(map(str, arguments)), variables=variables, outputs=[str(stdout), str(stderr)])

    def poll(self):
        if self.returncode is None:
            self.returncode = _ask(poll=self.pid)
        return self.returncode

    def wait(self, timeout=300):
        wait_until(lambda: self.poll() is not None, "coerr to end", timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:  # until it is reaped, the id cannot be another's
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


class ForkedServer(Server):
    def _spawn(self, arguments, variables, log):
        return ForkedProcess(arguments, variables, log.name, log.name)


def forked_coerr(*arguments, **variables):
    """Run a command to its end. Keywords are environment variables."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        process = ForkedProcess(arguments, environment(**variables), *outputs)
        try:
            status = process.wait(90)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, status, *(output.read_text() for output in outputs))


def _become_coerr(arguments, variables, outputs):
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), descriptor)
    os.environ.clear()
    os.environ.update(variables)
    sys.argv = ["coerr", *arguments]
    status = 1
    try:
        sys.modules["coerr.cli.main"].main()
    except SystemExit as end:
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
        else:
            status = end.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def _answer_questions():
    for module in _PRELOADED:
        importlib.import_module(module)
    importlib.import_module("coerr.store.schema").revisions()
    gc.freeze()
    running = set()
    for question in map(json.loads, sys.stdin):
        if "poll" in question:
            ended, status = os.waitpid(question["poll"], os.WNOHANG)
            running.discard(ended)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif answer := os.fork():
            running.add(answer)
        else:
            _become_coerr(**question)
        print(json.dumps(answer), flush=True)
    for orphan in running:
        os.kill(orphan, signal.SIGKILL)
    os._exit(0)  # unloading every module would keep the tests waiting


if __name__ == "__main__":
    _answer_questions()
