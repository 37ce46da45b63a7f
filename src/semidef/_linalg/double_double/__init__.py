"""Double-double arithmetic: a number is the unevaluated sum of two doubles, and has 32 digits."""
