import pytest

from tests.support.api import open_api, open_backend


@pytest.fixture(scope="module")
def backend(new_database):
    """A database for each module, since a key closes it to every keyless test."""
    with open_backend(new_database()) as backend:
        yield backend


@pytest.fixture(scope="module")
def http(backend):
    with open_api(backend) as client:
        yield client


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/coerr.db"
