"""The growth of damage that dissipates a prescribed energy, or that the strains demand."""

from typing import NamedTuple

import numpy as np

from lattice.law import BondLaw
from solvers.arrays import Floats, Ints
from solvers.errors import SolveError
from solvers.runtime import MPI, Comm


class Growth(NamedTuple):
    """kappa = s eps / a on the bonds where that passes their history."""

    scale: float
    bonds: Ints
    kappa: Floats


def follow(
    law: BondLaw, usage: Floats, threshold: Floats, spent: Floats, strength: Floats, volume: Floats
) -> tuple[Growth, float]:
    """The growth for s = 1, and what it dissipates in this rank's bonds. See `grow`."""
    loading = np.flatnonzero(usage > 1)
    kappa = usage[loading] * threshold[loading] / strength[loading]
    weights = volume[loading] * strength[loading] ** 2
    return Growth(1.0, loading, kappa), float(weights @ (law.dissipation(kappa) - spent[loading]))


def grow(
    law: BondLaw,
    usage: Floats,
    threshold: Floats,
    spent: Floats,
    strength: Floats,
    volume: Floats,
    dissipation: float,
    comm: Comm,
) -> Growth:
    """Find s such that sum of EA r0 a^2 [D(max(kappa, s eps / a)) - D(kappa)] = dissipation.

    The sum runs over the bonds of all ranks. `volume` is EA r0, `strength` is a, `threshold` is
    a kappa, `usage` is eps over that and `spent` is D(kappa). With no dissipation, s is where
    damage would start.
    """
    highest = comm.allreduce(usage.max(initial=0.0), op=MPI.MAX)
    if not 0 < highest < np.inf or dissipation == 0:
        return Growth(
            float(1 / highest) if highest > 0 else np.inf, np.empty(0, np.int64), np.empty(0)
        )

    # The sum rises with s, with a kink at each bond: Newton's method, kept within a bracket.
    low, high, reach = 1 / highest, np.inf, 0.0
    scale = max(1.0, low * (1 + 1e-6))
    for _ in range(200):
        if scale > reach:  # only bonds near their threshold are worth the law's time
            reach = 1.01 * scale
            near = np.flatnonzero(usage > 1 / reach)
            history = threshold[near] / strength[near]
            strains, volumes = usage[near] * history, volume[near] * strength[near] ** 2
        loading = np.flatnonzero(scale * strains > history)
        kappa, weights = scale * strains[loading], volumes[loading]
        totals, rates = law.dissipation_and_rate(kappa)
        gained = weights @ (totals - spent[near[loading]])
        sums = np.array([gained, weights @ (rates * kappa) / scale])
        comm.Allreduce(MPI.IN_PLACE, sums)
        excess, rate = sums[0] - dissipation, sums[1]
        if abs(excess) <= 1e-14 * scale * rate or high - low <= 1e-15 * low:
            return Growth(float(scale), near[loading], kappa)
        if abs(excess) <= min(1e-9 * scale * rate, 1e-6 * dissipation):
            last = 1 - excess / (scale * rate)  # it leaves only round-off, and needs no check
            return Growth(
                float(last * scale), near[loading], np.maximum(last * kappa, history[loading])
            )
        low, high = (low, scale) if excess > 0 else (scale, high)
        ceiling = min(high, 2 * scale)
        newton = scale - excess / rate if abs(excess) < rate * scale else np.nan
        scale = newton if low < newton < ceiling else (low + ceiling) / 2
    raise SolveError(f"the bonds in tension cannot dissipate a further {dissipation:.3g}")
