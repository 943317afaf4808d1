"""How often the reduced models warn when they are wrong, and when they are right.

    python benchmarks/self_checks.py [--beams 14] [--crystals 10] [--first 200]

Seeded random cases of both studies are solved by every model. A result's error is that of its peak
force, or of the stress at its event; a wrong event or a missing peak is more than 10% off. A second
count takes the larger of a beam's errors in peak force and in stiffness. The checks were set up on
seeds under 200.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from bending_random import random_beam

import studies
from solvers.runtime import MPI
from studies.pileup.case import PileupCase
from studies.runner import catalogue
from studies.runner.schema import Case

WRONG, RIGHT = 0.10, 0.03


def random_crystal(seed: int) -> Case:
    """96 to 160 atoms wide, contrasts from 1.1 to 4, and every third under a Morse potential."""
    random = np.random.default_rng(seed)
    columns = 32 * int(random.integers(3, 6))
    contrast = round(float(np.exp(random.uniform(np.log(1.1), np.log(4)))), 2)
    return PileupCase.model_validate(
        {
            "specimen": {"columns": columns, "rows": columns // 2},
            "material": {
                "contrast": contrast,
                "potential": "lennard-jones" if seed % 3 else "morse",
            },
            "source": {"half_width": int(random.integers(6, 12))},
            "loading": {"shear": 0.08, "steps": 80},
        }
    )


def summaries(case: Case) -> Iterator[tuple[str, dict[str, Any]]]:
    study = catalogue.study(case.study)
    calibration = study.calibrate(case)
    for model in study.default_models:
        simulation = study.start(case, model, calibration, MPI.COMM_SELF)
        while not simulation.finished:
            simulation.advance()
        yield model, simulation.summary()


def errors(summary: dict[str, Any], full: dict[str, Any]) -> tuple[float, float]:
    """The error of the headline result, and the larger of that and the stiffness's."""
    if "peak_force" in full:
        keys = "largest_force", "stiffness"
        peak, stiffness = (summary[key] / full[key] - 1 for key in keys)
        if (summary["peak_force"] is None) != (full["peak_force"] is None):
            return np.inf, np.inf
        return peak, max(peak, stiffness, key=abs)
    if summary["event"] != full["event"]:
        return np.inf, np.inf
    key = f"{full['event']}_stress"
    error = summary[key] / full[key] - 1 if key in full else 0.0
    return error, error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--beams", type=int, default=14)
    parser.add_argument("--crystals", type=int, default=10)
    parser.add_argument("--first", type=int, default=200, help="the first seed")
    options = parser.parse_args()
    past_peak = {"loading.stop_fraction": 0.8}
    seeds = range(options.first, options.first + options.beams)
    cases = [studies.load_case(random_beam(seed), past_peak) for seed in seeds]
    cases += map(random_crystal, range(options.first, options.first + options.crystals))
    counts: Counter[tuple[int, str, bool]] = Counter()
    for case in cases:
        print(case.model_dump(exclude_defaults=True), flush=True)
        solved = summaries(case)
        _, full = next(solved)
        for model, summary in solved:
            found, warned = errors(summary, full), bool(summary["warnings"])
            event = f"{summary['event']}, full: {full['event']}" if "event" in full else ""
            warnings = [warning["what"][:40] for warning in summary["warnings"]]
            print(f"  {model:13}{found[0]:+8.1%}{found[1]:+8.1%}  {event} {warnings}", flush=True)
            for measure, error in enumerate(np.abs(found)):
                kind = "wrong" if error > WRONG else "right" if error <= RIGHT else "between"
                counts[measure, kind, warned] += 1
    for measure, title in enumerate(["By the headline result", "With the stiffness too"]):
        print(title)
        for kind, band in [("wrong", f"over {WRONG:.0%} off"), ("right", f"within {RIGHT:.0%}")]:
            warned, silent = counts[measure, kind, True], counts[measure, kind, False]
            print(f"  {warned} of {warned + silent} results {band} carry a warning")


if __name__ == "__main__":
    main()
