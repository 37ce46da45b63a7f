"""The errors that a caller can cause."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the argument, or the file and line, and the cause."""

    __module__ = "semidef"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs {module.partition(".")[0]}: pip install "semidef[{extra}]" '
            f'(in a checkout: pip install ".[{extra}]")'
        ) from error
