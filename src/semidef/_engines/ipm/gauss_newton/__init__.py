"""The Gauss-Newton direction: the least-squares solution of the unsymmetrised Newton equations."""
