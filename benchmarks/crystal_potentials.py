"""The crystal study under costly potentials: the speed and size of qc, ranks, and accuracy.

    python benchmarks/crystal_potentials.py speed [--atoms 30000] [--patience 15]
    python benchmarks/crystal_potentials.py large [--atoms 1e8]
    python benchmarks/crystal_potentials.py ranks [--atoms 10000]
    python benchmarks/crystal_potentials.py accuracy [CASE ...] [--out FOLDER]

The first three press the punch of punch-snap into films of so many atoms. `speed` takes both models
through the step of the first event, with their frames. The time of qc includes its calibration, and
full is stopped at `--patience` times that. `large` ends when the first dislocation has formed.
`accuracy` keeps what `full` gives in the folder, and does not compute it again.

Work is counted in atoms given to the potential itself.
"""

import argparse
import json
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import studies
from atomistic.ase_potential import AseEvaluator
from atomistic.calculator import LammpsCalculator
from atomistic.surrogate import Surrogate
from qc.atoms.layout import Plan
from solvers import cache
from solvers.runtime import MPI
from specimen import Ball
from studies.crystal import problem, quasicontinuum
from studies.crystal.calibration import calibrate
from studies.crystal.case import CrystalCase
from studies.crystal.definition import STUDY

#: In A: the held rim of a film, and a step of the punch.
RIM, STEP = 8.0, 0.5
_COPPER = {"element": "Cu", "orientation": {"x": [1, 1, -2], "y": [1, 1, 1]}}
MATERIALS: dict[str, dict[str, Any]] = {
    "snap": _COPPER | {"potential": "Cu_Zuo_JPCA2020.quadratic.snap"},
    "meam": _COPPER | {"potential": "AlSiMgCuFe.meam"},
    "emt": _COPPER | {"potential": "emt"},
}


class OutOfPatience(BaseException):
    """No handler of errors on the way may take it for one."""


@dataclass
class Run:
    """What a model has done, up to its end or to the end of our patience."""

    rows: list[dict[str, float]] = field(default_factory=list)
    summary: dict[str, Any] | None = None
    seconds: float = 0.0
    atoms: int = 0


