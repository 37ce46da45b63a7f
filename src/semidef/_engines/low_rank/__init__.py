"""The low-rank engine (Burer and Monteiro): X = UU' for a U with few columns."""
