"""fe-pn and fe-pn-multi against the full crystal, and the mesh dependence of fe-pn.

    python benchmarks/continuum_pileup.py contrasts [--no-full] [RHO ...]
    python benchmarks/continuum_pileup.py mesh

The specimen is that of the bundled `pileup`. Times are CPU seconds.
"""

import argparse
import time
from typing import Any

from solvers.runtime import MPI
from studies.pileup.case import Continuum, PileupCase
from studies.pileup.definition import STUDY


def event(model: str, label: str, **tables: Any) -> float | None:
    """Run a model to its first event, print it, and return its tau/mu."""
    case = PileupCase(**tables)
    calibration, started = STUDY.calibrate(case), time.process_time()
    simulation = STUDY.start(case, model, calibration, MPI.COMM_WORLD)
    while not simulation.finished:
        simulation.advance()
    summary, seconds = simulation.summary(), time.process_time() - started
    stress = summary["transmission_stress"] or summary["reflection_stress"]
    line = f"{label:22} {model:12} {summary['event']:13} {stress or '-':<8} {seconds:6.1f} s"
    print(line + "  warns" * bool(summary["warnings"]), flush=True)
    return stress


def mesh() -> None:
    """Steps of 0.4% of the transmission stress, on the default mesh and on one twice as fine."""
    default = Continuum()
    coarse, fine = (
        event(
            "fe-pn",
            f"mesh x {scale}",
            loading={"shear": 0.03, "steps": 300},
            continuum={
                "element_size": scale * default.element_size,
                "growth": scale * default.growth,
            },
        )
        for scale in (1, 0.5)
    )
    assert coarse and fine, "a dislocation should have been transmitted"
    print(f"halving the mesh size moves the transmission stress by {fine / coarse - 1:+.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=["contrasts", "mesh"])
    parser.add_argument("contrasts", nargs="*", type=float, default=[1, 1.2, 1.3, 1.4, 1.6, 4])
    parser.add_argument("--no-full", action="store_true")
    arguments = parser.parse_intermixed_args()
    if arguments.check == "mesh":
        return mesh()
    for contrast in arguments.contrasts:
        for model in ("full", "fe-pn", "fe-pn-multi")[arguments.no_full :]:
            tables = {"material": {"contrast": contrast}, "loading": {"shear": 0.05, "steps": 50}}
            event(model, f"contrast {contrast:g}", **tables)


if __name__ == "__main__":
    main()
