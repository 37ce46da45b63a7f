"""From the text of a CBF file to its model: an affine map of the variables, and their domains."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD
from semidef._errors import InputError
from semidef._io.entries import BlockPositions, EntryLines, require_blocks, require_flat_form
from semidef._io.files import warn
from semidef._io.scanner import Rows, Scanner
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.memory import require_memory
from semidef._linalg.svec import svec_order, svec_size

_LAST_VERSION = 4
_CONES = ("F", "L+", "L-", "L=", "Q", "QR", "SVECPSD", "EXP", "EXP*")
_POWER = re.compile(r"@(\d+):(POW\*?)")
# What a keyword declares. It is accepted with a count of zero.
_UNSUPPORTED = {
    "INT": "integer variables",
    **dict.fromkeys(("PSDVARRANK1", "PSDCONRANK1"), "rank-one constraints"),
}
# Room for the 25 or so vectors over the variables and constraints that the conversion holds.
_BYTES_PER_SCALAR = 200
# The fields of each section's lines.
_SECTIONS = {
    "OBJACOORD": ("variable",),
    "OBJFCOORD": ("psd_variable", "row", "column"),
    "ACOORD": ("constraint", "variable"),
    "BCOORD": ("constraint",),
    "FCOORD": ("constraint", "psd_variable", "row", "column"),
    "HCOORD": ("psd_constraint", "variable", "row", "column"),
    "DCOORD": ("psd_constraint", "row", "column"),
}


class Domain(NamedTuple):
    """A cone's name in the file, its size, and for a power cone its weights, which sum to 1."""

    name: str
    size: int
    weights: tuple[float, ...] = ()


@dataclass
class Space:
    """Scalars in their domains, followed by the svec of each PSD matrix."""

    domains: list[Domain] = field(default_factory=list)
    matrices: list[PSD] = field(default_factory=list)

    @property
    def scalars(self) -> int:
        """The number of scalars."""
        return sum(domain.size for domain in self.domains)

    @property
    def size(self) -> int:
        """The length of the whole vector."""
        return self.scalars + sum(cone.size for cone in self.matrices)


