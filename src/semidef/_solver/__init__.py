"""Plan, transform, run an engine, map back and verify."""
