"""The continuum models of the paper's beam and bicrystal, and of a dissociated dislocation.

Each has a layout of its own, since stored checkpoints are of that very mesh.
"""
