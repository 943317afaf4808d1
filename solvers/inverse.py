"""Ways to apply the inverse of a stiffness matrix."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from solvers.arrays import Floats
from solvers.runtime import KSP, Mat, PETSc, Vec

#: Applies a matrix to its first argument, into its second.
type Operator = Callable[[Vec, Vec], None]

#: The prefix under which PETSc's options reach the minimisers and their preconditioners.
PREFIX = "relax_"
# On a graded mesh, PETSc's own nested dissection leaves twice the fill of these.
DISSECTION = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "qmd"


def factorised(
    stiffness: Mat, components: int, *, replicated: bool = False, ordering: str = "qmd"
) -> Operator:
    """The exact inverse of a stiffness with so many unknowns to a node.

    A `replicated` one is so small that each rank does best to factorise all of it.
    """
    if stiffness.comm.size > 1:
        return inverse_of(stiffness, _replicated_cholesky if replicated else cholesky)
    # Block by block the factorisation is three times as fast, but PETSc then does not reorder.
    starts, columns, values = stiffness.getValuesCSR()
    matrix = sparse.csr_array((values, columns, starts), stiffness.size)
    nodes = matrix.tobsr((components, components))
    graph = PETSc.Mat().createAIJ(
        len(nodes.indptr) - 1,
        csr=(nodes.indptr, nodes.indices, np.ones(len(nodes.indices))),
        comm=stiffness.comm,
    )
    order = (
        components * graph.getOrdering(ordering)[0].indices[:, None] + np.arange(components)
    ).ravel()
    blocks = matrix[order][:, order].tobsr((components, components)).sorted_indices()
    permuted = PETSc.Mat().createBAIJ(
        stiffness.size,
        components,
        csr=(blocks.indptr, blocks.indices, blocks.data.ravel()),
        comm=stiffness.comm,
    )
    permuted.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    solve = inverse_of(permuted.convert("seqsbaij"), lambda ksp: ksp.getPC().setType("cholesky"))
    forces, response = permuted.createVecs()

    def apply(vector: Vec, out: Vec) -> None:
        np.take(vector.array_r, order, out=forces.array)
        solve(forces, response)
        out.array[order] = response.array_r

    return apply


def algebraic_multigrid(stiffness: Mat, points: Floats) -> Operator:
    """A V-cycle of smoothed aggregation, for three unknowns at this rank's points (n, 3)."""
    stiffness.setBlockSize(3)
    stiffness.setOption(PETSc.Mat.Option.SPD, True)
    coordinates = stiffness.createVecRight()
    coordinates.array[:] = points.ravel()
    stiffness.setNearNullSpace(PETSc.NullSpace().createRigidBody(coordinates))

    def set_up(solver: KSP) -> None:
        solver.setOptionsPrefix(f"{PREFIX}amg_")
        solver.getPC().setType("gamg")
        default_options(
            solver,
            pc_gamg_coarse_eq_limit=1500,
            mg_levels_ksp_max_it=1,
            mg_levels_pc_type="pbjacobi",
        )

    return inverse_of(stiffness, set_up)


def inverse_of(stiffness: Mat, invert: Callable[[KSP], None]) -> Operator:
    """One application of the preconditioner that `invert` sets up."""
    solver = PETSc.KSP().create(stiffness.comm)
    solver.setOptionsPrefix(PREFIX)
    solver.setType("preonly")
    solver.setOperators(stiffness)
    invert(solver)
    solver.setFromOptions()
    return solver.solve


def cholesky(solver: KSP) -> None:
    """Apply the inverse stiffness exactly."""
    solver.getPC().setType("cholesky")
    if solver.comm.size > 1:
        solver.getPC().setFactorSolverType("mumps")
    else:
        # PETSc's own triangular solves are several times faster than those of MUMPS.
        solver.getPC().setFactorOrdering(DISSECTION)


def _replicated_cholesky(solver: KSP) -> None:
    solver.getPC().setType("redundant")
    default_options(
        solver, redundant_pc_type="cholesky", redundant_pc_factor_mat_ordering_type=DISSECTION
    )


def default_options(solver: KSP, **defaults: str | int) -> None:
    """Set those of the solver's PETSc options that the user has not."""
    options = PETSc.Options(solver.getOptionsPrefix())
    for name, value in defaults.items():
        if name not in options:
            options[name] = value
