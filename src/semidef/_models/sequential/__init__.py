"""Nonlinear programs, by a sequence of relaxed quadratic models (Kruk's SQ2P)."""

from semidef._models.sequential.minimize import sq2p

__all__ = ["sq2p"]
