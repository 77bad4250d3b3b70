"""Alembic's entry point. coerr passes in a connection whose transaction holds the migration lock."""

import os

from alembic import context
from sqlalchemy import Connection

from coerr.store.database import Database
from coerr.store.schema import VERSION_TABLE
from coerr.store.tables import metadata


def _is_ours(name: str | None, kind: str, _parents: object) -> bool:
    return kind != "table" or str(name).startswith("coerr_")


def run(connection: Connection) -> None:
    context.configure(
        connection, target_metadata=metadata, version_table=VERSION_TABLE, include_name=_is_ours, render_as_batch=True
    )
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:  # the alembic command, as when a developer writes a new revision
    with Database(os.environ["COERR_DATABASE_URL"]).write() as own:
        run(own)
