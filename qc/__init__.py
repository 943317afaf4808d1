"""The Quasicontinuum: meshes over an implicit lattice, their summation rule and adaptation."""

__all__: list[str] = []
