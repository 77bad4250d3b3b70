import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from coerr.backtest.baselines.play import NotApplicable
from coerr.backtest.compare import compare
from coerr.backtest.workers import Workers
from coerr.model.errors import CoerrError
from tests.backtest.scenarios import noisy_demand, scenario_of

SLEEPERS = """
import os, signal, time
from coerr.backtest.workers import Workers

def sleep(tick):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(60)

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a test run in the background inherits it ignored
    try:
        with Workers(2) as workers:
            workers.result([workers.submit(sleep, "sleep") for _ in range(2)][0])
    except KeyboardInterrupt:
        pass
"""
UNGUARDED = """
import sys
from coerr.backtest.compare import compare
from tests.backtest.scenarios import scenario_of

sys.addaudithook(lambda event, _: event in ("os.fork", "subprocess.Popen") and print("started a process"))
print(compare(scenario_of([[31, 4]] * 2), ["even"]).runs["even"].total_utility)
"""


def sleep(tick):
    time.sleep(60)


def fail(error, tick):
    raise error()


def die(tick):
    os.kill(os.getpid(), signal.SIGKILL)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_any_number_of_workers_gives_the_same_comparison_and_ticks_every_slot():
    scenario, ticks = scenario_of(noisy_demand(40, 3, missing=0.1), blind=True), []
    alone = compare(scenario)
    with Workers(3, lambda title, slots: partial(ticks.append, title)) as workers:
        together = compare(scenario, workers=workers)
    assert (together.as_json(), together.notes) == (alone.as_json(), alone.notes)
    assert {ticks.count(name) for name in together.runs} == {40}


@pytest.mark.parametrize(
    ("work", "kind", "message"),
    [
        (partial(fail, partial(NotApplicable, "sites", "too many")), NotApplicable, "^sites: too many$"),
        (partial(fail, ZeroDivisionError), RuntimeError, "ZeroDivisionError"),
        (die, CoerrError, "the worker for doomed was ended"),
    ],
)
def test_a_failure_reaches_the_caller_and_leaves_no_worker(work, kind, message):
    before = set(psutil.Process().children())

    def run():
        with Workers(2) as workers:
            workers.submit(sleep, "sleep")
            workers.result(workers.submit(work, "doomed"))

    with pytest.raises(kind, match=message):
        run()
    assert not [
        each for each in set(psutil.Process().children()) - before if "resource_tracker" not in str(each.cmdline())
    ]


def test_a_job_that_can_wait_starts_after_later_ones_that_cannot():
    started = []
    with Workers(2, lambda title, slots: started.append(title) or (lambda: None)) as workers:
        last = workers.submit(id, "spare", 1, can_wait=True)
        for title in "ab":
            workers.submit(id, title, 1)
        workers.result(last)
    assert started == ["a", "b", "spare"]


@pytest.mark.long
@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)])
def test_no_worker_outlives_a_ctrl_c_or_a_killed_parent(tmp_path, send, number):
    (tmp_path / "script.py").write_text(SLEEPERS)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], start_new_session=True, **pipes) as parent:
        pids = [int(parent.stdout.readline()) for _ in range(2)]
        send(parent.pid, number)
        assert parent.communicate(timeout=20) == (b"", b"")  # the pipes close only once every worker has let go
    deadline = time.monotonic() + 10
    while not all(map(is_gone, pids)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_compare_starts_no_process_for_a_script_with_no_main_guard(tmp_path, pytestconfig):
    (tmp_path / "script.py").write_text(UNGUARDED)
    environment = os.environ | {"PYTHONPATH": str(pytestconfig.rootpath)}
    done = subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, timeout=60)
    assert (done.stdout, done.stderr) == (b"28.0\n", b"")
