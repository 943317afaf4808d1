"""qc through the first damage of the L-shaped panel, with ever more sites.

    python benchmarks/lattice_giant.py [--sites 1e8] [--steps 12]

It fails if the peak memory passes 4 GB, or if nothing has damaged.
"""

import argparse
import resource
import time

import studies
from solvers.runtime import MPI
from studies.lattice.definition import STUDY

#: Of the panel, and the most that it may take, in GB.
AREA, MOST_MEMORY = 7500, 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--sites", type=float, default=1e8)
    parser.add_argument("--steps", type=int, default=12)
    options = parser.parse_args()
    # The edges stay on rows and columns of sites.
    spacing = 1 / (int((options.sites / AREA) ** 0.5) + 1)
    case = studies.load_case("l-panel", {"material.spacing": spacing})
    began = time.process_time()
    simulation = STUDY.start(case, "qc", {}, MPI.COMM_WORLD)
    sites, estimate = simulation.summary()["sites"], STUDY.memory(case, "qc") / 1e9
    print(f"{sites:,} sites, estimated to take {estimate:.1f} GB")
    print(f"{'step':>5}{'DOFs':>9}{'force':>11}{'dissipated':>12}{'CPU s':>8}{'GB':>6}")
    for step in range(options.steps + 1):
        row = simulation.advance().row
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{step:5}{row['dofs']:9,}{row['force']:11.5f}{row['dissipated']:12.3g}"
            f"{time.process_time() - began:8.1f}{memory:6.2f}",
            flush=True,
        )
    if memory > MOST_MEMORY or not row["dissipated"]:
        raise SystemExit(f"it did not reach damage within {MOST_MEMORY} GB")


if __name__ == "__main__":
    main()
