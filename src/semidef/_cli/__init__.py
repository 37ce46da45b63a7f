"""The `semidef` command. A subcommand's module, and NumPy with it, loads only when it is run."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from semidef._cli.arguments import build_parser
from semidef._cli.terminal import BAD_INPUT, USER_ERRORS, describe_error, tell

# The shell's statuses for a command that Ctrl-C, or the end of a pipe, has stopped.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a label may not fit the console
    parser = build_parser()
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            module = vars(args).get("module", args.command)
            status: int = import_module(f"semidef._cli.{module}").run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return _PIPE_CLOSED
    except USER_ERRORS as error:
        tell(f"error: {describe_error(error)}")
        return BAD_INPUT
    except KeyboardInterrupt:
        tell("interrupted")
        return _INTERRUPTED
    return status
