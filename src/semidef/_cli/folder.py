"""The output folder of a batch: NAME.sol holds a solution, and NAME.json the rest of the result.

The record is written last, with a fingerprint of the input and the options. So a rerun can tell
what is finished from what was cut off or has changed.
"""

import hashlib
import json
import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from semidef._cli.records import Record, to_json, without_arrays
from semidef._cones.kinds import split_blocks
from semidef._core.result import Status
from semidef._errors import InputError
from semidef._io.files import about, read_raw, writing
from semidef._io.problems import load
from semidef._io.solutions import read_solution


@dataclass(frozen=True)
class SolvedFile:
    """What a worker returns for a file."""

    record: Record
    solution: bytes
    fingerprint: str
    warnings: list[str]


def fingerprint(data: bytes, options: dict[str, Any]) -> str:
    """A digest of all that decides a result."""
    digest = hashlib.sha256(json.dumps(options, sort_keys=True).encode())
    digest.update(data)
    return digest.hexdigest()


class Folder:
    """Keeps the outcomes of a batch."""

    def __init__(self, path: Path, files: list[Path], options: dict[str, Any]) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, and the output of a batch is a folder")
        with about(path):
            path.mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK):
            raise InputError(f"the folder {path} cannot be written to")
        self._path, self._options = path, options
        self._uses = Counter(_stem(file).lower() for file in set(files))

    def _paths(self, file: Path) -> tuple[Path, Path]:
        name = _stem(file)
        if self._uses[name.lower()] > 1:
            name += "-" + hashlib.sha256(os.fsencode(file)).hexdigest()[:8]
        return self._path / f"{name}.sol", self._path / f"{name}.json"

    def save(self, file: Path, outcome: SolvedFile) -> None:
        """Write the solution and the record of a file."""
        record = outcome.record
        kept = {"history": record["history"], "fingerprint": outcome.fingerprint}
        contents = outcome.solution, to_json(without_arrays(record) | kept).encode()
        paths = self._paths(file)
        with about(paths[1]):
            paths[1].unlink(missing_ok=True)  # an old record must never vouch for a new solution
        for path, content in zip(paths, contents, strict=True):
            with about(path), writing(path) as stream:
                stream.write(content)

    def finished(self, file: Path, *, arrays: bool) -> Record | None:
        """The record of an earlier run that ended by itself, on this content with these options."""
        solution, path = self._paths(file)
        with suppress(OSError, ValueError, KeyError, TypeError):  # it is then solved again
            record = dict(json.loads(path.read_bytes()), file=str(file))
            same = record.pop("fingerprint") == fingerprint(read_raw(file), self._options)
            if same and record["status"] != Status.interrupted and solution.is_file():
                return record | _arrays(file, solution, record) if arrays else record
        return None


def _stem(file: Path) -> str:
    return Path(file.name.removesuffix(".gz")).stem


def _arrays(file: Path, solution: Path, record: Record) -> Record:
    loaded = load(file)
    cones, point = loaded.problem.cones, read_solution(solution, loaded.problem)
    arrays = {"X": split_blocks(point.x, cones), "y": point.y, "Z": split_blocks(point.z, cones)}
    if loaded.variables and record["objective"] is not None:
        arrays["variables"] = loaded.variables(point)
    return arrays
