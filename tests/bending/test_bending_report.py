"""What a run of the bending study leaves for its user."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from bending.beams import SMALL

import studies

CASE = {
    "study": "bending",
    **SMALL,
    "specimen": {"length": 32, "height": 10},
    "units": {"spacing": 2.0, "length": "$in$", "axial_stiffness": 1000.0, "force": "kN"},
    "output": {"every": 25},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bending") / "run"
    return studies.run(CASE, models="full,full-no-ddz,qc-coarse,fe-cz", out=folder, progress=False)


def test_the_table_compares_with_full_and_gives_real_units(results):
    table, full = results.table, results["full"].summary["peak_force"]
    assert not results.failed
    row = next(row for row in table.rows if row[0] == "fe-cz")
    error = results["fe-cz"].summary["peak_force"] / full - 1
    assert row[table.columns.index("peak force") + 1].startswith(f"{100 * error:+.1f} ± 0.")
    notes = " ".join(table.notes)
    assert f"full {1000 * full:#.4g} kN" in notes
    assert "full-no-ddz ends at" in notes
    assert "changes of mesh added: qc-coarse" in notes


def test_the_verdict_weighs_more_than_the_peak(results):
    missed = results.verdict.misses["full-no-ddz"]
    assert {"curve", "ending"} <= {*missed} and "stiffness" not in missed
    assert "the curve stops short" in results["full-no-ddz"].warnings[-1].what
    assert "is not measured for this case" in results.table.notes[-1]


def test_a_largest_force_that_release_1_stored_is_no_peak_unless_the_force_fell(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "end_to_end/format_1/bending", tmp_path / "old")
    stored = json.loads((tmp_path / "old/summary.json").read_text())
    for entry in stored["models"].values():
        entry |= {"status": "complete", "ending": "rehardening"}
    (tmp_path / "old/summary.json").write_text(json.dumps(stored))
    history = tmp_path / "old/full/history.csv"
    header, unloaded, lower, higher = history.read_text().splitlines()
    history.write_text("\n".join([header, unloaded, "1" + higher[1:], "2" + lower[1:], ""]))

    old = studies.load_results(tmp_path / "old")
    largest = {name: entry["peak_force"] for name, entry in stored["models"].items()}
    assert old["full"].summary["peak_force"] == largest["full"]
    assert old.summary["models"]["fe-cz"]["peak_force"] is None
    assert old["fe-cz"].summary["largest_force"] == largest["fe-cz"]
    assert old.errors["fe-cz"]["peak_force"].fault == "reaches no peak force"


def test_every_figure_is_drawn(results):
    assert {path.stem for path in (results.folder / "figures").glob("*.png")} == {
        *("force_deflection", "crack_length", "openings", "dofs"),
        *("meshes", "damage", "damage_peak", "traction_separation"),
    }


@pytest.mark.parametrize("model", ["full", "qc-coarse"])
def test_frames_have_bonds_as_lines_with_their_damage(results, model):
    frame = results[model].frame()
    ends = frame.cell_connectivity.reshape(-1, 2)
    damage = frame.cell_data["damage"]
    assert len(ends) == frame.n_cells
    assert damage.min() == 0
    assert 0.99 < damage.max() <= 1
    # The dissipation follows from the damage alone, through the closed form of the law.
    law, kappa = results.case.material.law, 0.005 * np.geomspace(1, 200, 20_000)
    each = np.interp(damage, law.damage(kappa), law.dissipation(kappa))
    lengths = np.linalg.norm(frame.points[ends[:, 1]] - frame.points[ends[:, 0]], axis=1)
    assert lengths @ each == pytest.approx(results[model].summary["dissipation"], rel=1e-4)
