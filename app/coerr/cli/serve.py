"""`coerr serve`: migrate, then answer HTTP."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from coerr.api.settings import Settings
from coerr.cli.database import DEFAULT_URL, DatabaseUrl, opened, read_fleet_file
from coerr.model.errors import CoerrError

log = logging.getLogger(__name__)


def _setting(name: str, text: str, **bounds: Any) -> Any:
    return typer.Option("--" + name.replace("_", "-"), envvar=f"COERR_{name.upper()}", help=text, **bounds)


@contextmanager
def _failure_logged() -> Iterator[None]:
    """A log collector gets why the server ended as one more line of JSON. A person at a terminal gets plain words."""
    try:
        yield
    except CoerrError as error:
        if sys.stderr.isatty():
            raise
        log.error(str(error))
        raise typer.Exit(1) from None
    except Exception:
        log.exception("the server failed")
        raise typer.Exit(1) from None


def serve(
    host: Annotated[str, _setting("host", "Any but a loopback address needs a key, or --allow-open.")] = "127.0.0.1",
    port: Annotated[int, _setting("port", "0 takes a free one.", min=0, max=65535)] = 8000,
    fleet: Annotated[Path | None, _setting("fleet", "A fleet file to apply at the start.")] = None,
    database_url: DatabaseUrl = DEFAULT_URL,
    database_timeout: Annotated[
        float, _setting("database_timeout", "Seconds to wait for it.", min=0.1, max=3600)
    ] = 5.0,
    allow_open: Annotated[bool, _setting("allow_open", "With no key set up, serve anyone as an admin.")] = False,
    workers: Annotated[int, _setting("workers", "Requests worked on at once.", min=1, max=256)] = Settings.workers,
    max_requests: Annotated[int, _setting("max_requests", "Requests in flight.", min=1)] = Settings.max_requests,
    max_body_mb: Annotated[int, _setting("max_body_mb", "The largest body, in MiB.", min=1)] = Settings.max_body_mb,
    site_series: Annotated[int, _setting("site_series", "Per-site series in a scrape.", min=0)] = Settings.site_series,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], _setting("log_level", "The least to log.")
    ] = "info",
) -> None:
    """Migrate the database and serve the API. COERR_ADMIN_KEY gives the first key."""
    from coerr.api import server
    from coerr.api.bulk import Setup
    from coerr.api.logs import log_as_json
    from coerr.api.workers import connections_needed
    from coerr.service.configuring.fleets import configure
    from coerr.service.configuring.keys import adopt_admin_key
    from coerr.store.urls import passwords_in

    admin_key = os.environ.get("COERR_ADMIN_KEY", "").strip()  # never a flag, which any user could read
    secrets = [admin_key, os.environ.get("PGPASSWORD")]
    log_as_json(log_level, secrets)
    settings = Settings(allow_open, max_body_mb, max_requests, workers, site_series)
    with _failure_logged():
        secrets += passwords_in(database_url)  # reading the URL may itself fail
        log_as_json(log_level, secrets)
        spec = read_fleet_file(fleet) if fleet else None
        with opened(database_url, database_timeout, connections_needed(workers)) as backend:
            if not admin_key:
                server.require_safe_to_bind(backend, settings, host)
            with server.bind(host, port) as listener:
                if admin_key:
                    adopt_admin_key(backend, admin_key)
                if spec:
                    configure(backend, spec.name or "default", spec, "fleet file")
                bulk = Setup(database_url, database_timeout, settings, log_level, secrets)
                server.run(backend, settings, listener, bulk)
