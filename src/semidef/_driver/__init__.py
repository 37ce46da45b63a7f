"""From the caller's problem to a checked result: presolve, the engine, and the proofs."""
