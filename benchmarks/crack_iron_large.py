"""The iron crack in a disc of 220 A, against the published loads.

    python benchmarks/crack_iron_large.py [--models full qc fe-elastic fe-pn] [--out FOLDER]

The examples that accompany Brunner et al. (2025, doi 10.1088/1361-651X/adba03) give the loads
below, in MPa m^1/2. The path starts a little under the event and ends with it.
"""

import argparse
from pathlib import Path

import studies

PUBLISHED = {"first_event_load": 1.17, "rice_load": 1.21, "griffith_load": 0.981}
RADIUS, RIM = 220, 12


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", nargs="+", default=["full", "fe-elastic", "fe-pn"])
    parser.add_argument("--path", nargs=2, type=float, default=[1.1, 1.3])
    parser.add_argument("--out", type=Path, default=Path("results/crack-iron-large"))
    options = parser.parse_args()
    overrides = {
        "specimen.outline": {"ball": [0, 0], "radius": RADIUS},
        "loads.0.region": {"outside": {"ball": [0, 0], "radius": RADIUS - RIM}},
        "planes.0.line": [[0, 0], [0, RADIUS]],
        "loading.path": options.path,
        "loading.steps": 8,
        "loading.stop_at_event": True,
        "loading.event_resolution": 0.006,
    }
    results = studies.run(
        "crack-iron",
        models=options.models,
        overrides=overrides,
        out=options.out,
        resume=options.out.exists(),
    )
    print(results)
    for name, model in results.models.items():
        for key, published in PUBLISHED.items():
            if load := model.summary.get(key):
                print(f"{name}: {key} {load:.4f}, {load / published - 1:+.1%} from {published}")


if __name__ == "__main__":
    main()
