"""A specimen, its supports and its loads, described once for every model."""
