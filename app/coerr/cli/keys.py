"""`coerr keys`: make, list and revoke API keys."""

import sys
from typing import Annotated

import typer

from coerr.cli.database import DEFAULT_URL, DatabaseUrl, opened
from coerr.model.errors import quote
from coerr.model.roles import Role
from coerr.model.slots import format_time

app = typer.Typer(no_args_is_help=True, help="Make, list and revoke API keys.")


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="Who holds it, as the audit trail will name them.")],
    role: Annotated[Role, typer.Option(help="What it may do.")],
    fleet: Annotated[list[str] | None, typer.Option(help="Bind it to this fleet. May be repeated.")] = None,
    database_url: DatabaseUrl = DEFAULT_URL,
) -> None:
    """Print a new key, once. From the first key on, every request needs one."""
    from coerr.service.configuring.keys import create_key

    with opened(database_url) as backend:
        key_id, secret = create_key(backend, name, role, fleet or ())
    print(f"Made the {role} key {key_id}. Keep it now: only its hash is stored.", file=sys.stderr)
    print(secret)


@app.command("list")
def list_(database_url: DatabaseUrl = DEFAULT_URL) -> None:
    """List the keys, without their secrets."""
    from coerr.service.configuring.keys import list_keys

    with opened(database_url) as backend:
        keys = list_keys(backend)
    rows = [("id", "role", "created", "revoked", "name", "fleets")]
    for key in keys:
        revoked = format_time(int(key.revoked_at)) if key.revoked_at else "-"
        fleets = ", ".join(map(quote, key.fleets)) if key.fleets else "all"
        rows.append((key.id, key.role, format_time(int(key.created_at)), revoked, key.name, fleets))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@app.command()
def revoke(
    key: Annotated[str, typer.Argument(help="The key's id or name.")], database_url: DatabaseUrl = DEFAULT_URL
) -> None:
    """Refuse a key from now on, on every replica."""
    from coerr.service.configuring.keys import revoke_key

    with opened(database_url) as backend:
        revoked = revoke_key(backend, key)
    print(f"Revoked {revoked.id}, {quote(revoked.name)}.")
