"""Seeded random outlines with holes and slits, under varied supports and loads.

    python benchmarks/random_outlines.py [--models full qc] [--seeds 0 1 2] [--keep FOLDER]

Every model that applies must finish with default settings and balance its energy within 0.5%.
Errors are against `full`. With `--keep`, each result is stored in the folder, and `full` is read
from there if it is not among the models asked for.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from solvers import SolveError
from solvers.runtime import MPI
from studies.lattice.case import LatticeCase
from studies.lattice.definition import STUDY

SEEDS = 20
BALANCE = 0.005
KINDS = ("pulled", "hung", "bent", "strained", "sheared", "mixed", "cycled")
#: The depth of a grip, and of the unbreakable part around it.
GRIP, PAD = 3, 6


def random_case(seed: int) -> dict[str, Any]:
    """The tables of a case of 1,500 to 4,000 sites. Its loading is `KINDS[seed % 7]`."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    aspect = random.uniform(2.0, 2.6) if kind == "bent" else random.uniform(0.7, 1.2)
    half = np.sqrt(random.uniform(2200, 4200) / 4 * np.array([aspect, 1 / aspect]))
    angles = 2 * np.pi * (np.arange(16) + random.uniform(-0.3, 0.3, 16)) / 16
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    corners = (
        half * rays * (random.uniform(0.9, 1.05, 16) / np.linalg.norm(rays, 4, axis=1))[:, None]
    )
    x, y = half.tolist()

    # One slit comes in from an edge, across the tension. Odd seeds have another inside.
    inward = np.array([0.0, 1.0] if kind == "bent" else [1.0, 0.0])
    mouth = -1.1 * half * inward + random.uniform(-0.2, 0.2) * half * inward[::-1]
    along = inward + random.uniform(-0.4, 0.4) * inward[::-1]
    tip = mouth + random.uniform(0.45, 0.8) * (half @ inward) * along
    remove: list[dict[str, Any]] = [{"slit": [mouth.tolist(), tip.tolist()]}]
    if seed % 2:
        centre = half * (0.4 * inward + random.uniform(-0.3, 0.3, 2))
        reach = random.uniform(-4, 4, 2)
        remove.append({"slit": [(centre - reach).tolist(), (centre + reach).tolist()]})
    for _ in range(random.integers(1, 4)):
        centre = half * random.uniform([-0.6, -0.4], [0.6, 0.4])
        remove.append({"ball": centre.tolist(), "radius": random.uniform(1.5, 5)})

    def box(left: float, bottom: float, right: float, top: float) -> dict[str, Any]:
        return {"box": [[left, bottom], [right, top]]}

    low, high = -0.88 * y, 0.88 * y
    foot, head = box(-2 * x, -2 * y, 2 * x, low + GRIP), box(-2 * x, high - GRIP, 2 * x, 2 * y)
    pads = [box(-2 * x, -2 * y, 2 * x, low + PAD), box(-2 * x, high - PAD, 2 * x, 2 * y)]
    tables: dict[str, Any] = {"supports": [{"region": foot}]}
    if kind == "bent":
        places = [(-round(0.7 * x), round(0.65 * low)), (round(0.7 * x), round(0.65 * low))]
        pin, roller = (box(*place, *place) for place in places)
        tables["supports"] = [{"region": pin}, {"region": roller, "fix": "y"}]
        tables["loads"] = [{"region": box(-2, high - 2, 2, 2 * y), "force": {"y": -1}}]
        pads = [
            *({"ball": list(place), "radius": PAD} for place in places),
            box(-6, high - 4, 6, 2 * y),
        ]
    elif kind == "strained":
        strain = [[0, random.uniform(-0.2, 0.2) / y], [0, 0.5 / y]]
        tables = {"loads": [{"region": grip, "strain": strain} for grip in (foot, head)]}
        # The grips are strained too and never let go, so the force would only rise.
        tables["loading"] = {"path": [0, 0.015 * y], "steps": 10}
    elif kind == "mixed":
        tables["loads"] = [
            {"region": head, "displacement": {"y": 1}},
            {"region": head, "force": {"x": random.uniform(-0.02, 0.02)}},
        ]
    else:
        load = {
            "hung": {"force": {"y": 1}},
            "sheared": {"displacement": {"x": random.uniform(-0.7, 0.7), "y": 1}},
        }.get(kind, {"displacement": {"y": 1}})
        tables["loads"] = [{"region": head} | load]
    if kind == "cycled":
        tables["loading"] = {"path": [0, 0.009 * y, -0.003 * y, 0.03 * y], "steps": [6, 4, 10]}
    return tables | {
        "study": "lattice",
        "material": {"softening_ratio": float(np.exp(random.uniform(np.log(4), np.log(30))))},
        "specimen": {"outline": {"polygon": corners.tolist()}, "remove": remove},
        "planes": [{"line": [tip.tolist(), (tip + 3 * half * inward).tolist()]}],
        "parts": [{"region": pad, "unbreakable": True} for pad in pads],
    }


def solve(seed: int, model: str) -> dict[str, Any]:
    """The summary, with the `history`, the `crack` and the `seconds`; or the `error`."""
    case = LatticeCase.model_validate(random_case(seed))
    if reason := STUDY.unsupported(case, model):
        return {"skipped": reason}
    started = time.process_time()
    simulation = STUDY.start(case, model, STUDY.calibrate(case), MPI.COMM_WORLD)
    steps, outcome = [], {}
    try:
        while not simulation.finished:
            steps.append(simulation.advance())
        outcome["crack"] = steps[-1].profiles["crack"].tolist()
    except SolveError as error:
        outcome["error"] = f"at step {len(steps)}: {error}"
    history = {key: [step.row[key] for step in steps] for key in steps[0].row} if steps else {}
    seconds = time.process_time() - started
    return simulation.summary() | outcome | {"history": history, "seconds": seconds}


def describe(result: dict[str, Any], full: dict[str, Any] | None) -> str:
    if problem := result.get("skipped") or result.get("error"):
        return f"{'FAILED' if 'error' in result else 'skipped:'} {problem}"
    words = (
        f"{result['sites']:5d} sites {len(result['history']['force']):4d} steps "
        f"{result['seconds']:5.1f} s  balance {result['energy_balance_error']:.3%}  "
        f"{result['ending']}"
    )
    for key in ("stiffness", "peak_force", "dissipation"):
        if full and full.get(key) and result[key]:
            words += f"  {key} {result[key] / full[key] - 1:+.2%}"
    return words + "".join(f"  [{warning['what']}]" for warning in result["warnings"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=STUDY.models, default=STUDY.default_models)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(SEEDS))
    parser.add_argument("--keep", type=Path)
    options, failures = parser.parse_args(), 0
    for seed in options.seeds:
        kept = options.keep and options.keep / f"{seed}-full.json"
        full = json.loads(kept.read_text()) if kept and kept.exists() else None
        for model in sorted(options.models, key=list(STUDY.models).index):
            result = solve(seed, model)
            failures += "error" in result or result.get("energy_balance_error", 0) > BALANCE
            full = result if model == "full" else full
            if MPI.COMM_WORLD.rank:
                continue
            words = describe(result, None if model == "full" else full)
            print(f"{seed:2d} {KINDS[seed % len(KINDS)]:8s} {model:14s} {words}", flush=True)
            if options.keep:
                options.keep.mkdir(parents=True, exist_ok=True)
                (options.keep / f"{seed}-{model}.json").write_text(json.dumps(result))
    raise SystemExit(f"{failures} runs failed or were out of balance" if failures else 0)


if __name__ == "__main__":
    main()
