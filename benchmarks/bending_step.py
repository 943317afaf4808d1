"""One step of the full lattice near its peak, against Newton's method with a fresh `splu`.

    python benchmarks/bending_step.py [--height 64] [--share 0.9]

The beam is 8 heights long. It is loaded to `--share` of its peak force, which qc-fine finds
first. Both solvers then take the next step from the same guess to the same tolerance, with the
same compiled kernels and line search. The baseline factorises the tangent at each iteration, in
SuperLU's symmetric mode, its fastest for this matrix; it does not certify that it found a minimum.
"""

import argparse
import resource
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lattice.network import Network
from solvers.dissipation import SCALE_TOLERANCE
from solvers.runtime import MPI, Vec
from studies.bending.case import BendingCase
from studies.bending.lattices import build_lattice
from studies.bending.loop import Bending


def newton(
    network: Network, unknowns: Vec, force: float, dissipation: float, tolerance: float
) -> tuple[float, int]:
    """Move `unknowns` to the equilibrium; return its force and the number of factorisations."""
    gradient, coupling, load = unknowns.duplicate(), unknowns.duplicate(), network.load.array_r
    trial, count = network.evaluate(unknowns, dissipation, gradient), 0
    while count < 300:
        unknowns.scale(trial.scale)
        force *= trial.scale
        trial = network.evaluate(unknowns, dissipation, gradient)
        residual = gradient.array_r - force * load
        network.coupling(coupling)
        for convex in (False, True):  # the second if the first does not lead downhill
            network.assemble(convex)
            factor = splu(
                sparse.csc_array(network.matrix.getValuesCSR()[::-1]),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
            count += 1
            c = coupling.array_r
            step, response = factor.solve(-residual), factor.solve(c)
            step -= response * (c @ step) / (1 + c @ response)
            del factor
            if (decrement := -residual @ step) > 0:
                break
        if decrement <= tolerance * dissipation and abs(trial.scale - 1) <= SCALE_TOLERANCE:
            return force, count
        origin, stored = unknowns.array_r.copy(), trial.stored
        for length in 0.5 ** np.arange(30):
            unknowns.array[:] = origin + length * step
            trial = network.evaluate(unknowns, dissipation, gradient)
            change = trial.stored - stored - length * force * (load @ step)
            if change <= -1e-4 * length * decrement + 1e-13 * stored:
                break
    raise SystemExit("the baseline did not converge")


def peak_force(case: BendingCase) -> float:
    simulation = Bending(case, build_lattice(case, "qc-fine", MPI.COMM_SELF))
    while simulation.advance().row["force"] >= 0.99 * (simulation.summary()["largest_force"] or 0):
        pass
    return simulation.summary()["largest_force"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--height", type=int, default=64)
    parser.add_argument("--share", type=float, default=0.9)
    options = parser.parse_args()
    size = {"length": 8 * options.height, "height": options.height}
    case = BendingCase.model_validate({"specimen": size})
    goal = options.share * peak_force(case)
    model = build_lattice(case, "full", MPI.COMM_SELF)
    simulation = Bending(case, model)
    while simulation.advance().row["force"] < goal:
        pass
    start, hessian = model.committed, model.control.descent.hessian
    print(f"{model.dofs:,} DOFs, a step from the force {start.response.force:.5g}", flush=True)

    solves, factorisations, started = hessian.solves, hessian.factorisations, time.process_time()
    model.attempt(start.increment)
    ours = time.process_time() - started
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"full  {ours:7.2f} s  {hessian.factorisations - factorisations} factorisations, "
        f"{hessian.solves - solves} solves, certified; peak memory {memory:.2f} GB",
        flush=True,
    )

    unknowns, force = model.guess(start.increment)
    started = time.process_time()
    force, count = newton(model.network, unknowns, force, start.increment, case.solver.tolerance)
    baseline = time.process_time() - started
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"splu  {baseline:7.2f} s  {count} factorisations; peak memory {memory:.2f} GB")
    gap = (unknowns - model.trial.unknowns).norm() / unknowns.norm()
    print(
        f"ratio {baseline / ours:7.1f}    the forces differ by "
        f"{abs(force / model.trial.response.force - 1):.0e}, the displacements by {gap:.0e}"
    )


if __name__ == "__main__":
    main()
