"""A list whose items are computed when they are first read."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any


class Deferred(list[Any]):
    """In place of each `...` among the items, the list holds `compute(index)`."""

    def __init__(self, items: Iterable[Any], compute: Callable[[int], Any]) -> None:
        super().__init__(items)
        self._compute = compute

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        if super().__getitem__(index) is ...:
            self[index] = self._compute(range(len(self))[index])
        return super().__getitem__(index)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __reversed__(self) -> Iterator[Any]:
        return map(self.__getitem__, reversed(range(len(self))))

    def __radd__(self, other: list[Any]) -> list[Any]:
        return other + self[:]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.held(), self._compute)

    def held(self) -> list[Any]:
        """The items as they are now, with `...` for those that have not been read."""
        return list(super().__iter__())


def _after_reading(name: str) -> Callable[..., Any]:
    def method(self: Deferred, *arguments: Any) -> Any:
        self[:]
        return getattr(list, name)(self, *arguments)

    return method


# These reach the items without indexing, or move them.
for _name in (
    *("__add__", "__mul__", "__rmul__", "__eq__", "__ne__", "__repr__", "__delitem__"),
    *("copy", "insert", "pop", "remove", "reverse"),
):
    setattr(Deferred, _name, _after_reading(_name))
