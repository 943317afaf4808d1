"""Beams of one's own: notches, holes, aggregates, two loads and a bond law."""

import re
import runpy
import tomllib
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from bending.beams import SMALL, finish, small, solved, start
from hypothesis import given, settings
from hypothesis import strategies as st

import studies
from solvers.errors import InputError
from solvers.runtime import MPI
from studies.bending.definition import STUDY
from studies.bending.lattices import build_lattice
from studies.bending.specimen import all_aggregates, build_problem

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/bending.md").read_text(encoding="utf-8")
FEATURES = {
    "listed notches": {"specimen": {"notches": [{"x": -12, "depth": 5}, {"x": 20, "depth": 2}]}},
    "holes": {"specimen": {"holes": [{"x": 5, "y": 6, "radius": 2.5}]}},
    "aggregates": {"specimen": {"notch": 3}, "aggregates": {"fraction": 0.15, "max_radius": 3}},
    "four-point bending": {"specimen": {"load_span": 20, "notch": 3}},
}


@pytest.mark.parametrize("feature", FEATURES)
def test_qc_follows_the_full_lattice_and_the_continuum_declines(feature):
    case = small(**FEATURES[feature], loading={"stop_fraction": 0.6})
    (full, _), (qc, _) = solved(case, "full"), solved(case, "qc-coarse")
    assert qc["peak_force"] == pytest.approx(full["peak_force"], rel=0.03)
    assert max(full["energy_balance_error"], qc["energy_balance_error"]) < 0.005
    skipped = STUDY.skipped(case, STUDY.models)
    assert skipped["fe-cz"] == f"it cannot represent {feature}"
    assert all(model.startswith("fe-") for model in skipped)


def test_the_crack_from_an_off_centre_notch_leans_towards_the_load():
    simulation = start(small(specimen={"notches": [{"x": -14, "depth": 5}]}), "qc-fine")
    finish(simulation)
    beam, history = simulation.model.structure, simulation.model.committed.history
    x, y = beam.grid.positions(beam.ends(history.ids[history.kappa > 0.05])).mean(axis=0).T
    assert x[y.argmin()] == -13.5
    assert x[y.argmax()] > -12


def test_two_loads_bend_a_slender_beam_as_beam_theory_says():
    """The deflection under the loads is F a^2 (3 L - 4 a) / (12 E I), a from support to load."""

    def stiffness(span):
        specimen = {"length": 400, "height": 8, "load_span": span}
        case = small(specimen=specimen, padding={"stiffness": 1})
        return build_lattice(case, "full", MPI.COMM_SELF).stiffness()

    theory = 200**2 * (1200 - 800) / (100**2 * (1200 - 400))
    assert stiffness(200) / stiffness(0) == pytest.approx(theory, rel=0.005)


def test_a_weak_interface_fails_first_in_proportion():
    def onset(strength):
        case = small(
            specimen={"aggregates": [{"x": 0, "y": 4, "radius": 2}]},
            aggregates={"interface_strength": strength},
        )
        model = build_lattice(case, "full", MPI.COMM_SELF)
        model.load_to_damage()
        return model.response().force

    assert onset(0.1) / onset(0.2) == pytest.approx(0.5, rel=0.005)


@settings(max_examples=15)
@given(st.integers(0, 2**40), st.floats(0.05, 0.2))
def test_random_aggregates_repeat_fill_their_share_and_keep_apart(seed, fraction):
    specimen = {"length": 120, "height": 40, "holes": [{"x": 0, "y": 20, "radius": 6}]}
    case = small(specimen=specimen, aggregates={"fraction": fraction, "seed": seed})
    aggregates = all_aggregates(case)
    assert aggregates == all_aggregates.__wrapped__(case)
    area = sum(np.pi * disc.radius**2 for disc in aggregates)
    assert area == pytest.approx(fraction * 120 * 40, abs=np.pi * 25 / 2)
    for first, second in combinations(aggregates + case.specimen.holes, 2):
        assert np.hypot(first.x - second.x, first.y - second.y) >= first.radius + second.radius + 2


