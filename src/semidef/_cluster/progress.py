"""The progress bar of a batch, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    total: int, done: int = 0, *, transient: bool = False
) -> Iterator[Callable[[], None]]:
    """A function that counts one more item. A `transient` bar is erased at the end."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=transient,
        redirect_stdout=sys.stdout.isatty(),  # to print above the bar, unless that is another file
    ) as bar:
        task = bar.add_task("Solving", total=total, completed=done)
        yield lambda: bar.advance(task)
