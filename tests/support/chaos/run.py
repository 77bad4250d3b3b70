"""Playing the workload against replicas that are being killed, and again in calm."""

import contextlib
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field

import httpx

from tests.support.api import body
from tests.support.chaos.workload import FLEETS, Exchange, waves
from tests.support.forking import ForkedServer

REPLICAS = 4
_FEWEST_SERVING = 2  # after a kill, so that there is always a race between replicas
_FLAGS = ("--database-timeout", 30, "--log-level", "error", "--workers", len(FLEETS))
_THREADS = 4 * len(FLEETS) + REPLICAS  # the largest wave, and the restarts
_LONGEST_JITTER_SECONDS = 0.01
_GIVE_UP_SECONDS = 120


@dataclass
class History:
    """All that callers saw, and what each fleet held at the end."""

    waves: list[list[Exchange]] = field(default_factory=list)
    final: dict = field(default_factory=dict)
    counts: Counter = field(default_factory=Counter)


class _Cluster:
    def __init__(self, replicas, chance, threads):
        self.serving = list(replicas)
        self.cut_off = 0  # requests that had reached a replica, and got no reply
        self.unavailable = 0
        self._in_flight = Counter()
        self._chance = chance
        self._threads = threads
        self._restarts = []
        self._lock = threading.Lock()

    def send(self, exchange):
        deadline = time.monotonic() + _GIVE_UP_SECONDS
        while not self._attempt(exchange):
            assert time.monotonic() < deadline, f"no answer to {exchange}"
            time.sleep(0.05)

    def _attempt(self, exchange):
        with self._lock:
            replica = self._chance.choice(self.serving)
            self._in_flight[replica] += 1
        exchange.attempts += 1
        try:
            reply = exchange.send(replica.http)
        except httpx.ConnectError:
            return False
        except httpx.TransportError:
            with self._lock:
                self.cut_off += 1
            return False
        finally:
            with self._lock:
                self._in_flight[replica] -= 1
        if reply.status_code == 503:
            with self._lock:
                self.unavailable += 1
            return False
        exchange.status, exchange.reply = reply.status_code, reply.json() if reply.content else {}
        return True

    def kill_a_busy_replica(self):
        """Returns whether there was one."""
        with self._lock:
            busy = [replica for replica in self.serving if self._in_flight[replica]]
            if not busy:
                return False
            victim = self._chance.choice(busy)
            self.serving.remove(victim)
        victim.kill()
        self._restarts.append(self._threads.submit(lambda: self.serving.append(victim.start())))
        return True

    def wait_for_replicas(self, count):
        while REPLICAS - len(self._restarts) < count:
            self._restarts.pop(0).result()


def run_with_faults(postgres, faults, seed, database_kill_every):
    """Play until `faults` kills have each cut off a request. The seed fixes the requests, but not their timing."""
    url, chance, history = postgres.new_database(), random.Random(seed), History()
    counts = history.counts
    with contextlib.ExitStack() as stack:
        replicas = [stack.enter_context(ForkedServer(url, *_FLAGS)) for _ in range(REPLICAS)]
        threads = stack.enter_context(ThreadPoolExecutor(_THREADS))
        cluster = _Cluster(replicas, chance, threads)
        _create_fleets(replicas[0].http)
        for number, wave in enumerate(waves(seed), 1):
            kill_database = number % database_kill_every == 0
            cluster.wait_for_replicas(REPLICAS if kill_database else _FEWEST_SERVING + 1)
            cut_off_before = cluster.cut_off
            sent = [threads.submit(cluster.send, exchange) for exchange in chance.sample(wave, len(wave))]
            answered = as_completed(sent)
            for _ in range(chance.randrange(len(wave) * 2 // 3)):
                next(answered)
            time.sleep(chance.uniform(0, _LONGEST_JITTER_SECONDS))
            if kill_database:
                postgres.kill()
                postgres.start()
                counts["database kills"] += 1
            else:
                counts["replica kills"] += cluster.kill_a_busy_replica()
            for each in sent:
                each.result()
            counts["replica kills that cut off a request"] += cluster.cut_off > cut_off_before
            history.waves.append(wave)
            if counts["replica kills that cut off a request"] >= faults:
                break
        cluster.wait_for_replicas(REPLICAS)
        counts.update({"requests cut off": cluster.cut_off, "replies of 503": cluster.unavailable})
        history.final = _final_state(replicas[0].http)
    return history


def run_calmly(database_url, history):
    """The final state after each request that succeeded is sent once, in turn, to one server."""
    with ForkedServer(database_url, *_FLAGS) as server:
        _create_fleets(server.http)
        for wave in history.waves:
            winners = {(each.route, str(each.request)): each for each in wave if each.status < 300}
            for exchange in winners.values():
                exchange.send(server.http)
        return _final_state(server.http)


def _create_fleets(http):
    for name, spec in FLEETS.items():
        body(http.put(f"/fleets/{name}", json=spec), 201)


def _final_state(http):
    def items(path):
        found, cursor = [], {}
        while True:
            page = body(http.get(path, params={"limit": 1000, **cursor}))
            found += page["items"]
            if page["next"] is None:
                return found
            cursor = {"after": page["next"]}

    return {
        name: {
            "summary": body(http.get(f"/fleets/{name}/summary")),
            "slots": items(f"/fleets/{name}/slots"),
            "estimates": items(f"/fleets/{name}/estimates"),
            "overrides": sorted(
                [entry["action"], entry["detail"]["id"]]
                for entry in items(f"/fleets/{name}/audit")
                if entry["action"].endswith("override")
            ),
            "corrections": [
                correction
                for entry in items(f"/fleets/{name}/audit")
                for correction in entry["detail"].get("corrections", [])
            ],
        }
        for name in FLEETS
    }
