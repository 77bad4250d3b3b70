"""A replica that stops with a fleet's lock in hand must lose it."""

import contextlib
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import FleetDriver, at, refusal
from tests.support.forking import ForkedServer
from tests.support.locks import holding, wait_for_blocked, wait_for_sessions
from tests.support.processes import wait_until

pytestmark = pytest.mark.long

FLAGS = ("--database-timeout", 1)
LARGE = 100_000  # bytes; no statement but the one with a large fleet's arrays comes near it
SITES = [f"site-{number}" for number in range(4_900)]  # just too few to earn a longer timeout


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def healthy(url):
    with ForkedServer(url, *FLAGS) as server:
        yield server


def once_free(request):
    """The first reply that is not a 503."""

    def answered():
        reply = request()
        return reply.status_code != 503 and reply

    return wait_until(answered, "the fleet's lock", seconds=45)


def test_a_replica_frozen_between_statements_loses_the_lock_and_its_work(url, healthy):
    fleet, other = FleetDriver(healthy.http), FleetDriver(healthy.http)
    with ForkedServer(url, "--database-timeout", 2) as frozen, ThreadPoolExecutor(1) as threads:
        with holding(url, "LOCK coerr_decisions IN EXCLUSIVE MODE"):
            request = {"fleet": fleet.name, "slot": at(0), "budget": 2}
            pending = threads.submit(frozen.http.post, "/decide", json=request)
            wait_for_blocked(url)
            frozen.process.send_signal(signal.SIGSTOP)
        try:
            assert "another request holds this fleet" in refusal(fleet.post_decide(0), 503)
            assert other.decide(0)["round"] == 1
            decision = once_free(lambda: fleet.post_decide(0)).json()
        finally:
            frozen.process.send_signal(signal.SIGCONT)
        assert (decision["round"], decision["budget"]) == (1, 8)
        refusal(pending.result(), 503)
        frozen.wait_until_ready()
        assert frozen.http.post("/decide", json=request).json()["decision"] == decision


class StallingLink:
    """Carries a replica's connections to PostgreSQL, and can go quiet part of the way through a transfer.

    PostgreSQL sees just what it would if the replica froze at that byte, which no signal could be timed to hit.
    """

    def __init__(self, postgres):
        self.stall = None  # "write" or "read"
        self._target = ("127.0.0.1", postgres.port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                replica, database = self._listener.accept()[0], socket.create_connection(self._target)
                self._sockets += [replica, database]
                carried = {"write": 0, "read": 0}
                for ends in (("write", replica, database), ("read", database, replica)):
                    threading.Thread(target=self._carry, args=(*ends, carried), daemon=True).start()

    def _carry(self, direction, source, sink, carried):
        with contextlib.suppress(OSError):
            while data := source.recv(4096):
                carried["read" if direction == "write" else "write"] = 0
                carried[direction] += len(data)
                if self.stall == direction and carried[direction] > LARGE:
                    return
                sink.sendall(data)


@contextlib.contextmanager
def stalling_replica(postgres, url, direction, request):
    """Freezes for good once `request` is part of the way through a large transfer."""
    with (
        contextlib.closing(StallingLink(postgres)) as link,
        ThreadPoolExecutor(1) as threads,
        ForkedServer(url.replace(f":{postgres.port}/", f":{link.port}/"), *FLAGS) as replica,
    ):
        link.stall = direction
        threads.submit(replica.http.post, "/decide", json=request)
        wait_for_sessions(
            url, f"state = 'active' AND wait_event = 'Client{'Read' if direction == 'write' else 'Write'}'"
        )
        replica.process.send_signal(signal.SIGSTOP)
        yield


def test_a_replica_frozen_within_a_large_write_loses_the_lock(postgres, url, healthy):
    fleet = FleetDriver(healthy.http, sites=SITES, context=[{"name": name, "min": 0, "max": 1} for name in "abcd"])
    contexts = {
        site: dict.fromkeys("abcd", 1 / (number + 1)) | {"b": 1 / (number + 2)} for number, site in enumerate(SITES)
    }
    with stalling_replica(postgres, url, "write", {"fleet": fleet.name, "slot": at(0), "contexts": contexts}):
        assert "another request holds this fleet" in refusal(fleet.post_decide(0), 503)
        assert once_free(lambda: fleet.post_decide(0)).json()["round"] == 1


def test_a_replica_frozen_within_a_large_read_loses_the_lock(postgres, url, healthy):
    fleet = FleetDriver(healthy.http)
    # A new replica reads the fleet's settings under the lock. Padded, they outgrow any socket's buffers.
    postgres.sql("UPDATE coerr_fleet_versions SET spec = spec || repeat(' ', 40000000)", url.rpartition("/")[2])
    with stalling_replica(postgres, url, "read", {"fleet": fleet.name, "slot": at(0), "budget": 2}):
        assert "another request holds this fleet" in refusal(fleet.post_decide(0), 503)
        assert once_free(lambda: fleet.post_decide(0)).json()["budget"] == 8


def test_waiting_for_a_lock_ends_no_session_of_another_program(url, healthy):
    fleet = FleetDriver(healthy.http)
    with holding(url, "SELECT 1 FROM coerr_fleets FOR UPDATE"):
        for _ in range(5):  # for longer than a replica may be silent
            refusal(fleet.post_decide(0), 503)
    assert fleet.decide(0)["round"] == 1
