import asyncio
import inspect
import uuid

import pytest

from coerr.client import AsyncClient, Client, Retries
from tests.support.processes import Server

KEY = "client-test-key"


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with Server(f"sqlite:///{tmp_path_factory.mktemp('client') / 'coerr.db'}", COERR_ADMIN_KEY=KEY) as server:
        yield server


class Awaited:
    """An AsyncClient behind blocking calls, so that one test serves both clients."""

    def __init__(self, client, runner):
        self._client, self._runner = client, runner

    def __getattr__(self, name):
        member = getattr(self._client, name)
        if not callable(member):
            return member

        def call(*arguments, **keywords):
            result = member(*arguments, **keywords)
            return self._runner.run(result) if inspect.iscoroutine(result) else result

        return call

    def close(self):
        self.aclose()


@pytest.fixture(params=["sync", "async"])
def connect(request, server):
    """Makes clients of one kind, by default all for the same new fleet."""
    defaults = {"key": KEY, "fleet": f"fleet-{uuid.uuid4().hex[:8]}", "retries": Retries(3, first_pause=0.001)}
    opened = []
    with asyncio.Runner() as runner:

        def connect(url=server.url, **options):
            options = {**defaults, **options}
            sync = request.param == "sync"
            opened.append(Client(url, **options) if sync else Awaited(AsyncClient(url, **options), runner))
            return opened[-1]

        yield connect
        for client in opened:
            client.close()


@pytest.fixture
def client(connect):
    """Its fleet has the sites north and south, and can pay for the smallest offer at both."""
    client = connect()
    client.put_fleet({"budget": 4, "sites": [{"id": "north"}, {"id": "south"}]})
    return client
