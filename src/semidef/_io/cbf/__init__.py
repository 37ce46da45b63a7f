"""The Conic Benchmark Format, versions 1 to 4."""
