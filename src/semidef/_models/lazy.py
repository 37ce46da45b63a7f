"""Dask arrays and data frames as input. Dask is imported only by a call that is given one."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from semidef._errors import import_extra
from semidef._linalg.arrays import real_array

# Results merged by one task: they stay small beside a chunk, and the tree stays shallow.
_FAN_IN = 8


def is_lazy(value: Any) -> bool:
    """Whether `value` is a Dask array or data frame."""
    dask = sys.modules.get("dask")
    is_collection = dask is not None and dask.is_dask_collection(value)
    return is_collection and hasattr(value, "ndim") and not isinstance(value, np.ndarray)


def as_lazy(value: Any, name: str) -> Any:
    """`value` as a Dask array of known shape."""
    dask_array = import_extra("dask.array", "dask", "Data in Dask arrays")
    if not is_lazy(value):
        return dask_array.from_array(real_array(value, name))
    array = value.to_dask_array() if hasattr(value, "to_dask_array") else dask_array.asarray(value)
    return array.copy().compute_chunk_sizes() if math.isnan(array.size) else array


def merge_in_tree(tasks: list[Any], merge: Callable[..., Any], *arguments: Any) -> Any:
    """Compute delayed tasks, and join their results by calls of merge(some results, *arguments)."""
    delayed = sys.modules["dask"].delayed(merge)
    while len(tasks) > 1:
        tasks = [delayed(tasks[k : k + _FAN_IN], *arguments) for k in range(0, len(tasks), _FAN_IN)]
    return tasks[0].compute()
