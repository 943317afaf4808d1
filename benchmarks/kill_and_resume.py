"""Kill runs with SIGKILL at random moments, resume them, and compare with uninterrupted runs.

    python benchmarks/kill_and_resume.py [--kills 20] [--ranks 1] [--seed 0]

The kills go round all models of both studies. `--ranks` is that of the killed run; the resumed and
the uninterrupted one are serial. The exit status is 1 if any resumed run ends elsewhere.
"""

import argparse
import contextlib
import json
import random
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil

import studies
from studies.runner import catalogue

SPECIMENS = {
    "pileup": {
        "specimen": {"columns": 64, "rows": 32},
        "source": {"half_width": 6},
        "loading": {"shear": 0.07, "steps": 28},
    },
    "bending": {
        "specimen": {"length": 64, "height": 16},
        "padding": {"support_width": 6, "load_width": 4, "load_depth": 2, "support_height": 2},
        "loading": {"step": 0.05},
    },
}
#: A resumed model rebuilds its preconditioner, so it may stop elsewhere within its tolerance.
TOLERANCE = 1e-3


class Outcome(NamedTuple):
    rows_at_kill: int
    checkpoint: int
    rows: int
    expected_rows: int
    #: The largest difference in any column of history.csv, over that column's largest value.
    difference: float

    @property
    def same(self) -> bool:
        return self.rows == self.expected_rows and self.difference < TOLERANCE


def command(study: str, model: str, folder: Path, ranks: int = 1) -> list[str]:
    settings = [
        f"--set={table}.{key}={value}"
        for table, keys in SPECIMENS[study].items()
        for key, value in keys.items()
    ]
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]
    run = ["run", study, *settings, "--models", model, "--out", str(folder)]
    return [*(launcher if ranks > 1 else []), sys.executable, "-m", "studies", *run]


def finish(study: str, model: str, folder: Path) -> studies.ModelResults:
    """Run or resume to the end, without the report, which would take most of the time."""
    with mock.patch("studies.runner.commands.report_run", studies.load_results):
        results = studies.run(
            study, overrides=SPECIMENS[study], models=model, out=folder, resume=True, progress=False
        )
    if results.failed:
        raise RuntimeError(f"{study} {model} failed {results.failed[model]}")
    return results[model]


def kill_and_resume(
    study: str, expected: studies.ModelResults, folder: Path, moment: float, ranks: int = 1
) -> Outcome:
    """Kill a run when it has done the share `moment` of the `expected` steps, and resume it."""
    model, steps = expected.name, expected.summary["steps"]
    history = folder / model / "history.csv"

    def rows() -> int:
        return history.read_bytes().count(b"\n") - 1 if history.exists() else 0

    # Steps differ in length, so the part of a step leaves a few to spare.
    whole, part = divmod(moment * (steps - 3), 1)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(command(study, model, folder, ranks), **quiet) as run:
        while run.poll() is None and not (history.parent.exists() and rows() >= whole):
            time.sleep(0.001)
        time.sleep(part * expected.summary["seconds"] / steps / 2)
        for process in [*run.children(recursive=True), run]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
    entry = json.loads((folder / "summary.json").read_text())["models"][model]
    if entry["status"] != "interrupted":
        raise RuntimeError(f"{study} {model} was {entry['status']} before it could be killed")
    rows_at_kill = rows()
    resumed = finish(study, model, folder)
    return Outcome(rows_at_kill, entry["steps"], rows(), steps, difference(resumed, expected))


def difference(resumed: studies.ModelResults, expected: studies.ModelResults) -> float:
    def tables(model: studies.ModelResults) -> list[np.ndarray]:
        columns = [model.history, *model.records.values()]
        counts = [model.frame_steps, [len(model.warnings)]]
        return [*(column for table in columns for column in table.values()), *map(np.array, counts)]

    pairs = list(zip(tables(resumed), tables(expected), strict=True))
    if any(ours.shape != theirs.shape for ours, theirs in pairs):
        return np.inf
    return max(abs(a - b).max(initial=0) / (abs(b).max(initial=0) or 1) for a, b in pairs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", help="only these, as a,b")
    options = parser.parse_args()
    chance = random.Random(options.seed)
    models = [
        (study, model)
        for study in SPECIMENS
        for model in catalogue.study(study).default_models
        if not options.models or model in options.models.split(",")
    ]
    print("study    model         rows at kill  checkpoint  rows  expected  difference")
    references, same = {}, 0
    with tempfile.TemporaryDirectory() as scratch:
        for kill, (study, model) in enumerate(islice(cycle(models), options.kills)):
            if (study, model) not in references:
                references[study, model] = finish(study, model, Path(scratch, f"{study}-{model}"))
            folder, moment = Path(scratch, str(kill)), chance.random()
            outcome = kill_and_resume(
                study, references[study, model], folder, moment, options.ranks
            )
            same += outcome.same
            line = "{:9}{:13}{:13}{:12}{:6}{:10}{:12.1e}".format(study, model, *outcome)
            print(line if outcome.same else f"{line}  DIFFERS", flush=True)
    print(f"{same} of {options.kills} killed runs resumed to the uninterrupted result")
    return int(same < options.kills)


if __name__ == "__main__":
    sys.exit(main())
