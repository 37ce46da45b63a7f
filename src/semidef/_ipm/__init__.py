"""The interior-point engine."""
