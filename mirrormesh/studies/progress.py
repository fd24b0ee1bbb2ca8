"""A study's progress on standard error: a bar on a terminal, and now and then a line in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_LINE_SECONDS = 5.0


@contextmanager
def progress_bar(total: int, *, shown: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of runs that are done."""
    console = Console(stderr=True, quiet=not shown)
    if shown and (console.is_jupyter or (console.is_terminal and not console.is_dumb_terminal)):
        columns = ("Runs", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("", total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    said_at, said = time.monotonic(), 0

    def say(done: int) -> None:
        nonlocal said_at, said
        if done != said and (done == total or time.monotonic() - said_at >= _LINE_SECONDS):
            said_at, said = time.monotonic(), done
            console.print(f"{done:,} of {total:,} runs done", highlight=False)

    yield say
