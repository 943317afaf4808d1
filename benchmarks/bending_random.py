"""Solve seeded random beams with every model and the default solver settings.

    python benchmarks/bending_random.py [--beams 20] [--first 0] [--models full,qc-fine]

Prints a line for each beam and model, then the worst errors. Exits 1 if a model did not finish or
broke its energy balance.
"""

import argparse
import sys
import time
from typing import Any

import numpy as np

from solvers import SolveError
from solvers.runtime import MPI
from studies.bending.case import BendingCase
from studies.bending.definition import STUDY

BALANCE = 0.005


def random_beam(seed: int) -> BendingCase:
    """Heights from 12 to 28, spans of 3 to 8 heights, and half of the beams notched."""
    random = np.random.default_rng(seed)
    height = int(random.integers(12, 29))
    length = max(56, 2 * round(height * random.uniform(3, 8) / 2))
    notch = int(random.integers(1, min(height // 2, height - 8) + 1)) * (seed % 2)
    limit, ratio = np.exp(random.uniform(np.log([2e-4, 2]), np.log([0.01, 40])))
    return BendingCase.model_validate(
        {
            "specimen": {"length": length, "height": height, "notch": notch},
            "material": {"limit_strain": float(f"{limit:.2g}"), "softening_ratio": round(ratio, 1)},
        }
    )


def solve(case: BendingCase, model: str) -> dict[str, Any]:
    """The model's summary, with its number of steps."""
    simulation = STUDY.start(case, model, STUDY.calibrate(case), MPI.COMM_SELF)
    steps = 0
    while not simulation.finished:
        simulation.advance()
        steps += 1
    return simulation.summary() | {"steps": steps}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beams", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--models", default=",".join(STUDY.models))
    options = parser.parse_args()
    models = options.models.split(",")
    errors: dict[str, list[list[float]]] = {model: [] for model in models}
    failures = 0
    for seed in range(options.first, options.first + options.beams):
        case, full = random_beam(seed), None
        specimen, material = case.specimen, case.material
        print(
            f"seed {seed}: {specimen.length} x {specimen.height}, notch {specimen.notch}, limit "
            f"strain {material.limit_strain:g}, softening ratio {material.softening_ratio:g}"
        )
        for model in models:
            started = time.process_time()
            try:
                result = solve(case, model)
            except SolveError as error:
                failures += 1
                print(f"  {model:13} FAILED: {error}", flush=True)
                continue
            full = result if model == "full" else full
            balance = result["energy_balance_error"]
            failures += balance > BALANCE
            peak, spent = (
                result[key] / full[key] - 1 if full else np.nan
                for key in ("peak_force", "dissipation")
            )
            errors[model].append([abs(peak), abs(spent), balance])
            print(
                f"  {model:13} peak {peak:+7.2%}  dissipation {spent:+7.1%}  balance {balance:.3%}"
                f"  {result['steps']:4} steps {time.process_time() - started:5.1f} s"
                f"  {result['ending']}, {len(result['warnings'])} warnings",
                flush=True,
            )
    for model, rows in errors.items():
        if rows:
            (peak, spent, balance), median = np.max(rows, axis=0), np.median(rows, axis=0)
            print(
                f"{model:13} finished {len(rows)} of {options.beams}; median and worst error: peak "
                f"{median[0]:.2%}, {peak:.2%}; dissipation {median[1]:.1%}, {spent:.1%}; "
                f"balance {median[2]:.3%}, {balance:.3%}"
            )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
