"""The variables of a MATLAB file."""

from io import BytesIO
from typing import Any


def load_variables(data: bytes) -> dict[str, Any]:
    """Arrays and sparse matrices by name. A struct is a dict of its fields."""
    import scipy.io

    loaded = scipy.io.loadmat(BytesIO(data))
    return {
        name: {f: value[f].flat[0] for f in value.dtype.names} if value.dtype.names else value
        for name, value in loaded.items()
        if not name.startswith("__")
    }
