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
    """Log why the server ended as a line of JSON, for a log collector. At a terminal, print a plain message."""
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
    host: Annotated[
        str, _setting("host", "The address to listen on. If it is not loopback, you need a key or --allow-open.")
    ] = "127.0.0.1",
    port: Annotated[
        int, _setting("port", "The port to listen on. With 0, a free port is chosen.", min=0, max=65535)
    ] = 8000,
    fleet: Annotated[
        Path | None, _setting("fleet", "A fleet file to apply at every start. It undoes changes made through the API.")
    ] = None,
    database_url: DatabaseUrl = DEFAULT_URL,
    database_timeout: Annotated[
        float, _setting("database_timeout", "How many seconds to wait for PostgreSQL.", min=0.1, max=3600)
    ] = 5.0,
    allow_open: Annotated[
        bool, _setting("allow_open", "Until a key exists, treat callers from any machine as admins.")
    ] = False,
    workers: Annotated[
        int, _setting("workers", "How many requests to work on at once.", min=1, max=256)
    ] = Settings.workers,
    max_requests: Annotated[
        int, _setting("max_requests", "How many requests may be running or waiting. Others get 503.", min=1)
    ] = Settings.max_requests,
    max_body_mb: Annotated[
        int, _setting("max_body_mb", "The largest request body to accept, in MiB.", min=1)
    ] = Settings.max_body_mb,
    site_series: Annotated[
        int, _setting("site_series", "The most sites that get their own series in /metrics.", min=0)
    ] = Settings.site_series,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], _setting("log_level", "The lowest level to log.")
    ] = "info",
) -> None:
    """Run the service, with its API, its status page and its metrics.

    It first creates or upgrades the tables in the database.

    To require keys, put the first admin key in COERR_ADMIN_KEY.
    """
    from coerr.api import server
    from coerr.api.bulk import Setup
    from coerr.api.logs import log_as_json
    from coerr.api.workers import connections_needed
    from coerr.service.configuring.fleets import configure
    from coerr.service.configuring.keys import adopt_admin_key
    from coerr.store.urls import passwords_in

    admin_key = os.environ.get("COERR_ADMIN_KEY", "").strip()  # not a flag, since other users can read flags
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
