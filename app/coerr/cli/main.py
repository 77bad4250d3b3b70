"""The `coerr` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

# Our matrices are tiny, and BLAS threads would only spin against the server's own. NumPy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import typer

from coerr.cli import data, keys, override
from coerr.cli.backtest import backtest
from coerr.cli.demo import demo
from coerr.cli.init import init
from coerr.cli.paper import paper
from coerr.cli.pilot import pilot
from coerr.cli.play import play
from coerr.cli.pull import pull
from coerr.cli.serve import serve
from coerr.cli.simulate import simulate
from coerr.cli.status import status
from coerr.cli.trace import trace
from coerr.model.errors import CoerrError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _register(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(command.__name__.removesuffix("_"), rich_help_panel=panel)(command)


_register("Run", demo, serve, pilot, play, simulate)
_register("Study past demand", pull, trace, init, backtest, paper)
_register("Operate", status, data.import_, data.export, data.restore, data.prune, data.migrate)
app.add_typer(override.app, name="override", rich_help_panel="Operate")
app.add_typer(keys.app, name="keys", rich_help_panel="Operate")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"coerr {version('coerr')}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Decide how many VMs to rent at each edge site within a budget, and learn from reported demand."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a site's name must not crash a terminal that lacks it
    try:
        app(prog_name="coerr")
    except CoerrError as error:
        sys.exit(f"coerr: {error}")
