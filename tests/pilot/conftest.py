import logging

import pytest

from coerr.pilot.targets import batch
from coerr.pilot.targets.webhook import Webhook
from tests.pilot.shop import KEY, SERIES, Cloud, Shop
from tests.pilot.sources import Prometheus
from tests.pilot.stand_ins import Recorder
from tests.support.processes import Server


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    with Prometheus(tmp_path_factory.mktemp("prometheus"), SERIES) as server:
        yield server


@pytest.fixture(scope="module")
def database_url(tmp_path_factory):
    return f"sqlite:///{tmp_path_factory.mktemp('service') / 'coerr.db'}"


@pytest.fixture(scope="module")
def service(database_url):
    with Server(database_url, COERR_ADMIN_KEY=KEY) as server:
        yield server


@pytest.fixture
def shop(service, prometheus, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "coerr")
    monkeypatch.setattr(batch, "_PAUSES", ())
    with Recorder() as hook:
        shop = Shop(service, prometheus, hook)
        with shop.client:
            yield shop


@pytest.fixture
def cloud(shop, monkeypatch):
    cloud = Cloud()
    shop.hook.answer = cloud.answer
    monkeypatch.setattr(Webhook, "read", lambda target: cloud.read(target.identity.site))
    return cloud
