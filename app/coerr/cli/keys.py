"""`coerr keys`: make, list and revoke API keys."""

import sys
from typing import Annotated

import typer

from coerr.cli.database import DEFAULT_URL, DatabaseUrl, opened
from coerr.model.errors import quote
from coerr.model.roles import Role
from coerr.model.slots import format_time

app = typer.Typer(
    no_args_is_help=True,
    help="Create, list and revoke API keys. These commands work directly on the service's database.",
)

_ROLES_HELP = (
    "What the key may do. read-only can read, and operator can only report demand. orchestrator can do both and "
    "decide. admin can also change fleets and make overrides."
)


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="Who will use the key. The audit trail shows this name.")],
    role: Annotated[Role, typer.Option(help=_ROLES_HELP)],
    fleet: Annotated[
        list[str] | None,
        typer.Option(help="Limit the key to this fleet. Repeat it for several. By default, all fleets."),
    ] = None,
    database_url: DatabaseUrl = DEFAULT_URL,
) -> None:
    """Create a key and print it. It cannot be shown again.

    As soon as the first key exists, the service refuses API requests that have no key.
    """
    from coerr.service.configuring.keys import create_key

    with opened(database_url) as backend:
        key_id, secret = create_key(backend, name, role, fleet or ())
    print(f"Created the {role} key {key_id}. Save it now, because it cannot be shown again.", file=sys.stderr)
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
    """Revoke a key permanently. Every replica refuses it at once."""
    from coerr.service.configuring.keys import revoke_key

    with opened(database_url) as backend:
        revoked = revoke_key(backend, key)
    print(f"Revoked {revoked.id}, {quote(revoked.name)}.")
