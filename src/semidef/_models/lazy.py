"""Dask arrays and data frames as input. Dask is imported only by a call that is given one."""

import math
import sys
from typing import Any

import numpy as np

from semidef._errors import import_extra
from semidef._linalg.arrays import real_array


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
