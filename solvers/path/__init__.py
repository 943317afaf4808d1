"""The one load loop of all models that soften."""
