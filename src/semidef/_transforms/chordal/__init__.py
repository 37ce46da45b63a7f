"""Large sparse PSD blocks: held on their patterns, and solved on their cliques."""
