"""Bringing a database to this release's schema."""

import logging
from contextlib import suppress
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc, inspect, text

import coerr
from coerr.store.database import Database, is_postgres
from coerr.store.errors import SchemaMismatch

log = logging.getLogger(__name__)

VERSION_TABLE = "coerr_schema_version"
_MIGRATION_LOCK = int.from_bytes(b"coerr")
_MIGRATION_SECONDS = 600


def alembic_config(connection: Connection | None = None) -> Config:
    package = Path(coerr.__file__).parent
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


@cache
def revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()]


def _stored_revision(connection: Connection) -> str | None:
    revision: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    return revision


def _known_revision(connection: Connection) -> str | None:
    revision = _stored_revision(connection) if inspect(connection).has_table(VERSION_TABLE) else None
    if revision is not None and revision not in revisions():
        raise SchemaMismatch(
            f"the database has schema {revision}, from a newer release than this one (schema {revisions()[0]}); "
            "upgrade coerr, or restore the backup taken before the upgrade"
        )
    return revision


def _require_unicode(connection: Connection) -> None:
    """SQL_ASCII, which `initdb` chooses under the C locale, stores our UTF-8 as it is."""
    if is_postgres(connection) and (encoding := connection.scalar(text("SHOW server_encoding"))) not in (
        "UTF8",
        "SQL_ASCII",
    ):
        raise SchemaMismatch(
            f"the database's encoding is {encoding}, which cannot hold every name; make one with "
            "`createdb --encoding=UTF8 --locale=C --template=template0 NEW`, copy any data with "
            "`pg_dump --encoding=UTF8 OLD | psql NEW`, and point COERR_DATABASE_URL at it"
        )


def migrate(database: Database) -> bool:
    """Upgrade in one transaction, under a lock, so replicas may start together. Says whether anything changed."""
    with database.connect() as connection:
        _require_unicode(connection)
        if _known_revision(connection) == revisions()[0]:
            return False
    with database.write(_MIGRATION_SECONDS) as connection:
        if is_postgres(connection):
            connection.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
        if _known_revision(connection) == revisions()[0]:
            return False
        command.upgrade(alembic_config(connection), "head")
    log.info("migrated the database", extra={"schema": revisions()[0]})
    return True


def require_ready(database: Database) -> None:
    """The database answers, has this release's schema, and takes writes."""
    revision = None
    with suppress(exc.ProgrammingError), database.connect() as connection:
        _require_unicode(connection)
        revision = _stored_revision(connection)
        if is_postgres(connection):
            # It changes nothing, but a standby refuses it like any write, which makes us look for the primary.
            connection.execute(text(f"UPDATE {VERSION_TABLE} SET version_num = version_num WHERE false"))
    if revision != revisions()[0]:
        raise SchemaMismatch(f"the database has schema {revision}, and this release needs {revisions()[0]}")
