"""The punch of punch-copper on ever larger films, through its first event.

    python benchmarks/crystal_film.py [--size 2000 1000] [--models qc full] [--depth 16]
    python benchmarks/crystal_film.py --size 100000 50000 --models qc --depth 30

Sizes are in angstrom. A larger film gives way more, so its event needs a deeper punch. Each model
is timed from its set-up to the end of the step in which the event happens, bracketing included.
"""

import argparse
import resource
import time
from typing import Any

from solvers.runtime import MPI
from studies.crystal.case import CrystalCase
from studies.crystal.definition import STUDY

RIM = 12.0


def film(width: float, height: float, depth: float, step: float) -> CrystalCase:
    free = [[RIM - width / 2, RIM - height], [width / 2 - RIM, 1]]
    tables: dict[str, Any] = {
        "material": {
            "potential": "Cu_mishin1.eam.alloy",
            "element": "Cu",
            "orientation": {"x": [1, 1, 1], "y": [-1, 1, 0]},
        },
        "specimen": {"outline": {"box": [[-width / 2, -height], [width / 2, 0]]}},
        "supports": [{"region": {"outside": {"box": free}}}],
        "loads": [{"indenter": {"ball": [0, 40], "radius": 40, "move": [0, -1]}}],
        "loading": {"path": [0, depth], "steps": round(depth / step), "stop_at_event": True},
    }
    return CrystalCase(**tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--size", nargs=2, type=float, default=(2000, 1000))
    parser.add_argument("--models", nargs="+", default=["qc", "full"])
    parser.add_argument("--depth", type=float, default=16.0)
    parser.add_argument("--step", type=float, default=0.5)
    options, seconds = parser.parse_args(), {}
    case = film(*options.size, options.depth, options.step)
    for name in options.models:
        print(f"{name}\n{'load':>8}{'force':>10}{'energy':>10}{'DOFs':>10}{'seconds':>9}{'CPU':>8}")
        began, used = time.perf_counter(), time.process_time()
        simulation = STUDY.start(case, name, {}, MPI.COMM_WORLD)
        while not simulation.finished:
            row = simulation.advance().row
            seconds[name] = time.perf_counter() - began
            print(
                f"{row['load']:8.2f}{row['force']:10.4f}{row['energy']:10.4f}{row['dofs']:10}"
                f"{seconds[name]:9.1f}{time.process_time() - used:8.1f}",
                flush=True,
            )
        summary, peak = simulation.summary(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"{summary['sites']:,} atoms; {summary['event']} at {summary['first_event_load']}")
        print(f"{len(summary['warnings'])} warnings; peak memory so far {peak / 1e6:.2f} GB")
    if {"qc", "full"} <= {*seconds}:
        print(f"qc is {seconds['full'] / seconds['qc']:.1f} times as fast as full")


if __name__ == "__main__":
    main()