@dataclass
class CbfModel:
    """`affine` maps (variables, 1) to (objective less `offset`, constraints)."""

    variables: Space = field(default_factory=Space)
    constraints: Space = field(default_factory=Space)
    affine: Sparse = field(default_factory=lambda: scipy.sparse.csr_array((1, 1)))
    maximize: bool = False
    offset: float = 0.0
    weights: dict[str, list[tuple[float, ...]]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape that `affine` must have."""
        return 1 + self.constraints.size, self.variables.size + 1


def parse(text: bytes, path: Path) -> CbfModel:
    """The first instance in the file."""
    scanner, model = Scanner(text), CbfModel()
    _read_version(scanner)
    seen, parts = {"VER"}, []
    while (keyword := scanner.word()) not in ("", "CHANGE"):
        if keyword in seen:
            raise scanner.error(f"{keyword} is given twice")
        seen.add(keyword)
        if keyword in _SECTIONS:
            parts.append(_read_section(scanner, keyword, model))
        elif (parts and keyword in ("VAR", "PSDVAR")) or (
            keyword == "CON" and seen & {"HCOORD", "DCOORD"}
        ):
            raise scanner.error(f"{keyword} must come before the coordinates")
        else:
            _read_declaration(scanner, keyword, model)
    if keyword:
        warn(path, "CHANGE starts further instances, and only the first was read")
    elif not scanner.at_end():
        raise scanner.error("expected a keyword")
    if "OBJSENSE" not in seen or not model.variables.size:
        raise scanner.error("the file ends without OBJSENSE or without variables")
    if not parts and "OBJBCOORD" not in seen:
        raise scanner.error("the file looks cut off: it has no coordinates")
    for part in parts:  # constraints may be declared after the objective
        part.resize(model.shape)
    model.affine = sum(parts[1:], parts[0]) if parts else scipy.sparse.csr_array(model.shape)
    model.affine.eliminate_zeros()
    return model


def _read_version(scanner: Scanner) -> None:
    if (word := scanner.word()) != "VER":
        raise scanner.error(f"a CBF file starts with VER, not {word!r}")
    (version,) = scanner.integers(1, "the version", minimum=1)
    if version > _LAST_VERSION:
        raise scanner.error(f"version {version} is not supported, only 1 to {_LAST_VERSION}")


def _read_declaration(scanner: Scanner, keyword: str, model: CbfModel) -> None:
    space = model.variables if keyword.endswith("VAR") else model.constraints
    if keyword == "OBJSENSE":
        if (sense := scanner.word()) not in ("MIN", "MAX"):
            raise scanner.error(f"OBJSENSE must be MIN or MAX, not {sense!r}")
        model.maximize = sense == "MAX"
    elif keyword == "OBJBCOORD":
        model.offset = float(scanner.numbers(1, "the objective's constant")[0])
    elif keyword in ("VAR", "CON"):
        space.domains = _read_domains(scanner, keyword, model)
    elif keyword in ("POWCONES", "POW*CONES"):
        model.weights[keyword.removesuffix("CONES")] = _read_weights(scanner, keyword)
    elif keyword in ("PSDVAR", "PSDCON"):
        (count,) = scanner.integers(1, f"the count of {keyword}")
        space.matrices = [PSD(n) for n in scanner.integers(count, f"an order in {keyword}", 1)]
    elif keyword in _UNSUPPORTED:
        meaning = _UNSUPPORTED[keyword]
        refusal = scanner.error(f"{keyword} declares {meaning}, which are not supported")
        if any(scanner.integers(1, f"the count of {keyword}")):
            raise refusal
    else:
        raise scanner.error(f"expected a keyword, not {keyword!r} (is the count above too low?)")
    try:
        require_blocks(model.variables.matrices)
        require_scalars(model.shape[0] + model.variables.scalars)
    except InputError as error:
        raise scanner.error(str(error)) from None


def require_scalars(scalars: int) -> None:
    """Refuse a model with more variables and constraints than its conversion can hold."""
    require_flat_form(scalars)
    require_memory(_BYTES_PER_SCALAR * scalars, "a problem of the declared sizes")


def _read_weights(scanner: Scanner, keyword: str) -> list[tuple[float, ...]]:
    count, total = scanner.integers(2, f"the header of {keyword}")
    rows = []
    for _ in range(count):
        (length,) = scanner.integers(1, f"a number of weights in {keyword}", minimum=1)
        weights = scanner.numbers(length, f"the weights in {keyword}")
        if weights.min() <= 0:
            raise scanner.error(f"the weights in {keyword} must be positive")
        weights = np.ldexp(weights, -math.frexp(weights.max())[1])
        weights /= weights.sum()
        if length > 1 and weights.min() < np.finfo(float).eps:
            raise scanner.error(f"a weight in {keyword} is lost in the rounding of the others")
        rows.append(tuple(weights.tolist()))
    if (found := sum(map(len, rows))) != total:
        raise scanner.error(f"{keyword} declares {total} weights, but has {found}")
    return rows


def _read_domains(scanner: Scanner, keyword: str, model: CbfModel) -> list[Domain]:
    total, count = scanner.integers(2, f"the header of {keyword}")
    domains = []
    for _ in range(count):
        if not (name := scanner.word()):
            raise scanner.error(f"the file is cut off: {keyword} declares {count} cones")
        domains.append(_read_domain(scanner, name, model))
    if (found := sum(domain.size for domain in domains)) != total:
        raise scanner.error(f"{keyword} declares {total} entries, but its cones have {found}")
    return domains


def _read_domain(scanner: Scanner, name: str, model: CbfModel) -> Domain:
    what = f"the size of {name}"
    if power := _POWER.fullmatch(name):
        number, kind = int(power[1]), power[2]
        if number >= len(rows := model.weights.get(kind, [])):
            raise scanner.error(f"the power cone {name} has no weights in a {kind}CONES above it")
        return Domain(kind, scanner.integers(1, what, len(rows[number]))[0], rows[number])
    if name not in _CONES:
        known = ", ".join(_CONES)
        raise scanner.error(f"the cone {name!r} is not supported, only {known}, @k:POW, @k:POW*")
    (size,) = scanner.integers(1, what, minimum=2 if name == "QR" else 1)
    if name == "SVECPSD" and svec_size(svec_order(size)) != size:
        raise scanner.error(f"SVECPSD has size {size}, which is not n (n + 1) / 2")
    if name.startswith("EXP") and size != 3:
        raise scanner.error(f"{name} has size {size}, and not 3")
    return Domain(name, size)


def _read_section(scanner: Scanner, keyword: str, model: CbfModel) -> Sparse:
    (count,) = scanner.integers(1, f"the count of {keyword}")
    fields = (*_SECTIONS[keyword], "value")
    entries = EntryLines(scanner, fields, model.shape)
    down, across = _Axis(model.constraints, "constraint"), _Axis(model.variables, "variable")
    for rows in scanner.rows(fields, count):
        row, values = down.locate(rows, rows.values)
        column, values = across.locate(rows, values)
        entries.add(
            0 if row is None else 1 + row, model.shape[1] - 1 if column is None else column, values
        )
    # The specification forbids repeats, but JuMP writes the objective term by term.
    return entries.matrix("summed" if keyword == "OBJACOORD" else "refused")


class _Axis:
    """The rows or the columns of the affine map."""

    def __init__(self, space: Space, name: str) -> None:
        self._scalars, self._layout, self._name = (
            space.scalars,
            BlockPositions(space.matrices),
            name,
        )

    def locate(self, rows: Rows, values: Array) -> tuple[Indices | None, Array]:
        """The entries' places on this axis, if they name any, and their values in svec's scale."""
        if self._name in rows.fields:
            return rows.within(rows.fields.index(self._name), 0, self._scalars - 1), values
        if f"psd_{self._name}" not in rows.fields:
            return None, values
        fields = [rows.fields.index(name) for name in (f"psd_{self._name}", "row", "column")]
        position, values = self._layout.flatten(rows, fields, base=0)
        return np.add(position, self._scalars), values
