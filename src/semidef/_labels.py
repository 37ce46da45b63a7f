"""The labels of a pandas DataFrame, read and restored without importing pandas."""

import os
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from semidef._errors import InputError
from semidef._linalg.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Labels:
    """The pandas indexes that name the rows, and in the same order the columns, of a matrix."""

    rows: Any
    columns: Any

    def square(self, matrix: Array) -> Any:
        """A DataFrame with the labels on both axes."""
        return labelled(matrix, self.rows, self.columns)

    def by_row(self, matrix: Array) -> Any:
        """A DataFrame with the labels on its rows."""
        return labelled(matrix, self.rows)


def split_labels(value: Any, name: str) -> tuple[Any, Labels | None]:
    """The entries of a square DataFrame, with its columns in the order of its rows, and its labels.

    Anything else comes back as it is.
    """
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.DataFrame):
        return value, None
    rows, columns = value.index, value.columns
    if len(rows) != len(columns):
        raise InputError(f"{name} must be square, but has shape {value.shape}")
    entries = entries_of(value)
    if _is_unnamed(rows) != _is_unnamed(columns) and set(_texts(rows)) != set(_texts(columns)):
        named = columns if _is_unnamed(rows) else rows
        return entries, Labels(named, named)
    order = _positions(rows, columns, f"the rows of {name}", f"the columns of {name}")
    return (
        (entries, Labels(rows, columns))
        if order is None
        else (entries[:, order], Labels(rows, columns[order]))
    )


def entries_of(value: Any) -> Any:
    """The array of a DataFrame or Series, with NaN where it has no value. Else `value` itself."""
    if axes_of(value)[0] is None:
        return value
    entries = value.to_numpy()
    if entries.dtype == object:  # nullable columns, whose missing value is not a number
        return np.where(sys.modules["pandas"].isna(entries), np.nan, entries)
    return entries


def reordered(matrix: Array, own: Labels | None, wanted: Labels | None, name: str) -> Array:
    """A square matrix with the labels `own`, in the order of `wanted`, if both are labelled."""
    if own is None or wanted is None:
        return matrix
    order = _order(wanted.rows, own.rows, "the matrix", name)
    return matrix if order is None else matrix[np.ix_(order, order)]


def axes_of(value: Any) -> tuple[Any, Any]:
    """The labels of the rows and of the columns of a DataFrame or Series, or None for each."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.DataFrame | pandas.Series):
        return None, None
    return value.index, value.columns if value.ndim == 2 else None


def matched(value: Any, name: str, other: str, rows: Any, columns: Any = None) -> Any:
    """A DataFrame or Series, with its axes in the order of these labels of the argument `other`.

    Anything else comes back as it is, and so does an axis that has no labels on either side.
    """
    for axis, (wanted, own) in enumerate(zip((rows, columns), axes_of(value), strict=True)):
        if wanted is not None and own is not None:
            order = _order(wanted, own, other, name)
            value = value if order is None else value.take(order, axis=axis)
    return value


def counterpart(value: Any, name: str, other: str, columns: Any) -> Any:
    """A DataFrame whose columns stand for `columns` of the argument `other`, in their order.

    Labels correspond if they are equal, or differ in a common start as px, py do from ux, uy.
    Otherwise they go by position, which a label that both have must not contradict.
    """
    own = axes_of(value)[1]
    if own is None or columns is None or len(own) != len(columns):
        return value
    given, wanted = _texts(own), _texts(columns)
    for ours, theirs in ((given, wanted), (endings(given), endings(wanted))):
        if sorted(ours) == sorted(set(theirs)):
            return value.take([ours.index(text) for text in theirs], axis=1)
    if any(text != match and text in wanted for text, match in zip(given, wanted, strict=True)):
        return matched(value, name, other, None, columns)
    return value


def labelled(array: Array, rows: Any, columns: Any = None) -> Any:
    """A Series or a DataFrame with these labels, or without any the array itself."""
    if rows is None and columns is None:
        return array
    pandas = sys.modules["pandas"]
    if array.ndim == 1:
        return pandas.Series(array, rows, copy=False)
    return pandas.DataFrame(array, rows, columns, copy=False)


def entry_name(labels: Labels | None, i: int, j: int) -> str:
    """An entry as a message names it."""
    if labels is None:
        return f"[{i}, {j}]"
    names = labels.rows.tolist()
    return f"[{names[i]!r}, {names[j]!r}]"


def _texts(index: Any) -> list[str]:
    """Labels are compared as text: a CSV file gives 7 on the rows and '7' on the columns."""
    return [str(label) for label in index.tolist()]


def endings(texts: list[str]) -> list[str]:
    """What is left of labels such as px, py, pz or ux, uy, uz without their common start."""
    start = len(os.path.commonprefix(texts))  # noqa: RUF071  (these are not paths)
    return [text[start:].lower() for text in texts]


def _is_unnamed(index: Any) -> bool:
    return index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def _order(wanted: Any, given: Any, wanted_name: str, given_name: str) -> Indices | None:
    """`_positions`, but pandas' default labels 0, 1, ... match any others by position."""
    if (_is_unnamed(wanted) or _is_unnamed(given)) and set(_texts(wanted)) != set(_texts(given)):
        return None
    return _positions(wanted, given, wanted_name, given_name)


def _positions(wanted: Any, given: Any, wanted_name: str, given_name: str) -> Indices | None:
    """Where each wanted label stands among those given, or None if the two agree already."""
    wanted_texts, given_texts = _texts(wanted), _texts(given)
    if wanted_texts == given_texts or wanted.equals(given):
        return None
    places = {text: place for place, text in enumerate(given_texts)}
    for text in wanted_texts:
        if text not in places:
            raise InputError(f"the label {text!r} is in {wanted_name} but not in {given_name}")
    if len(given_texts) > len(wanted_texts) and (
        extra := sorted(places.keys() - set(wanted_texts))
    ):
        raise InputError(f"the label {extra[0]!r} is in {given_name} but not in {wanted_name}")
    if not len(wanted_texts) == len(set(wanted_texts)) == len(places) == len(given_texts):
        raise InputError(f"{wanted_name} and {given_name} cannot be aligned: a label is repeated")
    return np.array([places[text] for text in wanted_texts])
