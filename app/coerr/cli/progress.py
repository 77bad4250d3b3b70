"""The progress of a series of runs, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from time import monotonic

_SECONDS_A_FRAME = 0.25


@contextmanager
def watching() -> Iterator[Callable[[str, int], Callable[[], None]]]:
    """A `Watch` that shows a bar for each unfinished run on a terminal, and elsewhere a line as each starts."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    # The ticks draw the bars. A thread that drew them could hold a lock just as a worker is forked.
    progress = Progress(
        *columns, console=console, transient=True, auto_refresh=False, disable=not console.is_interactive
    )

    def watch(title: str, slots: int) -> Callable[[], None]:
        if not console.is_interactive:
            print(f"Running {title}", file=sys.stderr)
            return lambda: None
        for stale in progress.tasks:
            progress.update(stale.id, visible=stale.completed > 0)  # a refused run never ticks
        task, ticks = progress.add_task(title, total=slots), count(1)
        drawn = 0.0

        def tick() -> None:
            nonlocal drawn
            done = next(ticks)
            if done == slots:
                progress.remove_task(task)
            elif done < slots and monotonic() - drawn > _SECONDS_A_FRAME:
                drawn = monotonic()
                progress.update(task, completed=done, visible=True, refresh=True)

        return tick

    with progress:
        yield watch
