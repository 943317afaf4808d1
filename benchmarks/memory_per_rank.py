"""The peak memory of each rank of the full models, on more and more ranks.

    python benchmarks/memory_per_rank.py [--ranks 1,2,4] [--scale 1]

Each run takes its first steps through the runner, frames and checkpoints included. What a rank
holds after a tiny specimen, which is its libraries and compiled code, is left out.
`--scale 2` gives the paper's specimens.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest import mock

import psutil

import studies
from solvers.interrupts import stop_requested
from solvers.runtime import MPI
from studies.runner import catalogue
from studies.runner.running.progress import Progress

STEPS = 3
_WARM_UP = 0.125


def specimen(study: str, scale: float) -> dict[str, Any]:
    if study == "pileup":
        size = {"columns": 2 * round(256 * scale), "rows": 2 * round(128 * scale)}
    else:
        size = {"length": 2 * round(512 * scale), "height": round(128 * scale)}
    return {"study": study, "specimen": size}


def measure(study: str, scale: float, folder: str) -> None:
    """On each rank: run `STEPS` steps of `full`, and print the bytes that this added."""

    def stop_in_time(_display: Progress, text: str) -> None:
        if text.startswith(f"full: step {STEPS - 1},"):
            stop_requested.set()

    def first_steps(case: dict[str, Any], out: Path) -> None:
        with mock.patch.object(Progress, "update", stop_in_time), suppress(KeyboardInterrupt):
            studies.run(case, models="full", out=out, progress=False)

    first_steps(specimen(study, _WARM_UP), Path(folder, "small"))
    loaded = psutil.Process().memory_info().rss
    first_steps(specimen(study, scale), Path(folder, "large"))
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    added = MPI.COMM_WORLD.gather(peak - loaded)
    if MPI.COMM_WORLD.rank == 0:
        results = studies.load_results(Path(folder, "large"))
        estimate = catalogue.study(study).memory(results.case, "full")
        print(json.dumps([results["full"].summary["dofs_max"], estimate, added]))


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
