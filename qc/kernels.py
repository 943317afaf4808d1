"""Compiled loops over sites, for simplices of any dimension."""

import numba
import numpy as np

from solvers.arrays import Floats, Ints


@numba.njit(cache=True)
def shape_functions(
    coordinates: Floats,
    simplices: Ints,
    origins: Floats,
    normals: Floats,
    determinants: Floats,
    functions: Ints,
) -> tuple[Floats, np.ndarray, np.ndarray]:
    """The CSR arrays of Phi: lambda_a, then 4 lambda_a lambda_b for a < b, in each point's simplex.

    lambda = (normals . (x - origin)) / determinant, plus one for the first corner. A simplex or a
    function that is -1 gives no entry.
    """
    corners = normals.shape[1]
    values = np.empty(len(simplices) * functions.shape[1])
    columns, starts = np.empty(len(values), np.int32), np.zeros(len(simplices) + 1, np.int32)
    shape, filled = np.empty(functions.shape[1]), 0
    for point, simplex in enumerate(simplices):
        if simplex >= 0:
            for a in range(corners):
                scaled = determinants[simplex] * (a == 0)
                for axis in range(corners - 1):
                    scaled += normals[simplex, a, axis] * (
                        coordinates[point, axis] - origins[simplex, axis]
                    )
                shape[a] = scaled / determinants[simplex]
            edge = corners
            for a in range(corners):
                for b in range(a + 1, corners):
                    shape[edge] = 4 * shape[a] * shape[b]
                    edge += 1
            for slot in range(len(shape)):
                if shape[slot] != 0 and functions[simplex, slot] >= 0:
                    values[filled], columns[filled] = shape[slot], functions[simplex, slot]
                    filled += 1
        starts[point + 1] = filled
    return values[:filled], columns[:filled], starts
