"""A database that cannot serve is refused for the right reason."""

import contextlib
import os
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from coerr.store import fleets
from coerr.store.database import Database
from coerr.store.errors import Unavailable
from tests.support.api import FleetDriver, open_api, open_backend
from tests.support.forking import forked_coerr
from tests.support.locks import holding, holding_fleet, wait_for_blocked

pytestmark = pytest.mark.long


@pytest.fixture
def url(postgres):
    url = postgres.new_database()
    with open_backend(url) as backend, open_api(backend) as http:
        FleetDriver(http, "shop")
    return url


def write(url, work, timeout):
    with contextlib.closing(Database(url, timeout)) as database, database.write() as connection:
        work(connection)


def test_a_wait_for_a_fleet_that_ends_in_a_statement_timeout_blames_the_fleet(url):
    """The second in the queue moves up when the first gives up, and its lock timeout starts again."""

    def take_fleet(connection):
        fleets.lock(connection, "shop")

    with holding_fleet(url, "shop"), ThreadPoolExecutor(1) as threads:
        first = threads.submit(write, url, take_fleet, 2)
        wait_for_blocked(url)
        time.sleep(0.2)
        with pytest.raises(Unavailable, match="another request holds this fleet") as second:
            write(url, take_fleet, 3)
    assert "statement timeout" in str(second.value.__cause__)
    assert "lock timeout" in str(first.exception().__cause__)
    assert str(first.exception()) == "another request holds this fleet"


def test_a_slow_statement_and_a_locked_table_blame_no_fleet(url):
    with pytest.raises(Unavailable, match="took too long over a statement"):
        write(url, lambda connection: connection.exec_driver_sql("SELECT pg_sleep(9)"), 1.5)
    with holding(url, "LOCK coerr_sites"), pytest.raises(Unavailable, match="holds a table"):
        write(url, lambda connection: fleets.site_keys(connection, 1), 1)


def test_a_full_sqlite_file_says_so(tmp_path):
    def overfill(connection):
        connection.exec_driver_sql("PRAGMA max_page_count = 2")
        connection.exec_driver_sql("CREATE TABLE filler AS SELECT zeroblob(100000)")

    with pytest.raises(Unavailable, match="disk is full"):
        write(f"sqlite:///{tmp_path}/coerr.db", overfill, 1)


def encoded(postgres, encoding, name):
    postgres.sql(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
    return postgres.url(name)


@pytest.mark.parametrize("encoding", ["LATIN1", "WIN1252", "EUC_JP"])
def test_a_database_that_is_not_utf8_is_refused_untouched(postgres, encoding):
    url = encoded(postgres, encoding, encoding.lower())
    result = forked_coerr("serve", "--port", 0, COERR_DATABASE_URL=url)
    assert result.returncode == 1
    assert f"encoding is {encoding}" in result.stderr
    with holding(url, "CREATE TABLE coerr_schema_version ()"):  # fails if coerr has made it
        pass


def test_the_cure_for_an_encoding_keeps_the_record(postgres):
    def shell(command):
        variables = {"PGHOST": "127.0.0.1", "PGPORT": str(postgres.port), "PGUSER": "postgres"}
        path = f"{postgres.bin}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(command, shell=True, check=True, capture_output=True, env={**variables, "PATH": path})

    source, old = postgres.new_database(), encoded(postgres, "LATIN1", "old")
    with open_backend(source) as backend, open_api(backend) as http:
        fleet = FleetDriver(http, "shop", sites=["Münster"])
        fleet.decide(0)
        fleet.observe(0, {"Münster": 120})
        before = fleet.state()
    shell(f"pg_dump {source} | psql {old}")

    create, copy = re.findall("`(.+?)`", forked_coerr("migrate", COERR_DATABASE_URL=old).stderr)
    shell(f"{create} && {copy}".replace("OLD", "old").replace("NEW", "cured"))
    with open_backend(postgres.url("cured") + "?client_encoding=LATIN1") as backend, open_api(backend) as http:
        fleet = FleetDriver.existing(http, "shop")
        assert fleet.state() == before
        fleet.configure(sites=["Münster", "東京"])
        assert list(fleet.decide(1)["rental"]) == ["Münster", "東京"]


def test_a_sql_ascii_database_holds_every_name(postgres):
    with open_backend(encoded(postgres, "SQL_ASCII", "bytes")) as backend, open_api(backend) as http:
        context, rules = [{"name": "気温", "min": 0, "max": 1}], [{"name": "規則", "min_sites": 1}]
        fleet = FleetDriver(http, "店", sites=["東京"], context=context, rules=rules)
        assert fleet.decide(0)["rental"] == {"東京": 2}
        fleet.observe(0, {"東京": 5})
        assert 'coerr_rule_unmet{fleet="店",rule="規則"} 0' in http.get("/metrics").text