@contextmanager
def counted(run: Run) -> Iterator[None]:
    """Count the atoms that all but surrogates are given, on one rank."""

    def counting(method: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(calculator: Any, atoms: Any) -> Any:
            run.atoms += len(atoms) * (not isinstance(calculator.potential, Surrogate))
            return method(calculator, atoms)

        return wrapper

    with (
        mock.patch.object(LammpsCalculator, "evaluate", counting(LammpsCalculator.evaluate)),
        mock.patch.object(LammpsCalculator, "virials", counting(LammpsCalculator.virials)),
        mock.patch.object(AseEvaluator, "evaluate", counting(AseEvaluator.evaluate)),
    ):
        yield


@contextmanager
def timed(run: Run, limit: float | None = None) -> Iterator[None]:
    """Time a block, and end it after `limit` seconds."""

    def stop(*_: object) -> None:
        raise OutOfPatience

    signal.signal(signal.SIGALRM, stop)
    # It is repeated, in case the first one comes where Python ignores exceptions.
    signal.setitimer(signal.ITIMER_REAL, limit or 0, 5)
    began = time.perf_counter()
    try:
        yield
    except OutOfPatience:
        print(f"stopped after {limit:.0f} s")
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    run.seconds = time.perf_counter() - began


def solve(case: CrystalCase, name: str, *, frames: bool = True, limit: float | None = None) -> Run:
    """From nothing: what is calibrated for the model counts in its time."""
    run, say = Run(), print if MPI.COMM_WORLD.rank == 0 else lambda *_, **__: None
    say(f"{name}\n{'load':>8}{'force':>10}{'energy':>10}{'DOFs':>10}{'atoms given':>13}{'CPU':>8}")
    cache.forget()
    with counted(run), timed(run, limit):
        used = time.process_time()
        simulation = STUDY.start(case, name, calibrate(case, [name]), MPI.COMM_WORLD)
        while not simulation.finished:
            run.rows.append(row := simulation.advance().row)
            if frames and len(run.rows) % case.output.steps_between_frames(int(row["dofs"])) == 0:
                simulation.fields()
            say(
                f"{row['load']:8.3f}{row['force']:10.4f}{row['energy']:10.5f}{row['dofs']:10}"
                f"{run.atoms:13,}{time.process_time() - used:8.1f}",
                flush=True,
            )
        run.summary = summary = simulation.summary()
        say(f"{summary['sites']:,} atoms; {summary['event']} in {summary['event_bracket']}")
        for warning in summary["warnings"]:
            say("warning:", *warning.values())
    return run


def film(atoms: float, depth: float) -> CrystalCase:
    """punch-snap on a film twice as wide as high, of at least so many atoms."""
    crystal = problem.crystal(studies.load_case("punch-snap"))
    half = 1.01 * (atoms * crystal.grains[0].atomic_volume / crystal.length / 2) ** 0.5
    overrides = {
        "specimen.outline": {"box": [[-half, -half], [half, 0]]},
        "supports": [{"region": {"outside": {"box": [[RIM - half] * 2, [half - RIM, 1]]}}}],
        "loading.path": [0, depth],
        "loading.steps": max(round(depth / STEP), 1),
    }
    return studies.load_case("punch-snap", overrides)


def speed(options: argparse.Namespace) -> None:
    case = film(options.atoms or 30_000, options.depth)
    qc = solve(case, "qc")
    full = solve(case, "full", limit=options.patience and options.patience * qc.seconds)
    print(
        f"qc took {qc.seconds:.0f} s, and is {'' if full.summary else 'more than '}"
        f"{full.seconds / qc.seconds:.1f} times as fast as full, which has taken {len(full.rows)} "
        f"of {len(qc.rows)} steps and {full.atoms / qc.atoms:.1f} times the work"
    )
    compare(qc, full)


def large(options: argparse.Namespace) -> None:
    case, run = film(options.atoms or 1e8, options.depth), Run()
    cache.forget()
    with counted(run), timed(run):
        model = quasicontinuum.build(case, problem.crystal(case), MPI.COMM_SELF)
        for load in np.arange(0, options.depth + STEP, 2 * STEP).tolist():
            model.trial(load, stop_at_event=True)
            if (event := model.event()) != "none":
                print(f"{event} before a depth of {load:g} Å")
                break
            model.commit()
            model.fields()
            print(f"{load:8.3f}{model.force():10.4f}{model.dofs:10}{run.atoms:13,}", flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{model.crystal.count:,} atoms, of which {run.atoms:,} were given to the potential: "
        f"{run.seconds:.0f} s, and a peak memory of {peak:.2f} GB"
    )


def ranks(options: argparse.Namespace) -> None:
    """The first steps of full, with its set-up, in a process of its own for each count of ranks."""
    atoms = options.atoms or 10_000
    if options.launched:
        run = solve(film(atoms, 2 * STEP), "full")
        if MPI.COMM_WORLD.rank == 0:
            print(run.seconds, run.rows[-1]["force"])
        return
    found = []
    for count in "12":
        command = [Path(sys.executable).with_name("mpiexec"), "-n", count, sys.executable, __file__]
        command += ["ranks", "--launched", "--atoms", str(atoms)]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        print(output)
        found.append(np.array(output.split()[-2:], float))
    ratio, agreement = found[0] / found[1]
    print(
        f"two ranks are {ratio:.2f} times as fast, and their force differs by {agreement - 1:.0e}"
    )


def ghost_force(material: dict[str, Any]) -> float:
    """The largest on a strained disc with resolved atoms in its middle, in eV/A."""
    gradient = np.array([[0.02, 0.015], [-0.01, -0.012], [0.008, 0.0]])
    rim = {"region": {"outside": {"ball": [0, 0], "radius": 48}}, "strain": gradient.tolist()}
    tables: dict[str, Any] = {
        "material": material,
        "specimen": {"outline": {"ball": [0, 0], "radius": 64}},
        "loads": [rim],
        "loading": {"path": [0, 1]},
    }
    case = CrystalCase(**tables)
    statics = quasicontinuum.build(case, problem.crystal(case), MPI.COMM_SELF).statics
    geometry = statics.body.geometry
    statics.move_to(Plan.first(geometry, geometry.grid.cells_near(Ball((3, -2), 7).distance, 0)))
    statics.state.set(statics.state.coupling.far_field, 1.0)
    return statics.state.coupling.renew(statics.state.values)


def small_punch(material: dict[str, Any]) -> CrystalCase:
    tables: dict[str, Any] = {
        "material": material,
        "specimen": {"outline": {"box": [[-62, -62], [62, 0]]}},
        "supports": [{"region": {"outside": {"box": [[-54, -54], [54, 1]]}}}],
        "loads": [{"indenter": {"ball": [0, 12], "radius": 12, "move": [0, -1]}}],
        "loading": {"path": [0, 6], "steps": 12, "stop_at_event": True, "event_resolution": 0.02},
    }
    return CrystalCase(**tables)


def small_crack() -> CrystalCase:
    """In silicon, under Stillinger-Weber."""
    rim = {"outside": {"ball": [0, 0], "radius": 62}}
    overrides = {
        "specimen.outline": {"ball": [0, 0], "radius": 70},
        "loads": [{"region": rim, "k_field": {"tip": [0, 0], "mode1": 1}}],
        "loading.event_resolution": 0.02,
    }
    return studies.load_case("crack-silicon", overrides | {"loading.path": [0.6, 1.3]})


def reference(case: CrystalCase, file: Path) -> Run:
    """What `full` gives, from the file if that is of the same case."""
    source = case.model_dump(mode="json", exclude={"qc"})
    if file.exists() and (kept := json.loads(file.read_text())).pop("case") == source:
        return Run(**kept)
    run = solve(case, "full", frames=False)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps(asdict(run) | {"case": source}, default=float))
    return run


