"""`semidef solve` on many files, in parallel.

Only this process touches files, so the workers of a cluster need no shared disk.
"""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from semidef._cli.batch_report import BatchReport, progress
from semidef._cli.conic import conic_record
from semidef._cli.folder import Folder, SolvedFile, fingerprint
from semidef._cli.outputs import check_outputs
from semidef._cli.records import Record, without_arrays
from semidef._cli.terminal import (
    USER_ERRORS,
    describe_error,
    solver_options,
    tell,
)
from semidef._cluster.batches import completed
from semidef._cluster.parcels import attempt
from semidef._cluster.pools import connect
from semidef._core.result import Status
from semidef._errors import InputError
from semidef._io.files import about, decompressed, read_raw
from semidef._io.problems import parse
from semidef._io.solutions import write_solution
from semidef._solver.solve import solve


def run_batch(files: list[Path], output: Path | None, args: Namespace) -> int:
    """Solve what is not finished yet, and report on every file in the order given."""
    if args.start:
        raise InputError("--start is for a single file, not for a batch")
    options, arrays = solver_options(args), args.json and not args.brief
    folder = Folder(output, files, options) if output else None
    check_outputs([args.plot], files)
    report = BatchReport(files, args)
    for k, file in enumerate(files):
        if folder and (record := folder.finished(file, arrays=arrays)):
            report.add(k, {**record, "skipped": True})
    waiting = [k for k in range(len(files)) if k not in report.records]
    task = partial(_solve_file, options=options, arrays=arrays, solution=folder is not None)
    with (
        suppress(KeyboardInterrupt),
        progress(len(files), len(report.records), args.quiet) as advance,
        _outcomes(task, [files[k] for k in waiting], args) as outcomes,
    ):
        for index, outcome in outcomes:
            record = _settle(files[waiting[index]], outcome, folder)
            advance(record)
            report.add(waiting[index], record)
    return report.finish()


class _Content:
    """The bytes of a file, which are read only when they are sent to a worker."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> bytes:
        with about(self.path):
            return read_raw(self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (self.read(),)


def _solve_file(
    name: str, content: bytes | _Content, *, options: dict[str, Any], arrays: bool, solution: bool
) -> SolvedFile:
    file, data = Path(name), content.read() if isinstance(content, _Content) else content
    with warnings.catch_warnings(record=True) as caught, about(file):
        warnings.simplefilter("always", UserWarning)
        loaded = parse(decompressed(data), file)
        result = solve(loaded.problem, **options)
    record, stream = conic_record(file, loaded, result), BytesIO()
    if not arrays:
        record = {**without_arrays(record), "history": result.history}
    if solution:
        write_solution(loaded.problem, result, stream)
    notes = [str(warning.message) for warning in caught]
    return SolvedFile(record, stream.getvalue(), fingerprint(data, options), notes)


@contextmanager
def _outcomes(
    task: Callable[..., SolvedFile], files: list[Path], args: Namespace
) -> Iterator[Iterator[tuple[int, Any]]]:
    items = [(str(file), _Content(file)) for file in files]
    with ExitStack() as stack:
        if args.scheduler and items:
            outcomes = completed(task, items, executor=stack.enter_context(connect(args.scheduler)))
        elif args.jobs == 1 or len(items) <= 1:
            outcomes = _in_turn(task, items)
        else:
            outcomes = completed(task, items, jobs=args.jobs)
        yield stack.enter_context(closing(outcomes))


def _in_turn(task: Callable[..., SolvedFile], items: list[Any]) -> Any:
    for index, item in enumerate(items):
        outcome = attempt(task, *item)
        yield index, outcome
        if isinstance(outcome, SolvedFile) and outcome.record["status"] == Status.interrupted:
            return


def _settle(file: Path, outcome: SolvedFile | BaseException, folder: Folder | None) -> Record:
    """Save an outcome, and return its record. A failure has a record too."""
    if isinstance(outcome, SolvedFile):
        for note in outcome.warnings:
            tell(f"warning: {note}")
        try:
            if folder:
                folder.save(file, outcome)
            return outcome.record
        except InputError as error:
            outcome = error
    message = describe_error(outcome)
    tell(f"error: {message}" if message.startswith(str(file)) else f"error: {file}: {message}")
    status = "bad_input" if isinstance(outcome, USER_ERRORS) else "failed"
    return {"file": str(file), "status": status, "message": message}
