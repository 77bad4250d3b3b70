"""Holding requests at a known point inside their transactions."""

import contextlib

import psycopg

from tests.support.processes import wait_until


@contextlib.contextmanager
def holding(url, statement):
    """Keep whatever locks the statement takes."""
    with psycopg.connect(url) as connection:
        connection.execute(statement)
        yield
        connection.rollback()


def holding_fleet(url, name):
    return holding(url, f"SELECT 1 FROM coerr_fleets WHERE name = '{name}' FOR UPDATE")


def wait_for_sessions(url, condition, count=1):
    """Until this many of the database's sessions meet a condition on pg_stat_activity."""
    query = f"SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND {condition}"
    with psycopg.connect(url, autocommit=True) as connection:
        wait_until(lambda: connection.execute(query).fetchone()[0] >= count, f"sessions with {condition}")


def wait_for_blocked(url, count=1):
    wait_for_sessions(url, "wait_event_type = 'Lock'", count)
