"""The progress of a series of runs, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial


@contextmanager
def watching() -> Iterator[Callable[[str, int], Callable[[], None]]]:
    """A `Watch` that shows a bar on a terminal, and elsewhere a line for each run."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not console.is_interactive) as progress:
        task = progress.add_task("")

        def watch(title: str, slots: int) -> Callable[[], None]:
            if not console.is_interactive:
                print(f"Running {title}", file=sys.stderr)
            progress.reset(task, total=slots, description=title)
            return partial(progress.advance, task)

        yield watch
