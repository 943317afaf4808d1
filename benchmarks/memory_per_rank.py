"""The full models on more and more ranks: memory, exchanged bytes, agreement and time.

    python benchmarks/memory_per_rank.py [SPECIMEN...] [--ranks 1,2,4] [--dofs 260000] [--steps 2]

Each run takes its first steps through the runner, frames and checkpoints included, but no report.
What a rank holds after a tiny specimen, which is its libraries and compiled code, is left out.
`differs` is the last step's energy against that of the first run. Times are those of summary.json,
and mean something only while the ranks have a core each.

For the crystals, mpi_bytes.c counts all that a rank exchanges in the last step, which is divided by
the evaluations in it. `surface` is the number of other ranks' atoms within a cut-off of its brick.
"""

import argparse
import ctypes
import json
import os
import resource
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import psutil

import studies
from atomistic.full import FullModel
from solvers.interrupts import stop_requested
from solvers.runtime import MPI
from studies.runner.running.memory import need_per_rank
from studies.runner.running.progress import Progress
from studies.runner.schema import Case

SPECIMENS = ("block", "film", "pileup", "bending")
_WARM_UP_DOFS = 4100
#: In A: the volume of an atom of copper, the film's period, the held rim, and the indenter's step.
_VOLUME, _PERIOD, _RIM, _STEP = 11.81, 4.427, 6.0, 0.4


def case_of(specimen: str, dofs: float, steps: int) -> Case:
    """With about so many degrees of freedom."""
    if specimen == "pileup":
        rows = 2 * round(np.sqrt(dofs) / 4)
        size = {"columns": 2 * rows, "rows": rows}
        return studies.load_case({"study": specimen, "specimen": size})
    if specimen == "bending":
        height = round(np.sqrt(dofs) / 4)
        size = {"length": 8 * height, "height": height}
        return studies.load_case({"study": specimen, "specimen": size})
    d, name, period = (3, "indent", 1) if specimen == "block" else (2, "punch", _PERIOD)
    half = float((dofs / 3 * _VOLUME / period) ** (1 / d) / 2)
    low, high = np.array([-half] * (d - 1) + [-2 * half]), np.array([half] * (d - 1) + [0])
    free = [(low + _RIM).tolist(), [*(high[:-1] - _RIM).tolist(), 1]]
    changes = {
        "specimen.outline": {"box": [low.tolist(), high.tolist()]},
        "supports.0.region": {"outside": {"box": free}},
        "loading": {"path": [0, _STEP * (steps - 1)], "steps": steps - 1},
    }
    return studies.load_case(f"{name}-copper", changes)


def measure(specimen: str, dofs: float, steps: int, folder: Path) -> None:
    """On each rank: run the first steps of `full`. The first prints what all have measured."""
    exchanged = ctypes.c_longlong.in_dll(ctypes.CDLL(os.environ["LD_PRELOAD"]), "exchanged")
    found: dict[str, Any] = {}
    trial = FullModel.trial

    def counted_trial(model: FullModel, load: float, **options: bool) -> None:
        statics, before, evaluations = model.statics, exchanged.value, 0
        evaluate = statics.functional.evaluate

        def counted(*vectors: Any) -> float:
            nonlocal evaluations
            evaluations += 1
            return evaluate(*vectors)

        with mock.patch.object(statics.functional, "evaluate", counted):
            trial(model, load, **options)
        found.update(evaluations=evaluations, bytes=(exchanged.value - before) / evaluations)
        around = statics.domain.surroundings(0.0, model.crystal.potential.cutoff)
        found.update(surface=len(around.forward(statics.domain.sites)))

    def stop_in_time(_display: Progress, text: str) -> None:
        if text.startswith(f"full: step {steps - 1},"):
            stop_requested.set()

    def first_steps(size: float, out: Path) -> None:
        with (
            mock.patch.object(Progress, "update", stop_in_time),
            mock.patch.object(FullModel, "trial", counted_trial),
            mock.patch("studies.runner.commands.report_run", studies.load_results),
            suppress(KeyboardInterrupt),
        ):
            studies.run(case_of(specimen, size, steps), models="full", out=out, progress=False)

    first_steps(_WARM_UP_DOFS, folder / "small")
    loaded = psutil.Process().memory_info().rss
    first_steps(dofs, folder / "large")
    found["added"] = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - loaded
    if of_all_ranks := MPI.COMM_WORLD.gather(found | {"peak": found["added"] + loaded}):
        print(json.dumps(of_all_ranks))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("specimens", nargs="*", choices=SPECIMENS)
    parser.add_argument("--ranks", default="1,2,4")
    parser.add_argument("--dofs", type=float, default=260_000)
    parser.add_argument("--steps", type=int, default=2, help="with step 0; at least 2")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(options.specimens[0], options.dofs, options.steps, options.measure)

    tools, script = Path(sys.executable).parent, Path(__file__)
    print(
        "specimen      DOFs ranks  MB added  falls  MB peak  estimate  differs  seconds speed-up"
        "  evaluations  kB each  surface  bytes/atom"
    )
    with tempfile.TemporaryDirectory() as scratch:
        counter = Path(scratch, "mpi_bytes.so")
        compiler = [tools / "mpicc", "-shared", "-fPIC", "-O2", "-o", counter]
        subprocess.check_call([*compiler, script.with_name("mpi_bytes.c")])
        command = ["env", f"LD_PRELOAD={counter}", sys.executable, str(script)]
        command += [f"--dofs={options.dofs}", f"--steps={options.steps}"]
        for specimen in options.specimens or SPECIMENS:
            first = None
            for count in options.ranks.split(","):
                folder = Path(scratch, f"{specimen}-{count}")
                output = subprocess.check_output(
                    [tools / "mpiexec", "-n", count, *command, specimen, f"--measure={folder}"]
                )
                ranks = json.loads(output.splitlines()[-1])
                results = studies.load_results(folder / "large")
                summary, history = results["full"].summary, results["full"].history
                added, peak = (max(rank[key] for rank in ranks) for key in ("added", "peak"))
                energy = history["stored" if specimen == "bending" else "energy"][-1]
                first = first or (added, energy, summary["seconds"])
                line = (
                    f"{specimen:8}{summary['dofs_max']:10,}{count:>6}{added / 1e6:10.0f}"
                    f"{first[0] / added:7.1f}{peak / 1e6:9.0f}"
                    f"{need_per_rank(results.case, 'full', len(ranks)) / 1e6:10.0f}"
                    f"{abs(energy / first[1] - 1):9.0e}"
                    f"{summary['seconds']:9.1f}{first[2] / summary['seconds']:9.2f}"
                )
                busiest = max(ranks, key=lambda rank: rank.get("bytes", 0))
                if busiest.get("surface"):
                    sent, surface = busiest["bytes"], busiest["surface"]
                    line += f"{busiest['evaluations']:13}{sent / 1e3:9.0f}{surface:9,}"
                    line += f"{sent / surface:12.0f}"
                print(line, flush=True)


if __name__ == "__main__":
    main()
