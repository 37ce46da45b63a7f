"""What is told of every result. JSON has no infinity and no NaN, so these are null."""

import json
import math
import sys
from dataclasses import fields, is_dataclass
from typing import Any, TypeAlias

import numpy as np

from semidef._core.result import Result, Status

Record: TypeAlias = dict[str, Any]


def as_record(item: Any) -> Record:
    """The fields of a dataclass, by name, without a copy that only adds labels."""
    return {f.name: getattr(item, f.name) for f in fields(item) if f.name != "labelled"}


def without_arrays(record: Record) -> Record:
    """Only what is short however large the problem is."""
    is_long = np.ndarray | list | tuple
    return {k: v for k, v in record.items() if k == "errors" or not isinstance(v, is_long)}


def to_json(record: Record) -> str:
    """One line."""
    return json.dumps(_plain(record), allow_nan=False) + "\n"


def print_json(record: Record, *, brief: bool = False) -> None:
    """Print one line."""
    sys.stdout.write(to_json(without_arrays(record) if brief else record))
    sys.stdout.flush()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return _plain(as_record(value)) if is_dataclass(value) else value


def advice(status: Status) -> str:
    """The advice of a status, with options in place of keywords."""
    return status.advice.replace("`max_iter`", "--max-iter").replace("`time_limit`", "--time-limit")


def run_facts(result: Result) -> list[tuple[str, str]]:
    """The lines that end every summary."""
    effort = f"{result.iterations} in {result.solve_time:.3g} s"
    return [("Error", f"{result.error:.1e}"), ("Iterations", effort)]
