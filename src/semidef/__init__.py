"""Semidefinite optimisation: a conic solver, and the common jobs as single calls.

Names load on first use, so a program pays only for the parts that it calls.
"""

import gc as _gc
from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_MODULES = {
    "_cluster.batches": ["solve_many"],
    "_cones.kinds": [
        "PSD",
        "Exponential",
        "Free",
        "Hermitian",
        "Nonnegative",
        "Power",
        "SecondOrder",
    ],
    "_errors": ["InputError"],
    "_io.problems": ["read", "write"],
    "_engines.ipm.inexact_options": ["Inexact"],
    "_linalg.svec": ["hmat", "hvec", "smat", "svec"],
    "_models.ball": ["enclosing_ball"],
    "_models.complementarity": ["solve_sdlcp"],
    "_models.correlation": ["estimate_correlation", "nearest_correlation", "nearest_psd"],
    "_models.distances": ["fit_distances"],
    "_models.graphs": ["lovasz_theta", "max_cut"],
    "_models.least_squares": ["compliance_matrix", "lmi_lstsq", "psd_from_eigenpairs", "psd_lstsq"],
    "_models.qcqp": ["relax_qcqp"],
    "_models.sequential": ["sq2p"],
    "_models.trust_region": ["trust_region_step"],
    "_core.operators": ["Congruence", "Hadamard", "Lyapunov"],
    "_core.problem": ["Problem"],
    "_core.result": ["ConicResult", "LmiResult", "Iteration", "Result", "Status"],
    "_solver.reuse": ["Solver"],
    "_solver.solve": ["solve"],
    "_solver.certify": ["certify", "ValueBounds"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

__all__ = [
    "PSD",
    "Congruence",
    "ConicResult",
    "Exponential",
    "Free",
    "Hadamard",
    "Hermitian",
    "Inexact",
    "InputError",
    "Iteration",
    "LmiResult",
    "Lyapunov",
    "Nonnegative",
    "Power",
    "Problem",
    "Result",
    "SecondOrder",
    "Solver",
    "Status",
    "ValueBounds",
    "certify",
    "compliance_matrix",
    "enclosing_ball",
    "estimate_correlation",
    "fit_distances",
    "hmat",
    "hvec",
    "lmi_lstsq",
    "lovasz_theta",
    "max_cut",
    "nearest_correlation",
    "nearest_psd",
    "psd_from_eigenpairs",
    "psd_lstsq",
    "read",
    "relax_qcqp",
    "smat",
    "solve",
    "solve_many",
    "solve_sdlcp",
    "sq2p",
    "svec",
    "trust_region_step",
    "write",
]

if TYPE_CHECKING:
    from semidef._cluster.batches import solve_many
    from semidef._cones.kinds import (
        PSD,
        Exponential,
        Free,
        Hermitian,
        Nonnegative,
        Power,
        SecondOrder,
    )
    from semidef._core.operators import Congruence, Hadamard, Lyapunov
    from semidef._core.problem import Problem
    from semidef._core.result import ConicResult, Iteration, LmiResult, Result, Status
    from semidef._engines.ipm.inexact_options import Inexact
    from semidef._errors import InputError
    from semidef._io.problems import read, write
    from semidef._linalg.svec import hmat, hvec, smat, svec
    from semidef._models.ball import enclosing_ball
    from semidef._models.complementarity import solve_sdlcp
    from semidef._models.correlation import estimate_correlation, nearest_correlation, nearest_psd
    from semidef._models.distances import fit_distances
    from semidef._models.graphs import lovasz_theta, max_cut
    from semidef._models.least_squares import (
        compliance_matrix,
        lmi_lstsq,
        psd_from_eigenpairs,
        psd_lstsq,
    )
    from semidef._models.qcqp import relax_qcqp
    from semidef._models.sequential import sq2p
    from semidef._models.trust_region import trust_region_step
    from semidef._solver.certify import ValueBounds, certify
    from semidef._solver.reuse import Solver
    from semidef._solver.solve import solve
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'semidef' has no attribute {name!r}")
        # Imports leave no garbage, and collections during them would take a quarter of their time.
        was_collecting = _gc.isenabled()
        _gc.disable()
        try:
            value = globals()[name] = getattr(_import_module(f"semidef.{_HOMES[name]}"), name)
        finally:
            if was_collecting:
                _gc.enable()
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
