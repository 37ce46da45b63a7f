"""The Newton systems of a problem with a quadratic term, or with any monotone map Q."""
