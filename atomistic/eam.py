"""One element of an embedded-atom potential, and the table that lets LAMMPS weight it.

E = sum over atoms of F(sum of rho(r)) + sum over pairs of phi(r)
"""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats

#: The pair styles that take this form for a single element.
STYLES = ("eam", "eam/alloy", "eam/fs", "eam/cd")
#: An atomic number, a mass, a lattice constant and a lattice, none of which is used.
_ATOM = "1 1.0 1.0 none"


@dataclass(frozen=True, eq=False)
class EmbeddedAtom:
    """F on an even grid of densities, and rho and r phi on one of distances, both from zero."""

    density_step: float
    distance_step: float
    cutoff: float
    embedding: Floats
    density: Floats
    pair: Floats
    #: The dipole and quadrupole functions u and w, if the potential is angular-dependent (adp).
    angular: tuple[Floats, Floats] | None = None

    def alone(self) -> str:
        """An eam/alloy or adp file of the one element `site`."""
        functions = _table(self.embedding, self.density, self.pair, *(self.angular or ()))
        return "\n".join([self._header("site"), _ATOM, functions, ""])

    def with_padding(self) -> str:
        """An eam/alloy file of `site` and `padding`, which has the density but no energy."""
        return "\n".join(
            [
                self._header("site", "padding"),
                _ATOM,
                _table(self.embedding, self.density),
                _ATOM,
                # Each end of a bond owns half of it, and padding owns nothing.
                _table(0 * self.embedding, self.density, self.pair, self.pair / 2, 0 * self.pair),
                "",
            ]
        )

    def _header(self, *labels: str) -> str:
        sizes = len(self.embedding), self.density_step, len(self.pair), self.distance_step
        grids = " ".join(map(str, (*sizes, self.cutoff)))
        return f"\n\n\n{len(labels)} {' '.join(labels)}\n{grids}"


def _table(*functions: Floats) -> str:
    return "\n".join(map(repr, np.concatenate(functions).tolist()))
