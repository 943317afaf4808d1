"""How each model of a lattice case is built: `start`, `memory` and `unsupported`."""
