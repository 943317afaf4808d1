"""fe-phase-field against the full lattice: peak force, crack path, mesh dependence and time.

    python benchmarks/phase_field.py [CASE ...] [--halve] [--no-full] [--spacing S] [--stop SHARE]

A case is a bundled name or a file, of the study `lattice`. `--halve` repeats the phase field with
elements of half the size. The L-panel of a million unknowns is `l-panel --spacing 0.125`. Times
are CPU seconds, and include the set-up but no compilation.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np

import studies
from solvers.compilation import working_time
from solvers.runtime import MPI
from studies.lattice import cracks
from studies.lattice.definition import STUDY

CASES = ["l-panel", "compact-tension", "plate-cycles", "gregoire-small", "mesostructure"]


def solve(name: str | Path, model: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """The summary, with the `crack`, the specimen's `size`, the `dofs` and the `seconds`."""
    case = studies.load_case(name, overrides)
    started, compiled = time.process_time(), time.perf_counter() - working_time()
    simulation = STUDY.start(case, model, STUDY.calibrate(case), MPI.COMM_WORLD)
    while not simulation.finished:
        step = simulation.advance()
    compiling = time.perf_counter() - working_time() - compiled
    seconds, summary = time.process_time() - started - compiling, simulation.summary()
    size = np.sqrt(summary["sites"]) * case.material.spacing
    crack = cracks.centre_lines(step.profiles["crack"], size)
    return summary | {"crack": crack, "size": size, "dofs": step.row["dofs"], "seconds": seconds}


def report(title: str, result: dict[str, Any], other: dict[str, Any] | None = None) -> None:
    words = (
        f"  {title:26s} {result['dofs']:7d} DOFs {result['seconds']:7.1f} s  "
        f"force {result['largest_force']:.5g}  balance {result['energy_balance_error']:.2%}  "
        f"{result['ending']}"
    )
    if other:
        for key in ("stiffness", "largest_force", "dissipation"):
            words += f"  {key} {result[key] / other[key] - 1:+.1%}"
        apart = cracks.distance(result["crack"], other["crack"]) / result["size"]
        words += f"  paths {apart:.1%} apart  speed-up {other['seconds'] / result['seconds']:.1f}"
    if MPI.COMM_WORLD.rank == 0:
        print(words, *(f"[{w['what']}]" for w in result["warnings"]), sep="\n    ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--halve", action="store_true")
    parser.add_argument("--no-full", action="store_true")
    parser.add_argument("--spacing", type=float)
    parser.add_argument("--stop", type=float)
    options = parser.parse_args()
    given = {"material.spacing": options.spacing, "loading.stop_fraction": options.stop}
    overrides = {key: value for key, value in given.items() if value}
    for name in options.cases:
        if MPI.COMM_WORLD.rank == 0:
            print(name)
        default = solve(name, "fe-phase-field", overrides)
        report("fe-phase-field", default)
        if options.halve:
            halved = solve(name, "fe-phase-field", overrides | {"phase_field.mesh_scale": 0.5})
            report("halved, against that", halved, default)
        if not options.no_full:
            full = solve(name, "full", overrides)
            report("full", full)
            report("fe-phase-field, against it", default, full)


if __name__ == "__main__":
    main()
