"""A table with its labels, and the ways in which one can be written."""

from collections.abc import Sequence
from dataclasses import dataclass

from semidef._linalg.arrays import Array


@dataclass(frozen=True)
class Dialect:
    """What a caller states about a file. None leaves it to the content.

    `labels` is "top", "side", "both" or "none". A `delimiter` of " " is any run of blanks.
    """

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    labels: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """A matrix in which NaN is unknown.

    `corner` stands above the row labels. `lines` may tell where each row is in its file.
    """

    values: Array
    rows: list[str] | None = None
    columns: list[str] | None = None
    corner: str = ""
    dialect: Dialect = Dialect()
    lines: Sequence[int] = ()

    @property
    def names(self) -> list[str] | None:
        """The labels of a symmetric matrix, from whichever side has them."""
        return self.rows or self.columns

    def entry(self, i: int, j: int) -> str:
        """An entry of a symmetric matrix, as a person would look for it."""
        names = self.names
        return f"({names[i]}, {names[j]})" if names else f"(row {i + 1}, column {j + 1})"
