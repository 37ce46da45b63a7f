"""Quadratic programs with quadratic constraints, and their Lagrangian (Shor) relaxation."""

from semidef._models.qcqp.relaxation import RelaxationResult, relax_qcqp

__all__ = ["RelaxationResult", "relax_qcqp"]
