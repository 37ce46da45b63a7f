"""The caller's triples (Q, b, c), checked, with opposite inequalities merged into equalities."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._inputs import as_number, as_sparse, as_vector
from semidef._labels import axes_of, matched
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.memory import require_memory
from semidef._models.qcqp.quadratics import Quadratics


def as_quadratics(objective: Any, constraints: Any) -> tuple[Quadratics, Any]:
    """The functions, and any labels of the variables. None stands for a zero Q or b."""
    if isinstance(constraints, str) or not np.iterable(constraints):
        raise InputError(f"constraints must be a list of triples (Q, b, c), not {constraints!r}")
    given = {"objective": objective} | {f"constraints[{k}]": t for k, t in enumerate(constraints)}
    for name, triple in given.items():
        if not isinstance(triple, tuple | list) or len(triple) != 3:
            raise InputError(f"{name} must be a triple (Q, b, c), for x'Qx + 2b'x + c")
    labels = first_labels(part for triple in given.values() for part in triple[:2])
    triples = {name: _as_triple(triple, name, labels) for name, triple in given.items()}
    sizes = [part.shape[0] for Q, b, _ in triples.values() for part in (Q, b) if part is not None]
    if not sizes or not sizes[0]:
        raise InputError("objective has no variables")
    n = sizes[0]
    require_memory(80.0 * n * n + 32.0 * n * len(triples), f"a relaxation in {n} variables")
    matrices, vectors = [], []
    for name, (Q, b, _) in triples.items():
        if Q is not None and Q.shape != (n, n):
            raise InputError(f"Q of {name} has shape {Q.shape}, but there are {n} variables")
        if b is not None and len(b) != n:
            raise InputError(f"b of {name} has {len(b)} entries, but there are {n} variables")
        # x'Qx depends on the symmetric part alone.
        matrices.append(scipy.sparse.csr_array((n, n)) if Q is None else (Q / 2 + Q.T / 2).tocsr())
        vectors.append(np.zeros(n) if b is None else b)
    stack = scipy.sparse.vstack(matrices, format="csr")
    stack.eliminate_zeros()
    stack.sort_indices()
    entries = stack.tocoo()
    owner, row = np.divmod(entries.row.astype(np.intp), n)
    c = np.array([triple[2] for triple in triples.values()])
    column, equal = entries.col.astype(np.intp), np.zeros(len(c), dtype=bool)
    return Quadratics(owner, row, column, entries.data, np.array(vectors), c, equal), labels


def merge_opposites(q: Quadratics) -> tuple[Quadratics, Indices, Indices]:
    """Turn each pair q_k <= 0, -q_k <= 0, which leaves no interior, into q_k = 0.

    Returns the functions, the original number of each, and that of its opposite (or its own).
    """
    ends = np.searchsorted(q.owner, np.arange(len(q.c) + 1))
    unpaired: dict[bytes, int] = {}
    opposite = {0: 0}
    for k in range(1, len(q.c)):
        own = slice(ends[k], ends[k + 1])
        pattern = (q.row[own] * q.dimension + q.column[own]).tobytes()
        numbers = np.concatenate([q.entry[own], q.b[k], q.c[k : k + 1]])
        # Adding to 0.0 turns -0.0 into 0.0.
        if (first := unpaired.pop(pattern + (0.0 - numbers).tobytes(), None)) is not None:
            opposite[first] = k
        else:
            unpaired[pattern + (0.0 + numbers).tobytes()] = opposite[k] = k
    kept, opposites = np.array(list(opposite.items())).T
    return replace(q.take(kept), equal=kept != opposites), kept, opposites


def first_labels(parts: Iterable[Any]) -> Any:
    """The index of the first DataFrame or Series, which orders the variables."""
    return next((index for part in parts if (index := axes_of(part)[0]) is not None), None)


def _as_triple(triple: Any, name: str, labels: Any) -> tuple[Any, Array | None, float]:
    Q, b, c = triple
    Q = matched(Q, f"Q of {name}", "the variables", labels, labels)
    b = matched(b, f"b of {name}", "the variables", labels)
    return (
        None if Q is None else as_sparse(Q, f"Q of {name}"),
        None if b is None else as_vector(b, f"b of {name}"),
        as_number(c, f"c of {name}"),
    )
