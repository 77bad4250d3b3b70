"""The API in this process, and a short way to speak to one fleet."""

import contextlib
import uuid

from starlette.testclient import TestClient

from coerr.api.app import create_app
from coerr.api.settings import Settings
from coerr.api.workers import connections_needed
from coerr.model.slots import format_time
from coerr.service.backend import Backend
from coerr.store.database import Database
from coerr.store.schema import migrate

MONDAY = 1_772_409_600


@contextlib.contextmanager
def open_backend(url):
    database = Database(url, timeout=30, connections=connections_needed(Settings.workers))
    migrate(database)
    try:
        yield Backend(database)
    finally:
        database.close()


def open_api(backend, **settings):
    """An HTTP client for the application, to use as a context manager."""
    return TestClient(create_app(backend, Settings(**settings)), "http://127.0.0.1", client=("127.0.0.1", 50000))


def at(time):
    """ "09:00" is on Monday 2 March 2026, and a number counts three-hour slots from that midnight."""
    if isinstance(time, int):
        return format_time(MONDAY + time * 10_800)
    return f"2026-03-02T{time}:00Z" if len(time) == len("09:00") else time


def body(reply, status=200):
    assert reply.status_code == status, reply.text
    return reply.json()


def refusal(reply, status):
    """The detail of a problem document."""
    assert reply.headers["content-type"] == "application/problem+json", reply.text
    document = body(reply, status)
    assert document["status"] == status
    return document["detail"]


class FleetDriver:
    """`sites` may be a list of ids. `post_*` return the raw reply; the rest expect success."""

    def __init__(self, http, name=None, **spec):
        self.http, self.name, self.spec = http, name or f"fleet-{uuid.uuid4().hex[:8]}", {}
        self.path = f"/fleets/{self.name}"
        body(self.put(**{"budget": 8, "sites": ["north", "south"], **spec}), 201)

    @classmethod
    def existing(cls, http, name):
        driver = cls.__new__(cls)
        driver.http, driver.name, driver.path = http, name, f"/fleets/{name}"
        driver.spec = body(http.get(driver.path))
        return driver

    def put(self, **changes):
        spec = {**self.spec, **changes}
        spec["sites"] = [{"id": site} if isinstance(site, str) else site for site in spec["sites"]]
        reply = self.http.put(self.path, json=spec)
        if reply.is_success:
            self.spec = spec
        return reply

    def configure(self, **changes):
        return body(self.put(**changes))

    def post_decide(self, time, **fields):
        return self.http.post("/decide", json={"fleet": self.name, "slot": at(time), **fields})

    def post_observe(self, time, demand, **fields):
        return self.http.post("/observe", json={"fleet": self.name, "slot": at(time), "demand": demand, **fields})

    def decide(self, time, **fields):
        return body(self.post_decide(time, **fields))

    def observe(self, time, demand, **fields):
        return body(self.post_observe(time, demand, **fields))

    def get(self, route, **parameters):
        return body(self.http.get(f"{self.path}/{route}", params=parameters))

    def slot(self, time, **parameters):
        return self.get(f"slots/{at(time)}", **parameters)

    def summary(self):
        return self.get("summary")

    def estimates(self):
        """As (site, cell, count, mean)."""
        items = self.get("estimates", limit=1000)["items"]
        return [(item["site"], tuple(item["cell"]), item["count"], item["mean"]) for item in items]

    def state(self):
        """All that can be read of the fleet, less its name."""
        slots = self.get("slots", limit=1000)["items"]
        return [{**each, "fleet": None} for each in [self.summary(), *slots]], self.estimates()
