"""The database flags, and opening what they name."""

import getpass
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coerr.model.errors import CoerrError, InvalidInput, shorten

if TYPE_CHECKING:
    from coerr.model.spec import FleetSpec
    from coerr.service.backend import Backend

DEFAULT_URL = "sqlite:///coerr.db"
DatabaseUrl = Annotated[
    str,
    typer.Option(
        "--database-url",
        envvar="COERR_DATABASE_URL",
        help="The service's database: sqlite:///FILE, postgresql://USER@HOST/NAME, or any libpq connection string.",
    ),
]


@contextmanager
def opened(url: str, timeout: float = 5.0, connections: int = 2, *, must_exist: bool = False) -> Iterator["Backend"]:
    """A migrated database. If it fails, the message says where it is and why, without its password."""
    from sqlalchemy.exc import DBAPIError

    from coerr.service.backend import Backend
    from coerr.store.database import Database
    from coerr.store.errors import Unavailable
    from coerr.store.schema import migrate

    database = Database(url, timeout, connections)
    if must_exist and database.url.get_backend_name() == "sqlite" and not Path(str(database.url.database)).exists():
        raise InvalidInput(
            "--database-url",
            f"there is no database {shorten(database.address)}; give the same URL that `coerr serve` uses",
        )
    try:
        migrate(database)
        yield Backend(database)
    except (Unavailable, DBAPIError) as error:
        cause = " ".join(str(getattr(error, "orig", None) or getattr(error.__cause__, "orig", error)).split())
        raise CoerrError(f"cannot use the database {database.address}: {cause}") from None
    finally:
        database.close()


def operator() -> str:
    """The name that the audit trail records for a command's changes."""
    with suppress(KeyError, OSError):  # a container's user may have no name
        return f"command line ({getpass.getuser()})"
    return "command line"


def read_fleet_file(path: Path) -> "FleetSpec":
    """Read a fleet file, and check that the service would accept it."""
    from coerr.learning.registry import Policies
    from coerr.model.documents import read_fleet
    from coerr.model.fleet import Fleet

    try:
        spec = read_fleet(path.read_bytes())
        Policies(Fleet(spec))
    except OSError as error:
        raise InvalidInput("--fleet", f"cannot read the file {shorten(str(path))}: {error.strerror}") from None
    except InvalidInput as error:
        raise InvalidInput(shorten(str(path)), str(error)) from None
    return spec
