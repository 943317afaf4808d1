"""fe-cz against the full lattice, on the bundled cases with planes and on the seeded outlines.

    python -m benchmarks.continuum_specimens FOLDER [--no-full] [--halve] [CASE or SEED ...]

`full` is read from FOLDER/NAME-full.json, as `random_outlines.py --keep` stores it, and is run and
stored if that is missing. `--halve` shows how far the peak moves with elements of half the size.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import studies
from benchmarks.random_outlines import BALANCE, KINDS, SEEDS, random_case
from continuum.cohesive_specimen import CohesiveMesh
from solvers.runtime import MPI
from studies.lattice.case import LatticeCase
from studies.lattice.definition import STUDY
from studies.lattice.models.cohesive import describe
from studies.lattice.settings.continuum import Continuum

CASES = ("l-panel", "compact-tension", "gregoire-small", "gregoire-large", "plate-cycles")
QUANTITIES = ("stiffness", "first_damage_force", "peak_force", "dissipation")


def solve(case: LatticeCase, model: str) -> dict[str, Any]:
    simulation = STUDY.start(case, model, STUDY.calibrate(case), MPI.COMM_WORLD)
    while not simulation.finished:
        simulation.advance()
    return simulation.summary()


def halved(case: LatticeCase) -> LatticeCase:
    geometry, material = describe(case.problem())
    on_cuts = CohesiveMesh().on_cuts(geometry, material) / geometry.spacing
    sizes = Continuum(crack_element=on_cuts / 2, max_element=case.continuum.max_element / 2)
    return case.model_copy(update={"continuum": sizes})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=[*CASES, *map(str, range(SEEDS))])
    parser.add_argument("--no-full", action="store_true")
    parser.add_argument("--halve", action="store_true")
    options, failures = parser.parse_intermixed_args(), 0
    for name in options.names:
        case = studies.load_case(random_case(int(name)) if name.isdigit() else name)
        kept, found = options.folder / f"{name}-full.json", solve(case, "fe-cz")
        if not (kept.exists() or options.no_full):
            options.folder.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps(solve(case, "full")))
        full = json.loads(kept.read_text()) if kept.exists() else {}
        failures += found["energy_balance_error"] > BALANCE
        label = f"{name} {KINDS[int(name) % len(KINDS)]}" if name.isdigit() else name
        words = [f"{label:16} balance {found['energy_balance_error']:.3%}"]
        words += [
            f"{q} {found[q] / full[q] - 1:+.1%}" for q in QUANTITIES if found[q] and full.get(q)
        ]
        if options.halve and found["peak_force"]:
            finer = solve(halved(case), "fe-cz")["peak_force"]
            words.append(f"halved {finer / found['peak_force'] - 1:+.2%}")
        words += [
            f"{found['ending']} / {full.get('ending')}",
            *(f"[{w['what']}]" for w in found["warnings"]),
        ]
        print("  ".join(words), flush=True)
    raise SystemExit(f"{failures} runs were out of balance" if failures else 0)


if __name__ == "__main__":
    main()
