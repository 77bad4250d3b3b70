"""One suite for both databases. PostgreSQL is started here, and a failure to start it fails the tests."""

import functools
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from tests.support.api import FleetDriver, open_api, open_backend
from tests.support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session", params=["sqlite", "postgres"])
def new_database(request, tmp_path_factory):
    """Makes empty databases, and returns their URLs."""
    if request.param == "postgres":
        return request.getfixturevalue("postgres").new_database
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('sqlite') / 'coerr.db'}"


@pytest.fixture(scope="session")
def backend(new_database):
    """Shared by many tests, each with fleets of its own. A test that makes keys needs its own database."""
    with open_backend(new_database()) as backend:
        yield backend


@pytest.fixture(scope="session")
def http(backend):
    with open_api(backend) as client:
        yield client


@pytest.fixture
def new_fleet(http):
    return functools.partial(FleetDriver, http)


@pytest.fixture
def fleet(new_fleet):
    """Sites north and south, a budget of 8, and every default."""
    return new_fleet()
