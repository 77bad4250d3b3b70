"""The flags of the commands that talk to a running service."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from coerr.model.errors import InvalidInput, quote

if TYPE_CHECKING:
    from coerr.client import Client

DEFAULT_URL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option("--url", envvar="COERR_URL", help="The service's address.")]
FleetOption = Annotated[str, typer.Option("--fleet", metavar="NAME", help="The fleet's name.")]


@contextmanager
def connected(url: str, fleet: str) -> Iterator["Client"]:
    """A client with the key in COERR_KEY. It gives up soon, since a person is waiting."""
    from coerr.client import Client, Denied, NotFound, Retries

    with Client(url, key=os.environ.get("COERR_KEY"), fleet=fleet, retries=Retries(attempts=3)) as client:
        try:
            yield client
        except Denied as error:
            raise InvalidInput("COERR_KEY", error.problem.detail) from None
        except NotFound as error:
            if fleet.lower().endswith((".yaml", ".yml", ".json")) and quote(fleet) in error.problem.detail:
                remedy = 'this flag takes the name of a fleet, not its file. Leave it out for the fleet "default"'
                raise InvalidInput("--fleet", f"there is no fleet {quote(fleet)}; {remedy}") from None
            raise
