"""Time, speed-up and peak memory of every model, at growing sizes.

    python benchmarks/models.py [SPECIMEN...] [--ranks 1,2] [--models a,b] [--out DIR]

Each model runs alone, in a process of its own, through the command line. Only `full` runs on more
than one rank. Times are those of summary.json: building and solving, without output. `--out` keeps
the results and their reports, and a model that is finished there is not run again.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from studies import load_case
from studies.runner import catalogue

SPECIMENS = {
    "pileup": ["pileup"],
    "pileup-512": [
        "pileup",
        *("--set=specimen.columns=512", "--set=specimen.rows=256", "--set=source.half_width=16"),
    ],
    "pileup-paper": ["pileup-paper"],
    "bending": ["bending"],
    "bending-1024": ["bending", "--set", "specimen.length=1024", "--set", "specimen.height=128"],
    "bending-paper": ["bending-paper"],
}


def measure(arguments: list[str], model: str, ranks: int, folder: Path) -> tuple[dict, float]:
    """The model's summary, and the peak memory in GB of its largest process."""
    tools = Path(sys.executable).parent
    launcher = [str(tools / "mpiexec"), "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, str(tools / "scalebridge"), "run", *arguments, "--models", model]
    with subprocess.Popen(
        [*command, "--out", str(folder), "--resume"], stdout=subprocess.DEVNULL
    ) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return json.loads((folder / "summary.json").read_text())["models"][model], usage.ru_maxrss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("specimens", nargs="*", choices=SPECIMENS)
    parser.add_argument("--ranks", default="1,2")
    parser.add_argument("--models")
    parser.add_argument("--out", type=Path, help="keep the results here")
    options = parser.parse_args()
    print(
        f"{'specimen':14}{'model':13}{'ranks':>6}{'DOFs':>11}{'seconds':>9}{'speed-up':>9}{'GB':>6}"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for specimen in options.specimens or SPECIMENS:
            arguments, reference = SPECIMENS[specimen], None
            models = catalogue.study(load_case(arguments[0]).study).default_models
            for model in options.models.split(",") if options.models else models:
                for ranks in map(int, options.ranks.split(",")) if model == "full" else [1]:
                    folder = Path(options.out or scratch, f"{specimen}-{ranks}")
                    summary, memory = measure(arguments, model, ranks, folder)
                    seconds = summary["seconds"]
                    reference = reference or seconds
                    print(
                        f"{specimen:14}{model:13}{ranks:6}{summary['dofs_max']:11,}"
                        f"{seconds:9.1f}{reference / seconds:9.1f}{memory:6.2f}",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
