"""What a batch shows: its progress, a line for each file, and a picture of all the runs."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from semidef._cli.outputs import save_picture
from semidef._cli.records import Record, print_json, without_arrays
from semidef._cli.terminal import BAD_INPUT, SOLVED, UNSOLVED, say, tell
from semidef._cluster.progress import progress_bar
from semidef._core.result import Iteration, Result, Status

_EXIT_STATUSES = {Status.optimal: SOLVED, "bad_input": BAD_INPUT}
_TITLES = ("file", "status", "objective", "error", "iterations", "seconds")


@contextmanager
def progress(total: int, done: int, quiet: bool) -> Iterator[Callable[[Record], None]]:
    """A bar on a terminal, and elsewhere a line for each file."""
    if quiet:
        yield lambda _: None
    elif sys.stderr.isatty():
        with progress_bar(total, done, transient=True) as advance:
            yield lambda _: advance()
    else:
        counts = count(done + 1)
        yield lambda record: tell(f"[{next(counts)}/{total}] {record['file']}: {record['status']}")


class BatchReport:
    """Prints each record as soon as those of the files before it are printed."""

    def __init__(self, files: list[Path], args: Namespace) -> None:
        self.records: dict[int, Record] = {}
        self._files, self._args, self._printed = files, args, 0
        self._width = max(len("file"), *(len(str(file)) for file in files))

    def add(self, index: int, record: Record) -> None:
        self.records[index] = record
        while record := self.records.get(self._printed, {}):
            if self._args.json:
                print_json(record, brief=self._args.brief)
            else:
                self._print_row(record)
            history = record.get("history")  # for the picture
            self.records[self._printed] = without_arrays(record) | {"history": history}
            self._printed += 1

    def _print_row(self, record: Record) -> None:
        form = f"{{:<{self._width}}}  {{:<17}}  {{:>14}}  {{:>7}}  {{:>10}}  {{:>7}}  {{}}"
        if not self._printed:
            say(form.format(*_TITLES, "").rstrip())
        formats = {"objective": ".7g", "error": ".1e", "iterations": "d", "solve_time": ".2f"}
        cells = ["" if record.get(k) is None else format(record[k], f) for k, f in formats.items()]
        note = "skipped: finished before" if record.get("skipped") else ""
        say(form.format(record["file"], record["status"], *cells, note).rstrip())

    def finish(self) -> int:
        """Report what Ctrl-C cut off, draw the picture, and return the exit status."""
        for k, file in enumerate(self._files):
            if k not in self.records:
                self.add(k, {"file": str(file), "status": Status.interrupted})
        counts = Counter(record["status"] for record in self.records.values())
        if not self._args.quiet:
            tell(", ".join(f"{n} {status}" for status, n in counts.most_common()))
        records = (self.records[k] for k in range(len(self._files)))
        runs = {record["file"]: _as_result(record) for record in records if record["history"]}
        if self._args.plot and runs:
            from semidef import plot

            save_picture(plot.convergence(runs), self._args.plot)
        return max(_EXIT_STATUSES.get(status, UNSOLVED) for status in counts)


def _as_result(record: Record) -> Result:
    steps = (
        step if isinstance(step, Iteration) else Iteration(**step) for step in record["history"]
    )
    run = {name: record[name] for name in ("status", "error", "iterations", "solve_time")}
    return Result(**run, history=tuple(steps))
