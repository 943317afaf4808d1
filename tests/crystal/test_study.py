"""A case from its keys to its report."""

from types import SimpleNamespace

import ase.io
import numpy as np
import pytest
from ase import Atoms

import studies
from atomistic.exports import extended_xyz, lammps_data
from solvers.runtime import MPI
from studies.crystal import definition, problem
from studies.crystal.table import _after_the_event, compare, miller

pytestmark = pytest.mark.shares_calibrations

COPPER = {"potential": "Cu_u3.eam", "orientation": {"x": [1, 1, 1], "y": [-1, 1, 0]}}
PUNCH = {
    "study": "crystal",
    "material": COPPER,
    "specimen": {"outline": {"box": [[-22, -24], [22, 0]]}},
    "supports": [{"region": {"outside": {"box": [[-16, -18], [16, 1]]}}}],
    "loads": [{"indenter": {"ball": [0, 12], "radius": 12, "move": [0, -1]}}],
    "probes": [{"name": "dent", "point": [0, 0], "direction": [0, -1]}],
    "loading": {"path": [0, 3, 0], "steps": [4, 1], "event_resolution": 0.1},
}
DISC = {"study": "crystal", "specimen": {"outline": {"ball": [0, 0], "radius": 12}}}


def test_a_punch_emits_and_is_withdrawn(tmp_path):
    results = studies.run(PUNCH, models=["full"], out=tmp_path, progress=False)
    full = results["full"]
    summary, history = full.summary, full.history
    before, after = summary["event_bracket"]
    assert summary["event"] == "emission"
    assert 0 < after - before <= 0.75 / 4
    assert history["load"][summary["event_step"] - 1] <= before < summary["first_event_load"]
    assert history["force"][-1] == pytest.approx(0, abs=1e-3)
    assert 1 < history["dent"][2] < history["load"][2] + 0.1
    assert any("outer surface" in note for note in results.calibration["warnings"])
    assert "one possible outcome" in " ".join(compare(results).notes)
    frame = full.frame(summary["event_step"])
    atoms = ase.io.read(full.folder / "event.extxyz", parallel=False)
    assert len(atoms) == frame.n_points == summary["sites"]
    np.testing.assert_allclose(atoms.arrays["stress_GPa"], frame["stress"], atol=1e-6)
    assert {"response.png", "defects.png"} <= {
        path.name for path in (tmp_path / "figures").iterdir()
    }


def test_the_forces_after_an_event_are_compared_in_shares_of_the_peak():
    def model(name, event_step, *force):
        summary = {"event_step": event_step, "steps": len(force), "peak_force": max(force)}
        return SimpleNamespace(name=name, summary=summary, history={"force": np.array(force)})

    models = [
        model("full", 2, 0, 4, 1, 2, 3),
        model("qc", 3, 0, 4, 5, 1, 3.4),
        model("fe-pn", None, 0, 4, 8, 12, 16),
        model("fe-elastic", 1, 0, 4),
    ]
    (note,) = _after_the_event(SimpleNamespace(models={m.name: m for m in models}))
    assert note.endswith("by up to -25.0% in qc.")
    assert not list(_after_the_event(SimpleNamespace(models={"fe-pn": models[2]})))


def test_a_solid_with_no_loads_is_relaxed_and_reported(tmp_path):
    ball = {"material": COPPER, "specimen": {"outline": {"ball": [0, 0, 0], "radius": 7}}}
    results = studies.run(DISC | ball, models=["full"], out=tmp_path, progress=False)
    assert results["full"].summary["steps"] == 1
    assert "Its period" not in str(results)
    assert abs(results["full"].frame()["displacement"]).max() > 0.01


def test_a_restored_snapshot_goes_on_the_same_way():
    case = studies.load_case(PUNCH)
    first, second = (definition.start(case, "full", {}, MPI.COMM_SELF) for _ in range(2))
    for _ in range(3):
        first.advance()
    second.restore(first.snapshot())
    while first.summary()["event"] == "none":
        expected = first.advance().row
        assert second.advance().row == pytest.approx(expected, abs=case.solver.tolerance)
    assert second.summary()["event_bracket"] == first.summary()["event_bracket"]


@pytest.mark.parametrize("source", ["extxyz", "data", "object"])
def test_given_atoms_may_be_of_another_element(tmp_path, source):
    solute = Atoms("Al", [(0.1, 0, 0)], cell=(0, 0, 2 * 3.52), pbc=(False, False, True))
    given = {"positions": solute}
    if source != "object":
        text = (extended_xyz if source == "extxyz" else lammps_data)(solute)
        (tmp_path / "solute").write_bytes(text.replace("\n", "\r\n").encode())
        given = {"file": str(tmp_path / "solute")}
    nickel = {"potential": "NiAlH_jea.eam.alloy", "element": "Ni", "lattice_constant": 3.52}
    plain, doped = (
        problem.crystal(studies.load_case(DISC | {"material": nickel, "atoms": atoms}))
        for atoms in ([], [given])
    )
    formula = doped.atoms(doped.listed()).get_chemical_formula()
    assert formula == f"AlNi{2 * plain.count - 1}"


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"material": COPPER | {"orientation": {"x": [1, 1, 1], "y": [0, 1, 0]}}}, "orthogonal"),
        ({"dislocations": [{"position": [0, 0], "burgers": [0.5, 0, 0]}]}, "no vector of the"),
        ({"atoms": [{"positions": [[0, 0, 0]], "elements": "Ni"}]}, r"atoms\[1\] has Ni"),
        ({"atoms": [{"file": __file__}]}, "ASE cannot read"),
        ({"loading": {"path": [0, 1]}}, "no .*loads"),
    ],
)
def test_a_bad_case_is_refused_before_anything_is_written(tmp_path, tables, cause):
    with pytest.raises(studies.InputError, match=cause):
        studies.run(DISC | {"material": COPPER} | tables, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_burgers_vectors_are_written_as_in_books():
    assert miller(np.array([0.166667, -0.333333, 0.166667])) == "1/6 [1 -2 1]"
    assert miller(np.array([1.0, 0, 0])) == "[1 0 0]"
