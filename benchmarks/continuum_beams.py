"""fe-cz and fe-cz-damage against the full lattice: peak force, warnings and mesh dependence.

    python benchmarks/continuum_beams.py [--halve] [--no-full] [L,H,NOTCH,RATIO ...]

Each beam is followed to just past its peak. `--halve` repeats the continuum models with elements
of half the size. Times are CPU seconds.
"""

import argparse
import time
from typing import Any

from solvers.runtime import MPI
from studies.bending.case import BendingCase, Continuum
from studies.bending.definition import STUDY

BEAMS = [
    *(f"{8 * height},{height},0,{ratio}" for ratio in (10, 20) for height in (24, 32, 64)),
    *(f"192,24,0,{ratio}" for ratio in (2, 5)),
    "256,32,8,10",
    "256,32,8,3",
]


def peak(beam: str, model: str, scale: float = 1.0) -> tuple[float, bool, float]:
    """The peak force, whether the model warned, and the time that it took."""
    length, height, notch, ratio = map(float, beam.split(","))
    mesh = Continuum()
    tables: dict[str, Any] = {
        "specimen": {"length": int(length), "height": int(height), "notch": int(notch)},
        "material": {"softening_ratio": ratio},
        "loading": {"stop_fraction": 0.9},
        "continuum": {
            "crack_element": scale * mesh.crack_element,
            "max_element": scale * mesh.max_element,
        },
    }
    case = BendingCase(**tables)
    calibration, started = STUDY.calibrate(case), time.process_time()
    simulation = STUDY.start(case, model, calibration, MPI.COMM_WORLD)
    while not simulation.finished:
        simulation.advance()
    summary = simulation.summary()
    return summary["largest_force"], bool(summary["warnings"]), time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("beams", nargs="*", default=BEAMS)
    parser.add_argument("--halve", action="store_true")
    parser.add_argument("--no-full", action="store_true")
    arguments = parser.parse_args()
    for beam in arguments.beams:
        full = None
        if not arguments.no_full:
            full, _, seconds = peak(beam, "full")
            print(f"{beam:16} {'full':13} {full:.5f} {seconds:6.1f} s", flush=True)
        for model in ("fe-cz", "fe-cz-damage"):
            force, warned, seconds = peak(beam, model)
            line = f"{beam:16} {model:13} {force:.5f} {seconds:6.1f} s"
            if full:
                line += f"  error {force / full - 1:+.1%}"
            if arguments.halve:
                line += f"  halved mesh {peak(beam, model, 0.5)[0] / force - 1:+.2%}"
            print(line + "  warns" * warned, flush=True)


if __name__ == "__main__":
    main()
