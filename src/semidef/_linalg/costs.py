"""Rough seconds of the basic operations on one core, for choosing between methods.

Only their ratios matter. No choice depends on a clock, so that runs are deterministic.
"""

FLOP = 2.5e-11  # one operation inside a matrix product or a dense factorisation
STREAM = 5e-10  # one double read from memory in order
SCATTER = 1e-9  # one multiplication and addition at an indexed address
CALL = 2e-6  # one call from the interpreter
