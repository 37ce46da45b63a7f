"""Solve PICOS models: ``register()``, and then ``problem.solve(solver="semidef")``."""

from semidef._errors import import_extra as _import_extra

_import_extra("picos", "picos", "semidef.picos")

from semidef.picos._solver import register  # noqa: E402

__all__ = ["register"]