def compare(qc: Run, full: Run) -> None:
    """Over the steps after the first state and before the first event."""
    events = [run.summary["event_step"] for run in (qc, full) if run.summary]
    end = min(filter(None, events), default=None)
    before = list(zip(qc.rows, full.rows, strict=False))[1:end]
    for key in ("force", "energy") if before else ():
        errors = [ours[key] / exact[key] - 1 for ours, exact in before]
        print(f"{key} is off by {min(errors):+.2%} to {max(errors):+.2%} in {len(before)} steps")
    for name, run in (("qc", qc), ("full", full)):
        if run.summary:
            event, bracket = run.summary["event"], run.summary["event_bracket"]
            print(f"{name}: {event} in {bracket}, for {run.atoms:,} atoms given")


def accuracy(options: argparse.Namespace) -> None:
    for name in options.cases or CASES:
        print(f"\n{name}")
        if name in MATERIALS:
            print(f"the largest ghost force is {ghost_force(MATERIALS[name]):.0e} eV/Å")
        case = CASES[name]()
        compare(solve(case, "qc", frames=False), reference(case, options.out / f"{name}.json"))


CASES: dict[str, Callable[[], CrystalCase]] = {
    "snap": lambda: studies.load_case("punch-snap"),
    "meam": lambda: small_punch(MATERIALS["meam"]),
    "emt": lambda: small_punch(MATERIALS["emt"]),
    "sw": small_crack,
}


def main() -> None:
    parts = {part.__name__: part for part in (speed, large, ranks, accuracy)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("cases", nargs="*", help=f"of `accuracy`: {', '.join(CASES)}")
    parser.add_argument("--atoms", type=float)
    parser.add_argument("--patience", type=float)
    parser.add_argument("--depth", type=float, default=24.0, help="the punch's greatest, in Å")
    parser.add_argument("--out", type=Path, default=Path("results/crystal-potentials"))
    parser.add_argument("--launched", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := {*options.cases} - {*CASES}:
        parser.error(f"there is no case {unknown.pop()}")
    os.environ[cache.VARIABLE] = "off"
    parts[options.part](options)


if __name__ == "__main__":
    main()