@pytest.mark.parametrize(
    ("specimen", "message"),
    [
        ({"notches": [{"x": 30, "depth": 2}]}, "x = 30, which is not between the supports"),
        ({"notches": [{"x": 0, "depth": 15}]}, "depth = 15, which leaves nothing"),
        ({"notch": 2, "notches": [{"x": 1, "depth": 2}]}, "too close to the notch at x = 0"),
        ({"holes": [{"x": 9, "y": 2, "radius": 2}]}, "reaches the edge"),
        ({"notch": 5, "holes": [{"x": 3, "y": 6, "radius": 2}]}, "reaches a notch or padding"),
        ({"aggregates": 2 * [{"x": 9, "y": 6, "radius": 2}]}, "reaches specimen.aggregates"),
        ({"load_span": 60}, "load_span = 60 leaves no room"),
    ],
)
def test_parts_that_do_not_fit_are_refused(specimen, message):
    with pytest.raises(InputError, match=message):
        studies.load_case({"study": "bending", **SMALL, "specimen": SMALL["specimen"] | specimen})


def test_too_many_aggregates_are_refused():
    with pytest.raises(InputError, match="does not fit: the beam is full at"):
        all_aggregates(small(aggregates={"fraction": 0.5, "max_radius": 2}))


def test_the_manuals_specimen_is_valid():
    problem = build_problem(
        studies.load_case(tomllib.loads(re.findall(r"(?s)```toml\n(.*?)```", MANUAL)[0]))
    )
    assert (len(problem.specimen.slits), len(problem.specimen.holes)) == (2, 1)
    assert [load.region.corner[0] for load in problem.loads] == [-24, 24]


def test_the_manuals_bond_law_serves_every_model(tmp_path):
    law = tmp_path / "gaussian.py"
    law.write_text(re.findall(r"(?s)```python\n(.*?)```", MANUAL)[0])
    size = {"specimen": {"length": 40, "height": 12, "notch": 3}, "loading": {"stop_fraction": 0.8}}
    case = small(**size, material={"bond_law": str(law)})
    # A horizontal bond and two diagonals, each of which dissipates all the work done on it.
    fracture_energy = (1 + 2 * np.sqrt(2)) * (0.005**2 / 2 + 0.005 * 0.05 * np.sqrt(np.pi) / 2)
    assert STUDY.calibrate(case)["fracture_energy"] == pytest.approx(fracture_energy, rel=1e-3)
    for model in ("full", "qc-coarse", "fe-cz"):
        assert (
            solved(case, model)[0]["peak_force"]
            > 1.02 * solved(small(**size), model)[0]["peak_force"]
        )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "is not a file"),
        ("x = (", "SyntaxError"),
        ("from lattice import ExponentialSoftening", "one subclass of lattice.BondLaw, and has 0"),
        ("import lattice\nclass Law(lattice.BondLaw): ...", "abstract"),
        (
            "import lattice\nclass L(lattice.ExponentialSoftening): work = lambda _, k: 0 * k",
            "work is",
        ),
    ],
)
def test_a_faulty_law_file_is_bad_input(tmp_path, source, message):
    if source:
        (tmp_path / "law.py").write_text(source)
    with pytest.raises(InputError, match=f"material.bond_law.*{message}"):
        STUDY.calibrate(small(material={"bond_law": str(tmp_path / "law.py")}))


@pytest.mark.parametrize("seed", [11, 14])
def test_random_beams_finish_with_default_settings(seed):
    benchmark = runpy.run_path(str(ROOT / "benchmarks/bending_random.py"))
    for model in ("full", "full-no-ddz", "qc-coarse", "qc-fine", "fe-cz"):
        result = benchmark["solve"](benchmark["random_beam"](seed), model)
        assert result["energy_balance_error"] < 0.005


@pytest.mark.parametrize(("guard", "at_support"), [(0.0, True), (0.25, False)])
def test_the_guard_keeps_damage_from_the_supports(guard, at_support):
    padding = {"support_guard": guard, "support_width": 2, "load_width": 20, "load_depth": 10}
    model = build_lattice(
        small(specimen={"length": 96, "height": 48}, padding=padding), "full", MPI.COMM_SELF
    )
    increment = model.load_to_damage()
    model.commit()
    model.attempt(increment)
    x = model.structure.grid.positions(model.structure.ends(model.trial.history.ids))[..., 0]
    assert (np.abs(x) > 40).any() == at_support
