"""Connections and transactions, with every wait bounded."""

import json
import math
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from typing import Any, cast

import psycopg
from sqlalchemy import Connection, Insert, Table, create_engine, event, exc
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.engine import ExceptionContext

from coerr.model.errors import InvalidInput
from coerr.store import failures, postgres
from coerr.store.errors import Unavailable
from coerr.store.urls import POSTGRES, address_of, parse_url

_IDLE_FACTOR = 3  # a silent lock holder is dropped after this many timeouts
_LOCK_SHARE = 0.8  # so that the server gives up on a lock before we give up on the server
_STATEMENT_SHARE = 0.9  # and on a slow statement, which is then not mistaken for a frozen server
_PING_SECONDS = 0.2
_SQLITE_WAIT_SECONDS = 30.0
# A plan made for the given values would copy each array among them several times, and writes go by key anyway.
_WRITING = "ISOLATION LEVEL READ COMMITTED; SET LOCAL plan_cache_mode = force_generic_plan"
# A client that freezes in the middle of a statement escapes every timeout that PostgreSQL has before version 17.
# So each transaction states in its name how long it may be silent, and whoever it holds up ends it after that.
_NAME_PREFIX = "coerr, silent for at most ms: "
_END_SILENT_TRANSACTIONS = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = session_user AND wait_event IN ('ClientRead', 'ClientWrite')
    AND clock_timestamp() - state_change
        > substring(application_name FROM '^{_NAME_PREFIX}([0-9]+)$')::bigint * interval '1 millisecond'
