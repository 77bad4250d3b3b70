import re
import signal
import socket

import httpx
import psutil
import pytest

from coerr.backtest.replay import replay
from coerr.backtest.scenario import Scenario
from coerr.cli.showcase.orchestrator import ending_before, fleet_for
from coerr.cli.showcase.scratch_server import scratch_server
from coerr.model.fleet import Fleet
from coerr.traces.bundled import bundled_trace
from tests.demo.running import read_until, running
from tests.support.api import MONDAY
from tests.support.processes import coerr, free_port, wait_until

pytestmark = pytest.mark.long


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_demo_earns_what_a_backtest_does_stays_up_and_leaves_the_user_s_things_alone(tmp_path):
    (database := tmp_path / "coerr.db").write_text("mine")
    (tmp_path / "uvicorn.py").write_text("raise SystemExit('a file of the user was imported')")
    (scratch := tmp_path / "tmp").mkdir()
    own = {"COERR_DATABASE_URL": f"sqlite:///{database}", "COERR_ADMIN_KEY": "mine", "COERR_PORT": "none"}
    proxy = {"HTTP_PROXY": f"http://127.0.0.1:{free_port()}", "NO_PROXY": "", "no_proxy": ""}
    trace = bundled_trace()
    offline = replay(Scenario.of(ending_before(trace, 60, MONDAY), Fleet(fleet_for(trace, "coerr"))))

    flags = "--slots", 60, "--port", 0
    with running("demo", *flags, cwd=tmp_path, TMPDIR=scratch, **own, **proxy) as demo:
        printed = read_until(demo, "Ctrl-C")
        url = re.search(r"Status page +(\S+)", printed)[1]
        slots, status = (
            httpx.get(f"{url}fleets/demo/{route}", trust_env=False).json() for route in ("slots?limit=60", "status")
        )
        world = httpx.get(f"{url}fleets/cdn-made-up/status/map", trust_env=False).json()["sites"]
        [server] = psutil.Process(demo.pid).children()
        demo.terminate()
        assert demo.wait(60) == 0

    assert sum(slot["utility"] for slot in slots["items"]) == pytest.approx(offline.total_utility)
    assert status["current"]["warnings"] == []
    assert re.search(rf"coerr .* {offline.total_utility:,.0f} ", printed)
    assert re.search(r"hindsight .* 100\.0% .*\n.*\nrandom spreading", printed)
    assert printed.index("made-up demand") < printed.index("CC BY 4.0")
    assert all(site["lat"] is not None for site in world)
    assert sum(site["served_by"] not in (None, site["site"]) for site in world) >= 3
    assert database.read_text() == "mine"
    assert has_ended(server)
    assert not list(scratch.iterdir())


def test_exit_ends_the_demo_after_the_outcome(tmp_path):
    done = coerr("demo", "--exit", "--slots", 3, "--port", 0, "--policy", "coerr-plus", TMPDIR=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "coerr-plus (learned" in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_demo_that_is_stopped_early_leaves_no_server_and_no_file(tmp_path, number, status):
    with running("demo", "--port", 0, TMPDIR=tmp_path) as demo:
        read_until(demo, "See its map")
        [server] = psutil.Process(demo.pid).children()
        demo.send_signal(number)
        assert demo.wait(60) == status
        wait_until(lambda: has_ended(server), "the demo's server to end")
        assert "Traceback" not in demo.stderr.read()
    assert not list(tmp_path.iterdir())


def test_a_port_that_is_taken_is_passed_over():
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = other.getsockname()[1]
        with scratch_server([taken, 0]) as server:
            url = httpx.URL(server.address())
            assert url.port != taken
            assert httpx.get(url.join("/readyz"), trust_env=False, timeout=60).status_code == 200


@pytest.mark.parametrize(
    ("flags", "complaint"), [(["--policy", "coer"], 'did you mean "coerr"'), (["--slots", 10**6], "ask for no more")]
)
def test_a_bad_option_is_refused_in_one_line(tmp_path, flags, complaint):
    done = coerr("demo", "--port", 0, *flags, TMPDIR=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert complaint in done.stderr
    assert not list(tmp_path.iterdir())
