"""The ready-made jobs: each validates, calls an engine and translates the answer."""