"""


def is_postgres(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"


def insert_if_absent(connection: Connection, table: Table) -> Insert:
    """An INSERT that does nothing where a unique key is taken."""
    return (postgresql.insert if is_postgres(connection) else sqlite.insert)(table).on_conflict_do_nothing()


class Database:
    """PostgreSQL or SQLite. Any failure that a retry could fix is raised as Unavailable."""

    def __init__(self, url: str, timeout: float = 5.0, connections: int = 4) -> None:
        if not 0 < timeout < math.inf:
            raise InvalidInput("COERR_DATABASE_TIMEOUT", "must be a number of seconds above 0")
        self.url = parse_url(url)
        self._timeout = timeout
        self._silent = threading.Lock()  # held from a timeout until the server answers again
        self._closed = threading.Event()
        self._sqlite_writer = threading.Lock()  # SQLite's own waiting polls, and starves some writers
        self.engine = create_engine(
            f"{POSTGRES}://" if self.url.drivername == POSTGRES else self.url,  # libpq is given its parameters as is
            pool_size=connections,
            max_overflow=0,
            pool_timeout=timeout,
            pool_use_lifo=True,
            hide_parameters=True,
            json_serializer=partial(json.dumps, ensure_ascii=False),  # a SQL_ASCII database cannot read \u escapes
        )
        if self.engine.dialect.name == "sqlite":
            event.listen(self.engine, "do_connect", self._connect_sqlite)
        else:
            event.listen(self.engine, "do_connect", self._connect_postgres)
            event.listen(self.engine, "checkout", postgres.refuse_if_closed)
            event.listen(self.engine, "handle_error", _leave_a_standby)

    def _connect_postgres(self, _dialect: Any, _record: Any, _args: Any, parameters: dict[str, Any]) -> Any:
        defaults: dict[str, Any] = {"connect_timeout": math.ceil(self._timeout), "application_name": "coerr"}
        if any("," in self.url.query.get(name, "") for name in ("host", "hostaddr")):
            # libpq would settle for the first host that answers, though it be a standby.
            defaults["target_session_attrs"] = os.environ.get("PGTARGETSESSIONATTRS", "read-write")
        return postgres.connect({**defaults, **parameters, **self.url.query, "client_encoding": "utf8"})

    def _connect_sqlite(self, _dialect: Any, _record: Any, args: Any, parameters: dict[str, Any]) -> Any:
        parameters.update(isolation_level=None, timeout=_SQLITE_WAIT_SECONDS)
        connection = sqlite3.connect(*args, **parameters)
        deadline = time.monotonic() + _SQLITE_WAIT_SECONDS
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:  # this pragma does not wait for a process that starts with us
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
        connection.execute("PRAGMA synchronous = FULL")
        return connection

    @property
    def address(self) -> str:
        return address_of(self.url)

    def close(self) -> None:
        self._closed.set()
        self.engine.dispose()

    @contextmanager
    def connect(self, extra_seconds: float = 0) -> Iterator[Connection]:
        """A connection on which each statement stands alone."""
        if self._silent.locked():
            raise Unavailable("the database is not answering")
        try:
            with self.engine.connect() as connection:
                if is_postgres(connection):
                    _driver(connection).patience = self._timeout + extra_seconds
                yield connection
        except exc.TimeoutError:
            raise Unavailable("every database connection is busy") from None
        except exc.DBAPIError as error:
            if not failures.may_pass(error):
                raise
            if failures.was_held_up(error):
                self._try(_END_SILENT_TRANSACTIONS)
            timed_out = isinstance(error.orig, postgres.NoAnswer | psycopg.errors.ConnectionTimeout)
            if timed_out and self._silent.acquire(blocking=False):
                threading.Thread(target=self._wait_for_an_answer, name="coerr-ping", daemon=True).start()
            raise Unavailable(failures.cause_of(error)) from error

    def _wait_for_an_answer(self) -> None:
        """Meanwhile requests are refused at once, so a queue of them does not wait one timeout each."""
        try:
            while not self._try("SELECT 1") and not self._closed.wait(_PING_SECONDS):
                pass
        finally:
            self._silent.release()

    def _try(self, statement: str) -> bool:
        with suppress(exc.SQLAlchemyError), self.engine.connect() as connection:
            _driver(connection).patience = self._timeout
            connection.exec_driver_sql(statement)
            return True
        return False

    def read(self, extra_seconds: float = 0) -> AbstractContextManager[Connection]:
        """One consistent snapshot."""
        return self._transaction("ISOLATION LEVEL REPEATABLE READ READ ONLY", "DEFERRED", extra_seconds)

    @contextmanager
    def write(self, extra_seconds: float = 0) -> Iterator[Connection]:
        """A transaction that has committed by the time the block is left."""
        alone = self.engine.dialect.name == "sqlite"
        if alone and not self._sqlite_writer.acquire(timeout=_SQLITE_WAIT_SECONDS):
            raise Unavailable("another request holds the database")
        try:
            with self._transaction(_WRITING, "IMMEDIATE", extra_seconds) as connection:
                yield connection
        finally:
            if alone:
                self._sqlite_writer.release()

    @contextmanager
    def _transaction(self, postgres_mode: str, sqlite_mode: str, extra_seconds: float) -> Iterator[Connection]:
        with self.connect(extra_seconds) as connection, connection.begin():
            if is_postgres(connection):
                connection.exec_driver_sql(f"BEGIN {postgres_mode}; {self._limits(extra_seconds)}")
            else:
                connection.exec_driver_sql(f"BEGIN {sqlite_mode}")
            yield connection

    def allow(self, connection: Connection, extra_seconds: float) -> None:
        """Give the rest of a transaction more time, for work that is known to be large."""
        if is_postgres(connection) and self._timeout + extra_seconds > _driver(connection).patience:
            _driver(connection).patience = self._timeout + extra_seconds
            connection.exec_driver_sql(self._limits(extra_seconds))

    def _limits(self, extra_seconds: float) -> str:
        """Set per transaction, since a pooler keeps nothing longer."""
        patience = 1000 * (self._timeout + extra_seconds)
        silence = round(1000 * (_IDLE_FACTOR * self._timeout + extra_seconds))
        settings = {
            "lock_timeout": round(_LOCK_SHARE * patience),
            "statement_timeout": round(_STATEMENT_SHARE * patience),
            "idle_in_transaction_session_timeout": silence,
            "tcp_user_timeout": silence,  # drops a client that froze while it was being sent a long reply
            "application_name": f"'{_NAME_PREFIX}{silence}'",
            "jit": 0,
        }
        return "; ".join(f"SET LOCAL {name} = {value}" for name, value in settings.items())


def _driver(connection: Connection) -> postgres.PromptConnection:
    return cast(postgres.PromptConnection, connection.connection.dbapi_connection)


def _leave_a_standby(context: ExceptionContext) -> None:
    """After a failover the old primary may live on, read-only. Only new connections reach the new one."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True
