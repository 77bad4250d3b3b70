"""API keys, and what their holders may do."""

import hashlib
import logging
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from coerr.model.errors import CoerrError, InvalidInput, unknown
from coerr.model.fields import FleetName, Name, Strict, validate
from coerr.model.roles import PERMISSIONS, Permission, Role
from coerr.service.backend import Backend
from coerr.store import keys
from coerr.store.keys import KeyRow

log = logging.getLogger(__name__)

KEY_PREFIX = "coerr_"
BOOTSTRAP_NAME = "COERR_ADMIN_KEY"
_GUESSABLE_LENGTH = 16


class Unauthenticated(CoerrError):
    pass


class Forbidden(CoerrError):
    pass


@dataclass(frozen=True)
class Caller:
    actor: str  # as the audit trail names it
    role: Role
    fleets: frozenset[str] | None = None  # None for every fleet

    def require(self, permission: Permission, fleet: str | None = None) -> None:
        """The refusal is the same whether or not another's fleet exists."""
        if permission not in PERMISSIONS[self.role]:
            roles = " or ".join(role for role in Role if permission in PERMISSIONS[role])
            raise Forbidden(f"this key has the role {self.role}; use a key with the role {roles}")
        if fleet is not None and self.fleets is not None and fleet not in self.fleets:
            raise Forbidden("this key is bound to other fleets; GET /fleets lists them")


KEYLESS = Caller("keyless", Role.ADMIN)


class _NewKey(Strict):
    name: Name
    fleet: list[FleetName]


def _digest(secret: str) -> str:
    """Our keys hold 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode()).hexdigest()


def identify(backend: Backend, secret: str | None) -> Caller:
    """KEYLESS while no key has ever been made. Asked on every request, so that a revocation holds at once."""
    with backend.database.connect() as connection:
        key = keys.find(connection, _digest(secret)) if secret else None
        if key is None and not keys.any_made(connection):
            return KEYLESS
    if key is None or key.revoked_at is not None:
        fault = "this key is unknown or revoked" if secret else "this service needs a key"
        raise Unauthenticated(f"{fault}; send a valid one as `Authorization: Bearer KEY`")
    return Caller(f"{key.name} ({key.id})", Role(key.role), None if key.fleets is None else frozenset(key.fleets))


def has_keys(backend: Backend) -> bool:
    with backend.database.connect() as connection:
        return keys.any_made(connection)


def create_key(backend: Backend, name: str, role: Role, fleets: Sequence[str] = ()) -> tuple[str, str]:
    """The new key's id and its secret, which is not kept."""
    validate(_NewKey, {"name": name, "fleet": list(fleets)})
    if name == BOOTSTRAP_NAME:
        raise InvalidInput("name", "is kept for the key that the environment gives; choose another")
    secret = KEY_PREFIX + secrets.token_urlsafe(32)
    values = _key_values(backend, name, secret, role, fleets)
    with backend.database.write() as connection:
        keys.add(connection, values)
    return str(values["id"]), secret


def adopt_admin_key(backend: Backend, secret: str) -> None:
    """Store the environment's key, and revoke any that it gave before.

    A revoked one changes nothing, so a replica that restarts with the old key cannot undo a rotation.
    """
    if not (secret.isascii() and secret.isprintable()) or " " in secret:
        raise InvalidInput(BOOTSTRAP_NAME, "must be printable ASCII with no spaces, since it travels in a header")
    if len(secret) < _GUESSABLE_LENGTH:
        log.warning(f"{BOOTSTRAP_NAME} is short enough to guess; make one with `openssl rand -hex 32`")
    with backend.database.write() as connection:
        keys.add(connection, _key_values(backend, BOOTSTRAP_NAME, secret, Role.ADMIN, ()))
        stored = keys.find(connection, _digest(secret))
        if stored and stored.revoked_at is not None:
            log.warning(f"{BOOTSTRAP_NAME} was revoked or replaced, and stays refused; set a key never used before")
        else:
            keys.revoke_others(connection, BOOTSTRAP_NAME, _digest(secret), backend.clock())


def _key_values(backend: Backend, name: str, secret: str, role: Role, fleets: Sequence[str]) -> dict[str, object]:
    return {
        "id": secrets.token_hex(6),
        "name": name,
        "digest": _digest(secret),
        "role": role.value,
        "fleets": sorted(set(fleets)) or None,
        "created_at": backend.clock(),
    }


def list_keys(backend: Backend) -> Sequence[KeyRow]:
    with backend.database.connect() as connection:
        return keys.every(connection)


def revoke_key(backend: Backend, id_or_name: str) -> KeyRow:
    every = list_keys(backend)
    named = [key for key in every if key.name == id_or_name]
    found = (
        [key for key in every if key.id == id_or_name] or [key for key in named if key.revoked_at is None] or named[:1]
    )
    if not found:
        raise unknown("", "key", id_or_name, sorted({key.name for key in every}))
    if len(found) > 1:
        raise InvalidInput("", f"several keys have that name; give one of the ids {', '.join(key.id for key in found)}")
    with backend.database.write() as connection:
        keys.revoke(connection, found[0].id, backend.clock())
    return found[0]
