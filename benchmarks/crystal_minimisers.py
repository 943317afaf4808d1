"""`full` against LAMMPS's own minimisers, along the whole path of an indented crystal.

    python benchmarks/crystal_minimisers.py [--case punch-copper] [--styles cg ...] [--steps N]

Both sides run on one core to the same largest force, and neither writes files. Ours includes
building the model, the test of each state for a saddle, the defect analysis and the bracketing of
the first event, none of which LAMMPS does. A style that has taken --patience times our time is
stopped, and its ratio is a lower bound. The last line gives the largest force that plain LAMMPS
finds on the free atoms of our exported last state.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from ase import Atoms

import studies
from atomistic import LammpsCalculator
from atomistic.boundary import Boundary
from atomistic.exports import lammps_data
from atomistic.full import FullModel
from atomistic.load_loop import LoadLoop
from atomistic.polycrystal import Polycrystal
from atomistic.statics import atomic_limits
from solvers.runtime import MPI
from studies.crystal import problem

from lammps import lammps  # isort: skip  (after the MPI of solvers.runtime)

STYLES = {
    "cg": ["min_style cg", "min_modify line quadratic"],
    "fire": ["min_style fire", "timestep 0.005"],
    "hftn": ["min_style hftn"],
}


class PlainLammps:
    """A script as a user would write it, on the published potential file, with OPT as in ours."""

    def __init__(self, crystal: Polycrystal, atoms: Atoms, case: Any) -> None:
        self._crystal, self._boundary, metal = (
            crystal,
            Boundary(crystal),
            case.material.interatomic(),
        )
        held = self._boundary.conditions(crystal.positions(crystal.listed())).held.all(axis=1)
        self.run = lammps(
            comm=MPI.COMM_SELF, cmdargs=["-log", "none", "-screen", "none", "-nocite"]
        )
        with tempfile.TemporaryDirectory() as folder:
            (data := Path(folder) / "atoms.data").write_text(lammps_data(atoms))
            boundary = f"boundary s s {'p' if crystal.period else 's'}"
            self.run.commands_list(["units metal", boundary, f'read_data "{data}"'])
        self.run.commands_list(
            [
                "suffix opt",
                f"pair_style {metal.pair_style}",
                f'pair_coeff * * "{metal.path}" {metal.element * (metal.pair_style != "eam")}',
                "neighbor 0.6 bin",
                f"group held id {' '.join(map(str, np.flatnonzero(held) + 1))}",
                "fix hold held setforce 0 0 0",
                "thermo_style custom step pe fmax",
            ]
        )

    def press(self, load: float) -> None:
        for number, ball in enumerate(self._boundary.indenters):
            centre = " ".join(map(str, ball.position(load)))
            shape = "cylinder z" if self._crystal.period else "sphere"
            self.run.command(
                f"fix ball{number} all indent {ball.stiffness} {shape} {centre} {ball.radius} "
                "units box"
            )
            self.run.command(f"fix_modify ball{number} energy yes")
        # Fixes act in their order, and the held atoms must end with no force.
        self.run.commands_list(["unfix hold", "fix hold held setforce 0 0 0"])

    def minimise(self, tolerance: float, seconds: float) -> int:
        """Returns the evaluations of the forces that it took."""
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder) / "log"
            self.run.commands_list(
                [
                    f'log "{log}"',
                    f"timer timeout {max(seconds, 1):.0f} every 1",
                    "min_modify norm inf",
                    f"minimize 0 {tolerance} {10**6} {10**7}",
                    "log none",
                ]
            )
            (line,) = (line for line in log.read_text().splitlines() if "force evaluations" in line)
        return int(line.split()[-1])

    def largest_force(self) -> float:
        self.run.command("run 0 post no")
        return float(self.run.get_thermo("fmax"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", default="punch-copper")
    parser.add_argument("--styles", nargs="*", default=list(STYLES), choices=STYLES)
    parser.add_argument("--steps", type=int, help="stop after this step")
    parser.add_argument("--patience", type=float, default=12)
    options = parser.parse_args()
    case = studies.load_case(options.case)
    crystal, tolerance = problem.crystal(case), case.solver.tolerance

    counted = {"autospec": True, "side_effect": LammpsCalculator.evaluate}
    began, loads = time.process_time(), []
    with mock.patch.object(LammpsCalculator, "evaluate", **counted) as evaluate:
        model = FullModel(crystal, atomic_limits(crystal, tolerance, 20_000), MPI.COMM_SELF)
        loop = LoadLoop(model, crystal.problem.path)
        while not loop.finished and loop.steps_done <= (options.steps or np.inf):
            loads.append(loop.advance().load)
            model.defects()
    ours = time.process_time() - began
    print(f"full: {evaluate.call_count:,} evaluations, {ours:.1f} s, to a load of {loads[-1]:g}")

    for style in options.styles:
        plain = PlainLammps(crystal, crystal.atoms(crystal.listed()), case)
        plain.run.commands_list(STYLES[style])
        began, evaluations, worst = time.process_time(), 0, 0.0
        for load in loads:
            plain.press(load)
            left = options.patience * ours - (time.process_time() - began)
            evaluations += plain.minimise(tolerance, left)
            if (seconds := time.process_time() - began) > options.patience * ours - 1:
                break
            worst = max(worst, float(plain.run.get_thermo("fmax")))
        print(
            f"{style}: {evaluations:,} evaluations, {seconds:.1f} s, to a load of {load:g}, with a "
            f"force of up to {worst:.1e} left: {seconds / ours:.1f} times as long"
        )

    plain = PlainLammps(crystal, model.atoms(), case)
    plain.press(loads[-1])
    print(f"In our last state LAMMPS finds a largest force of {plain.largest_force():.1e} eV/Å.")


if __name__ == "__main__":
    main()
