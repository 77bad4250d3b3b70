"""`coerr simulate`: made-up sites for a pilot to scrape and to scale."""

import time
from pathlib import Path
from typing import Annotated

import typer

from coerr.cli.database import read_fleet_file
from coerr.cli.showcase.stopping import until_stopped


def simulate(
    fleet: Annotated[Path, typer.Argument(metavar="FLEET", help="A fleet file.", show_default=False)],
    host: Annotated[str, typer.Option(envvar="COERR_HOST", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(envvar="COERR_PORT", min=0, max=65535, help="0 takes a free one.")] = 8100,
) -> None:
    """Stand in for a fleet's sites: count made-up demand at /metrics, and take a pilot's webhook at /scale."""
    with until_stopped():
        from coerr.cli.showcase.sites import SimulatedSites, handler_for
        from coerr.model.fleet import Fleet
        from coerr.pilot.listener import listening

        sites = SimulatedSites(Fleet(read_fleet_file(fleet)), time.time())
        with listening(handler_for(sites), host, port) as taken:
            print(f"Simulating the sites at http://{host}:{taken}/metrics", flush=True)
            while True:
                time.sleep(3600)
