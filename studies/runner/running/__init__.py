"""Take the models of a case along their load paths, on any number of ranks."""
