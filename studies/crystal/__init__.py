"""The user's own crystal: cracks, indenters, voids, grains and dislocations."""
