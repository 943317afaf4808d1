"""The peak forces of Grégoire's two beams, by `full` and `fe-cz`, against the measured ones.

    python benchmarks/concrete_beams.py [F_T G_F]

The arguments are those that notebooks/identify-concrete.ipynb finds, in MPa and N/mm.
"""

import sys
from typing import Any

import scalebridge as sb

#: In newtons. That of the small beam is the middle of 933 to 1114.
MEASURED = {"gregoire-small": 1023.5, "gregoire-large": 4500.0}


def peak_force(beam: str, model: str, keys: dict[str, Any]) -> float:
    problem = sb.load_case(beam, keys).problem()
    built = sb.cohesive_zone_model(problem) if model == "fe-cz" else None
    experiment = sb.Experiment(problem, built, sb.Stepping(stop_fraction=0.95))
    return max(row["force"] for row in experiment)


def main(strength: float = 3.06, energy: float = 0.136) -> None:
    fitted = {"material.tensile_strength": strength, "material.fracture_energy": energy}
    for beam, measured in MEASURED.items():
        case = sb.load_case(beam)
        tip = case.body().slits[0].end[1] - case.material.spacing / 4
        runs = {
            ("full", "unfitted"): {},
            ("full", "unfitted, notch ends short of its last bond"): {
                "specimen.remove.0.slit.1.1": tip
            },
            ("full", "identified"): fitted,
            ("fe-cz", "unfitted"): {},
            ("fe-cz", "identified"): fitted,
        }
        for (model, material), keys in runs.items():
            peak = peak_force(beam, model, keys)
            print(
                f"{beam}, {model}, {material}: {peak:.0f} N, {peak / measured - 1:+.1%}", flush=True
            )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
