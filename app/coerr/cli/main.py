"""The `coerr` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

# Our matrices are tiny, and BLAS threads would only spin against the server's own. NumPy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import typer

from coerr.cli import data, keys
from coerr.cli.backtest import backtest
from coerr.cli.init import init
from coerr.cli.paper import paper
from coerr.cli.serve import serve
from coerr.cli.trace import trace
from coerr.model.errors import CoerrError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_PANELS: dict[str, dict[str, Callable[..., None]]] = {
    "Run": {"serve": serve},
    "Study past demand": {"trace": trace, "init": init, "backtest": backtest, "paper": paper},
    "Operate": {
        "import": data.import_trace,
        "export": data.export,
        "restore": data.restore,
        "prune": data.prune,
        "migrate": data.migrate,
    },
}
for panel, commands in _PANELS.items():
    for name, command in commands.items():
        app.command(name, rich_help_panel=panel)(command)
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
    try:
        app(prog_name="coerr")
    except CoerrError as error:
        sys.exit(f"coerr: {error}")
