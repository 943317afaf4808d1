"""A continuum that finds the path of its cracks: the phase-field cohesive zone model."""
