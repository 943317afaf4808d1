"""Solve seeded random beams with every model and the default solver settings.

    python benchmarks/bending_random.py [--beams 20] [--first 0] [--models full,qc-fine]
        [--heights 12 28] [--features] [--order 2]

Prints a line for each beam and model, then the worst errors. Exits 1 if a model did not finish or
broke its energy balance.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers import SolveError
from solvers.runtime import MPI
from studies.bending.case import BendingCase
from studies.bending.definition import STUDY

BALANCE = 0.005


def random_beam(
    seed: int, heights: Sequence[int] = (12, 28), features: bool = False, order: int = 2
) -> BendingCase:
    """Spans of 3 to 8 heights, and half of the beams notched.

    With `features` they have in turn a hole, aggregates, four-point bending or a notch aside.
    """
    random = np.random.default_rng(seed)
    height = int(random.integers(heights[0], heights[1] + 1))
    length = max(56, 2 * round(height * random.uniform(3, 8) / 2))
    notch = int(random.integers(1, min(height // 2, height - 8) + 1)) * (seed % 2)
    limit, ratio = np.exp(random.uniform(np.log([2e-4, 2]), np.log([0.01, 40])))
    tables: dict[str, dict[str, Any]] = {
        "specimen": {"length": length, "height": height, "notch": notch},
        "material": {"limit_strain": float(f"{limit:.2g}"), "softening_ratio": round(ratio, 1)},
        "qc": {"order": order},
    }
    if features:
        aside = int(random.integers(height // 4, height // 2 + 1))
        table, keys = [
            ("specimen", {"holes": [{"x": aside, "y": height // 3, "radius": height // 8}]}),
            ("aggregates", {"fraction": round(random.uniform(0.02, 0.1), 2), "seed": seed}),
            ("specimen", {"load_span": 2 * aside}),
            ("specimen", {"notch": 0, "notches": [{"x": -aside, "depth": notch}]}),
        ][seed % 4]
        tables[table] = tables.get(table, {}) | keys
    return BendingCase.model_validate(tables)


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
    parser.add_argument("--models", default=",".join(STUDY.default_models))
    parser.add_argument("--heights", type=int, nargs=2, default=(12, 28), help="least and most")
    parser.add_argument("--features", action="store_true", help="for the lattice models only")
    parser.add_argument("--order", type=int, choices=(1, 2), default=2, help="qc.order")
    options = parser.parse_args()
    models = options.models.split(",")
    errors: dict[str, list[list[float]]] = {model: [] for model in models}
    failures = 0
    for seed in range(options.first, options.first + options.beams):
        case, full = random_beam(seed, options.heights, options.features, options.order), None
        specimen, material = case.specimen, case.material
        print(
            f"seed {seed}: {specimen.length} x {specimen.height}, notch {specimen.notch}, limit "
            f"strain {material.limit_strain:g}, softening ratio {material.softening_ratio:g}"
        )
        for model in (name for name in models if not STUDY.unsupported(case, name)):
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
            stiffness, peak, spent = (
                result[key] / full[key] - 1 if full else np.nan
                for key in ("stiffness", "largest_force", "dissipation")
            )
            errors[model].append([abs(peak), abs(spent), balance, abs(stiffness)])
            print(
                f"  {model:13} stiffness {stiffness:+6.2%}  peak {peak:+7.2%}"
                f"  dissipation {spent:+7.1%}  balance {balance:.3%}"
                f"  {result['steps']:4} steps {time.process_time() - started:5.1f} s"
                f"  {result['ending']}, {len(result['warnings'])} warnings",
                flush=True,
            )
    for model, rows in errors.items():
        if rows:
            (peak, spent, balance, stiffness), median = (
                np.max(rows, axis=0),
                np.median(rows, axis=0),
            )
            print(
                f"{model:13} finished {len(rows)} of {options.beams}; median and worst error: peak "
                f"{median[0]:.2%}, {peak:.2%}; dissipation {median[1]:.1%}, {spent:.1%}; "
                f"balance {median[2]:.3%}, {balance:.3%}; "
                f"stiffness {median[3]:.2%}, {stiffness:.2%}"
            )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
