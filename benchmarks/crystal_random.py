"""Seeded crystals of a few thousand atoms, over four metals: each model against `full`.

    python benchmarks/crystal_random.py [--models full qc] [--seeds 0 1 ...] [--out FOLDER]

The seed picks the metal and the kind of specimen in turn, and draws the orientation and the sizes.
Each run ends with its first event. Results are kept in the folder, and a model that has finished
there is not run again.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import studies

#: The potential, and a stress intensity in MPa m^1/2 beyond that at which a notch yields.
METALS = {
    "Cu": ("Cu_mishin1.eam.alloy", 1.0),
    "Fe": ("Fe_mm.eam.fs", 2.4),
    "Al": ("Al_mm.eam.fs", 0.7),
    "Ni": ("Ni_u3.eam", 1.5),
}
KINDS = ("punch", "void", "notch")
#: x and y. Each has a short period along z, and a slip plane that contains z.
ORIENTATIONS = [
    ([1, 1, 1], [-1, 1, 0]),
    ([0, 0, 1], [1, -1, 0]),
    ([1, -1, 0], [0, 0, 1]),
    ([1, 1, -2], [1, 1, 1]),
    ([1, 1, 1], [1, 1, -2]),
]
RIM = 14.0


def seeded_case(seed: int) -> dict[str, Any]:
    random, element, kind = np.random.default_rng(seed), list(METALS)[seed % 4], KINDS[seed % 3]
    potential, strongest = METALS[element]
    x, y = ORIENTATIONS[random.integers(len(ORIENTATIONS))]
    size, radius = round(random.uniform(62, 76), 1), round(random.uniform(10, 16), 1)
    inner = size - RIM
    origin = [round(random.uniform(0, 1), 2), 0.0]
    material = {"potential": potential, "element": element, "origin": origin}
    rim = {"outside": {"ball": [0, 0], "radius": inner}}
    disc = {"ball": [0, 0], "radius": size}
    tables: dict[str, Any]
    if kind == "punch":
        tables, end = (
            {
                "specimen": {"outline": {"box": [[-size, -1.3 * size], [size, 0]]}},
                "supports": [
                    {"region": {"outside": {"box": [[-inner, RIM - 1.3 * size], [inner, 1]]}}}
                ],
                "loads": [
                    {"indenter": {"ball": [0, 2 * radius], "radius": 2 * radius, "move": [0, -1]}}
                ],
            },
            10.0,
        )
    elif kind == "void":
        gradient = [[round(random.uniform(-0.3, 0.3), 2), round(random.uniform(0, 0.4), 2)], [0, 1]]
        tables, end = (
            {
                "specimen": {"outline": disc, "remove": [{"ball": [0, 0], "radius": radius}]},
                "loads": [{"region": rim, "strain": gradient}],
            },
            0.08,
        )
    else:
        field = {"mode1": 1, "mode2": round(random.uniform(0, 0.2), 2)}
        tables, end = (
            {
                "specimen": {"outline": disc, "remove": [{"box": [[-2 * size, -3.6], [0, 3.6]]}]},
                "loads": [{"region": rim, "k_field": field}],
            },
            strongest,
        )
    return tables | {
        "study": "crystal",
        "material": material | {"orientation": {"x": x, "y": y}},
        "loading": {"path": [0, end], "steps": 16, "stop_at_event": True},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", nargs="+", default=["full", "qc"])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(12))
    parser.add_argument("--out", type=Path, default=Path("results/crystal-random"))
    options = parser.parse_args()
    for seed in options.seeds:
        case, folder = seeded_case(seed), options.out / f"seed-{seed}"
        results = studies.run(
            case, models=options.models, out=folder, resume=folder.exists(), progress=False
        )
        material = case["material"]
        print(f"{seed}: {KINDS[seed % 3]} in {material['element']}, {material['orientation']}")
        for name, model in results.models.items():
            summary, errors = model.summary, results.errors.get(name, {})
            print(
                f"    {name}: {summary['event']} at {summary['first_event_load'] or np.nan:.4g}, "
                f"{summary['dofs_max']:,} DOFs, {len(model.warnings)} warnings",
                *(f"{quantity} {error}" for quantity, error in errors.items()),
                sep="; ",
                flush=True,
            )
        for name, reason in (results.failed | results.skipped).items():
            print(f"    {name}: {reason}")


if __name__ == "__main__":
    main()
