"""Files that a command writes. Their names are checked before the work starts."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from semidef._errors import InputError, import_extra
from semidef._io.files import about, writing

STANDARD_OUTPUT = Path("-")

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_DOTS_PER_INCH = 150


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse a file that could not be written, or that would replace an input or another output."""
    taken = {path.resolve(): "an input" for path in inputs if path}
    for path in filter(None, outputs):
        target = path.resolve()
        if path == STANDARD_OUTPUT or (path.exists() and not (path.is_file() or path.is_dir())):
            continue
        if target in taken:
            raise InputError(f"{path} is also {taken[target]}: choose another name")
        if target.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"{path}: the folder {path.parent} cannot be written to")
        taken[target] = "another output"


def check_picture(path: Path | None) -> None:
    """Refuse a picture that could not be drawn."""
    if path is not None:
        if path.suffix.lower() not in _PICTURES:
            raise InputError(f"{path}: the name of a picture ends in one of {', '.join(_PICTURES)}")
        import_extra("matplotlib", "plot", "--plot").use("agg")


def save_picture(figure: Any, path: Path) -> None:
    """Write a figure, and free it."""
    from matplotlib import pyplot

    try:
        with about(path), writing(path) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    finally:
        pyplot.close(figure)
