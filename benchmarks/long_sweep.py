"""What a process holds after each case of a long sweep: memory, communicators and open files.

    python benchmarks/long_sweep.py [--study bending] [--models fe-cz,fe-cz-damage] [--cases 400]

It also runs under mpiexec, where all ranks solve each case together. The exit status is 1 if a
case fails, or if the process ends with more than it had after the second case.
"""

import argparse
import contextlib
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import psutil

import studies
from solvers.runtime import MPI
from studies.runner.running import sweep_run
from studies.runner.sweep_results import load_sweep

#: The smallest specimen of each study, and a key with a range that makes each case another.
SWEEPS: dict[str, tuple[dict[str, Any], str, tuple[float, float]]] = {
    "bending": (
        {
            "specimen": {"length": 32, "height": 8},
            "padding": {"support_width": 4, "load_width": 2, "load_depth": 1, "support_height": 1},
            "loading": {"step": 0.1, "stop_fraction": 0.9},
            "continuum": {"max_element": 0.5},
        },
        "material.softening_ratio",
        (5, 6),
    ),
    "pileup": (
        {
            "specimen": {"columns": 64, "rows": 32},
            "source": {"half_width": 6},
            "loading": {"shear": 0.035, "steps": 2},
            "continuum": {"element_size": 0.5},
        },
        "material.contrast",
        (1.3, 1.5),
    ),
    "core": (
        {"specimen": {"height": 64}, "dislocation": {"character": "screw"}},
        "specimen.width",
        (80, 81),
    ),
}
#: What the allocator's own bookkeeping may add to the resident memory.
SLACK = 0.03


class Held(NamedTuple):
    megabytes: float
    #: How many more MPI would give. MPICH has about 2,000 in all.
    free_communicators: int
    files: int


def held() -> Held:
    process, copies = psutil.Process(), []
    resident = process.memory_info().rss
    with contextlib.suppress(MPI.Exception):
        while len(copies) < 4096:
            copies.append(MPI.COMM_SELF.Dup())
    for copy in copies:
        copy.Free()
    return Held(resident / 1e6, len(copies), process.num_fds())


def held_after_each(
    study: str, models: str | None, cases: int, folder: Path
) -> tuple[Sequence[Held], dict[str, str]]:
    """Sweep without the report, and also return the failures."""
    tables, key, span = SWEEPS[study]
    samples, solve_case = [], sweep_run.solve_case

    def solve_and_measure(*arguments: Any, **keywords: Any) -> None:
        solve_case(*arguments, **keywords)
        samples.append(held())

    with (
        mock.patch.object(sweep_run, "solve_case", solve_and_measure),
        mock.patch("studies.runner.commands.report_sweep", load_sweep),
    ):
        results = studies.sweep(
            {"study": study, "output": {"every": 1000}, **tables},
            {key: np.linspace(*span, cases).round(6).tolist()},
            models=models,
            out=folder,
            ranks_per_case=MPI.COMM_WORLD.size,
            progress=False,
        )
    return samples, results.failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--study", choices=SWEEPS, default="bending")
    parser.add_argument("--models", help="as a,b; by default the beam's continua, or all")
    parser.add_argument("--cases", type=int, default=400)
    options = parser.parse_args()
    models = options.models or ("fe-cz,fe-cz-damage" if options.study == "bending" else None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(MPI.COMM_WORLD.bcast(scratch))
        samples, failed = held_after_each(options.study, models, options.cases, folder)
    second, last = samples[1], samples[-1]
    if MPI.COMM_WORLD.rank == 0:
        print("after case      MB  free communicators  open files")
        for case in sorted({1, 2, *np.linspace(2, len(samples), 9).astype(int)}):
            print("{:10}{:8.1f}{:20}{:12}".format(case, *samples[case - 1]))
        print(f"{len(failed)} models failed", *map(" ".join, failed.items()), sep="\n")
    flat = (
        last.megabytes <= (1 + SLACK) * second.megabytes
        and last.free_communicators >= second.free_communicators
        and last.files <= second.files
    )
    return int(bool(failed) or not flat)


if __name__ == "__main__":
    sys.exit(main())
