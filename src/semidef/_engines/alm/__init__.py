"""The augmented Lagrangian engine, for problems with too many constraints for a Schur matrix."""
