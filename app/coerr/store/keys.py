"""API keys. Only their digests are stored."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, select, update

from coerr.store.database import insert_if_absent
from coerr.store.tables import AnyRow, keys

KeyRow = AnyRow
_FIND = select(keys).where(keys.c.digest == bindparam("digest"))
_ANY = select(keys.c.id).limit(1)


def find(connection: Connection, digest: str) -> KeyRow | None:
    return connection.execute(_FIND, {"digest": digest}).first()


def any_made(connection: Connection) -> bool:
    """Revoked keys count: revoking the last one must not open the service."""
    return connection.execute(_ANY).first() is not None


def add(connection: Connection, values: Mapping[str, Any]) -> None:
    """Does nothing if the key is there, as when replicas start together."""
    statement = insert_if_absent(connection, keys)
    connection.execute(statement.values(values))


def every(connection: Connection) -> Sequence[KeyRow]:
    return connection.execute(select(keys).order_by(keys.c.created_at)).all()


def revoke(connection: Connection, key_id: str, at: float) -> None:
    connection.execute(update(keys).where(keys.c.id == key_id, keys.c.revoked_at.is_(None)).values(revoked_at=at))


def revoke_others(connection: Connection, name: str, digest: str, at: float) -> None:
    """Revoke the live keys of this name that have another secret."""
    others = (keys.c.name == name, keys.c.digest != digest, keys.c.revoked_at.is_(None))
    connection.execute(update(keys).where(*others).values(revoked_at=at))
