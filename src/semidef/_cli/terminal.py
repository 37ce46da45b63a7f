"""Results on standard output, and progress and messages on standard error."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from semidef._errors import InputError

SOLVED, UNSOLVED, BAD_INPUT = 0, 1, 2
# What the input or the installation can cause, as opposed to a fault of the program.
USER_ERRORS = (InputError, ImportError, OSError, MemoryError)

_SOLVER_KEYWORDS = (
    "tol",
    "max_iter",
    "time_limit",
    "method",
    "direction",
    "algorithm",
    "linear_solver",
    "precision",
)
_CONTROL = re.compile(r"[\0-\x09\x0b-\x1f\x7f-\x9f]")


def describe_error(error: BaseException) -> str:
    """The cause, in a line."""
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) if isinstance(error, USER_ERRORS) else f"{type(error).__name__}: {error}"


def say(text: str = "") -> None:
    """Print a result. Control characters from a file do not reach the terminal."""
    print(_CONTROL.sub(" ", text), flush=True)


def tell(text: str) -> None:
    """Print a message."""
    print(_CONTROL.sub(" ", f"semidef: {text}"), file=sys.stderr, flush=True)


def aligned(rows: Sequence[Sequence[str]], *, right: bool = False) -> str:
    """Cells in columns. With `right`, all but the first column are flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = str.rjust if right else str.ljust
    lines = ([row[0].ljust(widths[0]), *map(pad, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def counted(count: int, noun: str) -> str:
    """`1 point` or `2 points`."""
    return f"{count} {noun}{'s' * (count != 1)}"


def solver_options(args: Namespace) -> dict[str, Any]:
    """The keywords of a solver that the command line gave."""
    given = vars(args)
    options = {name: given[name] for name in _SOLVER_KEYWORDS if given.get(name) is not None}
    if "method" in args and options.keys() & {"direction", "algorithm"}:
        options.setdefault("method", "ipm")  # "auto" would seldom use them
    return options


@contextmanager
def monitored(args: Namespace) -> Iterator[dict[str, Any]]:
    """A solver's keywords, with one live line of progress on a terminal and a log elsewhere."""
    if args.quiet or args.verbose or not sys.stderr.isatty():
        yield {**solver_options(args), "verbose": not args.quiet}
        return
    from rich.console import Console

    with Console(stderr=True).status("Solving") as status:

        def update(step: Any) -> None:
            status.update(f"Iteration {step.iteration}: error {step.error:.1e}, {step.time:.1f} s")

        yield {**solver_options(args), "callback": update}
