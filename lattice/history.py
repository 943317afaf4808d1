"""What a lattice remembers, apart from any mesh or division among ranks."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from solvers.arrays import Floats, Ints


@dataclass(frozen=True)
class History:
    """The damaged bonds, by increasing id, and the largest strain kappa that each has seen."""

    ids: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    kappa: Floats = field(default_factory=lambda: np.empty(0))

    def among(self, ids: Ints) -> tuple[Ints, Floats]:
        """Where in the increasing `ids` the damaged bonds are, and their kappa."""
        places = np.searchsorted(ids, self.ids)
        found = places < len(ids)
        found[found] = ids[places[found]] == self.ids[found]
        return places[found], self.kappa[found]

    def without(self, ids: Ints) -> Self:
        """The damage of all bonds but the increasing `ids`."""
        others = np.append(ids, -1)[np.searchsorted(ids, self.ids)] != self.ids
        return type(self)(self.ids[others], self.kappa[others])

    def of(self, ids: Ints, intact: float) -> Floats:
        """kappa for each of the increasing `ids`; `intact` where there is no damage."""
        kappa = np.full(len(ids), intact)
        places, values = self.among(ids)
        kappa[places] = values
        return kappa

    def merged(self, other: Self) -> Self:
        """The damage of both: no bond heals."""
        ids, places = np.unique(np.concatenate([self.ids, other.ids]), return_inverse=True)
        kappa = np.zeros(len(ids))
        np.maximum.at(kappa, places, np.concatenate([self.kappa, other.kappa]))
        return type(self)(ids, kappa)
