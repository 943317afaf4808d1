"""The full atomistic model against LAMMPS's own minimisers, on an elastic step and a long glide.

    python benchmarks/atoms_minimisers.py [--columns 512] [--patience 25] [--no-glide]

All start from the same positions on one core and aim at the same largest force. A minimiser
that has not got there after --patience times our time is stopped, and its ratio is a lower bound.
Building is timed for neither side, but our first factorisations and our core spaces are.
"""

import argparse
import time
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from atomistic.statics import Statics
from atomistic.volterra import edge_dipole
from solvers.arrays import Floats
from solvers.runtime import MPI
from studies.pileup import atoms
from studies.pileup.calibration import calibrate
from studies.pileup.case import PileupCase

from lammps import lammps  # isort: skip  (after the MPI of solvers.runtime)

STYLES = {
    "cg": ["min_style cg", "min_modify line quadratic"],
    "fire": ["min_style fire", "timestep 0.02"],
    "hftn": ["min_style hftn"],
}


def positions(statics: Statics) -> Floats:
    sites = np.arange(statics.crystal.columns * statics.crystal.rows)
    return statics.crystal.grid.positions(sites) + statics.displacement_field()(sites)


def baseline(
    statics: Statics, start: Floats, style: str, limit: float
) -> tuple[float, float, Floats]:
    """Seconds, the largest force left, and the positions reached by a plain LAMMPS script."""
    crystal, tolerance = statics.crystal, statics.limits.tolerance
    sites = np.arange(len(start))
    types = 1 + crystal.phases(sites) + 2 * crystal.prescribed(sites)
    depths = np.tile(crystal.potential.depths, 2)
    width, height = abs(start).max(axis=0) + 3
    run = lammps(comm=MPI.COMM_SELF, cmdargs=["-log", "none", "-screen", "none", "-nocite"])
    run.commands_list(
        [
            "dimension 2",
            "boundary f f p",
            "atom_modify map array sort 0 0",
            f"region box block {-width} {width} {-height} {height} -0.1 0.1",
            "create_box 4 box",
            "mass * 1",
        ]
    )
    run.create_atoms(
        len(start), None, types.tolist(), np.pad(start, ((0, 0), (0, 1))).ravel().tolist()
    )
    run.commands_list(
        [
            f"pair_style {crystal.potential.style()}",
            *(
                f"pair_coeff {a + 1} {b + 1} "
                + crystal.potential.coefficients(float(depths[a] + depths[b]) / 2)
                for a, b in zip(*np.triu_indices(4), strict=True)
            ),
            "neighbor 0.3 bin",
            "group held type 3 4",
            "fix hold held setforce 0 0 0",
            "fix plane all enforce2d",
            "thermo_modify norm no",
            *STYLES[style],
            # hftn always tests the 2-norm, which would be unfair: the loop below tests it instead.
            *(["min_modify norm inf"] * (style != "hftn")),
            "run 0 post no",
        ]
    )
    began, force, stalled = time.perf_counter(), np.inf, False
    while force > tolerance and not stalled and (left := began + limit - time.perf_counter()) > 1:
        run.command(f"timer timeout {left:.0f} every 1")
        run.command(f"minimize 0 {tolerance} {10 if style == 'hftn' else 10**6} {10**8}")
        last, force = force, abs(run.numpy.extract_atom("f")[: len(start)]).max()
        stalled = force == last
    seconds, reached = (
        time.perf_counter() - began,
        run.numpy.extract_atom("x")[: len(start), :2].copy(),
    )
    run.close()
    return seconds, force, reached


def race(title: str, statics: Statics, patience: float) -> None:
    start, evaluations = positions(statics), statics.minimiser.evaluations
    began = time.perf_counter()
    statics.relax()
    ours = time.perf_counter() - began
    cores = np.sort(statics.dislocations()[0][:, 0]).round(1)
    evaluations = statics.minimiser.evaluations - evaluations
    print(f"{title}: ours {ours:.2f} s, {evaluations} evaluations of all atoms, cores at {cores}")
    end, limit = KDTree(positions(statics)), patience * ours
    for style in STYLES:
        seconds, force, reached = baseline(statics, start, style, limit)
        done = force <= statics.limits.tolerance
        print(
            f"  {style:5}{seconds:8.1f} s  {'' if done else 'over '}{seconds / ours:.1f}x  "
            f"largest force {force:.1e}, atoms within {end.query(reached)[0].max():.1e} of ours",
            flush=True,
        )
        if done:
            limit = min(limit, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--columns", type=int, default=512)
    parser.add_argument("--patience", type=float, default=25)
    parser.add_argument("--no-glide", action="store_true")
    options = parser.parse_args()
    case = PileupCase(specimen={"columns": options.columns, "rows": options.columns // 2})
    crystal = atoms.bicrystal(case, calibrate(case)["spacing"])
    statics = atoms.build(case, "full", crystal, MPI.COMM_SELF)
    statics.dislocations()  # loads the compiled kernel
    statics.set_load(0.0135)
    statics.relax()
    statics.set_load(0.014)
    race("Elastic step", statics, options.patience)
    if options.no_glide:
        return
    spacing = crystal.spacing
    statics.displace(partial(edge_dipole, half_width=10 * spacing, burgers=spacing, poisson=0.25))
    race("Glide to the phase boundary", statics, options.patience)


if __name__ == "__main__":
    main()
