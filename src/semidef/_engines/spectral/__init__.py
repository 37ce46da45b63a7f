"""Methods that cost one eigendecomposition a step."""
