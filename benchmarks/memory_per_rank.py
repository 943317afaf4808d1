"""The peak memory of each rank of the full models, on more and more ranks.

    python benchmarks/memory_per_rank.py [--ranks 1,2,4] [--scale 1]

Each run takes its first steps through the runner, frames and checkpoints included. What a rank
holds once its libraries are loaded is left out. `--scale 2` gives the paper's specimens.
"""

import argparse
import contextlib
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import psutil

STEPS = 3


def specimen(study: str, scale: float) -> dict[str, Any]:
    if study == "pileup":
        size = {"columns": 2 * round(256 * scale), "rows": 2 * round(128 * scale)}
    else:
        size = {"length": 2 * round(512 * scale), "height": round(128 * scale)}
    return {"study": study, "specimen": size}


def measure(study: str, scale: float, folder: str) -> None:
    """On each rank: run `STEPS` steps of `full`, and print the bytes that this added."""
    import pyvista  # noqa: F401  (rank 0 would load it for the first frame)

    import studies
    from solvers.interrupts import stop_requested
    from solvers.runtime import MPI
    from studies import catalogue
    from studies.running.progress import Progress

    def stop_in_time(_display: Progress, text: str) -> None:
        if text.startswith(f"full: step {STEPS - 1},"):
            stop_requested.set()

    Progress.update = stop_in_time
    estimate = catalogue.study(study).memory(studies.load_case(specimen(study, scale)), "full")
    loaded = psutil.Process().memory_info().rss
    with contextlib.suppress(KeyboardInterrupt):
        studies.run(specimen(study, scale), models="full", out=folder, progress=False)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    added = MPI.COMM_WORLD.gather(peak - loaded)
    if MPI.COMM_WORLD.rank == 0:
        dofs = studies.load_results(folder)["full"].summary["dofs_max"]
        print(json.dumps([dofs, estimate, added]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--ranks", default="1,2,4")
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(options.measure[0], options.scale, options.measure[1])

    mpiexec = Path(sys.executable).with_name("mpiexec")
    print("study         DOFs  estimate  ranks  largest  against first  MB of each rank")
    for study in ("pileup", "bending"):
        first = 0.0
        for ranks in options.ranks.split(","):
            with tempfile.TemporaryDirectory() as folder:
                script = [sys.executable, __file__, f"--scale={options.scale}", "--measure"]
                output = subprocess.check_output([mpiexec, "-n", ranks, *script, study, folder])
            dofs, estimate, added = json.loads(output.splitlines()[-1])
            first = first or max(added)
            print(
                f"{study:8}{dofs:10,}{estimate / 1e6:7.0f} MB{ranks:>7}{max(added) / 1e6:6.0f} MB"
                f"{max(added) / first:15.2f}  {' '.join(f'{size / 1e6:.0f}' for size in added)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
