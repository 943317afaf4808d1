"""What the studies of the user's own specimen, `lattice` and `crystal`, have in common."""
