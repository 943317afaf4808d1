"""The pile-up's load loop, its comparison, and the reference values of the bundled case."""

import numpy as np
import pytest
from pileup.crystals import simulation, small_case
from support import steps_of

import studies
from studies.pileup.case import PileupCase
from studies.pileup.potential import pair_potential
from studies.pileup.table import COMPARISON, position_error
from studies.runner import commands

QUICK = {"loading": {"shear": 0.06, "steps": 12}}


def test_bundled_case_gives_the_reference_values_up_to_its_first_dipole():
    # A step of 0.0025 passes through the first three rows of the table in docs/validation.md.
    steps = steps_of(simulation("full", PileupCase(loading={"shear": 0.02, "steps": 8})))
    energies = [step.row["energy"] for step in steps]
    found = [step.records["dislocations"]["x"] for step in steps]
    assert energies[4] == pytest.approx(40.611, rel=1e-3)
    assert (energies[5], energies[8]) == pytest.approx((61.89, 129.64), rel=5e-3)
    assert len(found[4]) == 0
    np.testing.assert_allclose([found[5], found[8]], [[-61, 61], [-62.1, 62.1]], atol=1.5)


def test_skipping_and_abandoning_trials_changes_nothing(monkeypatch):
    quick = simulation("full", small_case(**QUICK))
    steps_of(quick)
    monkeypatch.setattr("atomistic.source.COLLAPSE", 100)
    thorough = simulation("full", small_case(**QUICK, source={"half_width": 6, "margin": 1}))
    steps_of(thorough)
    assert quick.summary()["nucleation_stresses"]
    assert quick.summary() == thorough.summary()


def test_a_restored_snapshot_goes_on_to_the_same_result():
    case = small_case(**QUICK)
    first, second = simulation("qc-zz", case), simulation("qc-zz", case)
    while not first.summary()["nucleation_stresses"]:
        first.advance()
    second.restore(first.snapshot())
    assert second.advance().row == pytest.approx(first.advance().row, rel=1e-9)


def test_a_finished_pile_up_goes_on_along_a_longer_path():
    def restored(**loading):
        pileup = simulation("full", small_case(loading=loading))
        pileup.restore(first.snapshot())
        return pileup

    first = simulation("full", small_case(loading={"shear": 0.004, "steps": 2}))
    assert [step.done for step in steps_of(first)] == [0, 0.5, 1]
    assert restored(shear=0.004, steps=2).finished
    assert [step.row["shear"] for step in steps_of(restored(shear=0.008, steps=4))] == [6e-3, 8e-3]


def test_few_load_steps_give_a_range_and_no_recommendation(monkeypatch, tmp_path):
    monkeypatch.setattr(commands, "report_run", studies.load_results)
    case = small_case(loading={"shear": 0.06, "steps": 2}, continuum={"element_size": 0.5})
    results = studies.run(case, models="full,fe-pn,full-repeat", out=tmp_path, progress=False)
    full, repeat = results["full"], results["full-repeat"]
    assert repeat.history["shear"].tolist() == full.history["shear"].tolist() == [0, 0.03, 0.06]
    # Both happened by 0.06: after 0.03 in full, and after 0.045 in its repeat.
    assert str(results.errors["full-repeat"]["event_stress"]) == "-25.0% to +100.0%"
    assert " to " in results.table.rows[1][results.table.columns.index("error")]
    assert results.verdict.model in (None, "full")


def test_a_dipole_that_never_comes_counts_as_late():
    def stored(name, nucleations, event):
        summary = {"transmission_stress": event, "nucleation_stresses": nucleations}
        return studies.ModelResults(name, None, summary)

    case = PileupCase(loading={"shear": 0.04, "steps": 400})
    (deviation,) = (q.deviation for q in COMPARISON.quantities if q.key == "nucleation_stresses")
    full = stored("full", [0.01, 0.02], 0.03)
    assert str(deviation(case, stored("late", [0.01, 0.022], 0.03), full)) == "+10.0 ± 0.6%"
    assert deviation(case, stored("lacking", [0.01], 0.03), full).value == pytest.approx(0.5)
    assert deviation(case, stored("cut short", [0.01], 0.015), full).within(0.011)


def test_a_band_that_is_too_thin_is_reported():
    case = small_case(**QUICK, qc={"resolved_rows": 3, "max_element": 0.5})
    pileup = simulation("qc-fix", case)
    while not pileup.summary()["nucleation_stresses"]:
        assert pileup.summary()["warnings"] == []
        pileup.advance()
    steps_of(pileup)
    assert {warning["instead"] for warning in pileup.summary()["warnings"]} == {"qc-zz"}


def test_position_error_pairs_dislocations_from_the_leading_one():
    class Stored:
        def __init__(self, x):
            self.records = {
                "dislocations": {"step": np.ones(len(x)), "x": np.array(x), "y": np.zeros(len(x))}
            }

    reference, model = Stored([-60.0, -40, 40, 60]), Stored([-61.0, 44, 61])
    assert position_error(model, reference, range(2)) == pytest.approx((1 + 4 + 1) / 3)
    assert position_error(Stored([]), reference, range(2)) is None


def test_a_table_as_people_save_it_gives_the_constants_of_its_formula(tmp_path):
    r = np.linspace(2, 9, 600)
    energies = 0.4 * (np.exp(-10 * (r / 2.8 - 1)) - 2 * np.exp(-5 * (r / 2.8 - 1)))
    rows = "".join(f"{a}; {b}\r\n" for a, b in zip(r, energies, strict=True))
    (tmp_path / "my well.csv").write_text("r; energy\r\n" + rows, encoding="utf-16")
    table, morse = (
        studies.calibrate("pileup", overrides=keys, out=tmp_path / name)
        for name, keys in (
            ("table", {"material.potential": str(tmp_path / "my well.csv")}),
            ("morse", {"material.potential": "morse", "material.morse_alpha": 5}),
        )
    )
    for key in ("spacing", "d1111", "d1212"):
        assert table[key] == pytest.approx(morse[key], rel=1e-3)


@pytest.mark.parametrize(("text", "complaint"), [("r E\n1,5\n", "two"), (None, "No such file")])
def test_a_table_that_cannot_be_read_is_bad_input(tmp_path, text, complaint):
    if text:
        (tmp_path / "well.txt").write_text(text)
    case = PileupCase(material={"potential": str(tmp_path / "well.txt")})
    with pytest.raises(studies.InputError, match=complaint):
        pair_potential(case, [1.0], 1.0)
