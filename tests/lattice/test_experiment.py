"""The full lattice of any problem, along the damage and along prescribed paths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from support import run_on_ranks

import specimen
from lattice import ExponentialSoftening, LatticeMaterial
from lattice.discretisation import FullLattice
from lattice.experiment import Experiment
from lattice.model import LatticeModel
from lattice.structure import Structure
from solvers import SolveError
from solvers.path.settings import Stepping
from solvers.runtime import MPI
from specimen import Box, Displacement, Force, LoadPath, Part, Probe, Problem, Specimen, Support

LIMIT, SOFTENING = 0.005, 0.05
LAW = ExponentialSoftening(LIMIT, SOFTENING)
COARSE = Stepping(step=0.1, stop_fraction=0.6)
WEAK = 0.9


def run(problem, stepping=COARSE, model=None):
    experiment = Experiment(problem, model, stepping)
    rows = list(experiment)
    return experiment.summary(), {key: np.array([row[key] for row in rows]) for key in rows[0]}


def bar(length, load=Displacement, path=None):
    """A chain of bonds, one of which is weak."""
    outline, end = Box((0, 0), (length, 0.5)), Box((length, 0), (length, 0))
    supports = [Support(outline, "y"), Support(Box((0, 0), (0, 0)))]
    weak = [Part(Box((1, 0), (2, 0)), strength=WEAK)]
    return Problem(Specimen(outline), LatticeMaterial(LAW), supports, [load(end, x=1)], path, weak)


def on_the_softening_branch(length, elongation):
    """The bar's force there, and what it has dissipated."""

    def excess(kappa):
        return WEAK * ((length - 1) * LAW.stress(kappa) + kappa) - elongation

    kappa = brentq(excess, 1.001 * LIMIT, 10.0)
    return WEAK * LAW.stress(kappa), WEAK**2 * LAW.dissipation(kappa)


def plate(scale=1.0, path=None, material=None, **changes):
    """With a slit, and pulled at its head."""
    foot, head = (Box((0, y), (10 * scale, y)) for y in (0, 14 * scale))
    slit = specimen.Slit((-scale, 7.5 * scale), (3 * scale, 7.5 * scale))
    body = Specimen(Box((0, 0), (10 * scale, 14 * scale)), [slit], {"head": head})
    keys = {"supports": [Support(foot)], "loads": [Displacement("head", y=1)]} | changes
    return Problem(body, material or LatticeMaterial(), path=path, **keys)


def test_the_l_panel_against_an_independent_implementation():
    corners = [(0, 0), (50, 0), (50, 50), (100, 50), (100, 100), (0, 100)]
    problem = Problem(
        Specimen(specimen.Polygon(corners)),
        LatticeMaterial(LAW),
        [Support(Box((0, 0), (50, 0)))],
        [Displacement(Box((92, 50), (96, 50)), y=1)],
        parts=[Part(Box((84, 50), (100, 60)), unbreakable=True)],
    )
    summary, history = run(problem, Stepping(stop_fraction=0.95))
    assert summary["sites"] == 7701
    assert summary["stiffness"] == pytest.approx(0.0388183, rel=0.002)
    assert summary["first_damage_force"] == pytest.approx(0.01875, rel=0.01)
    assert summary["peak_force"] == pytest.approx(0.03880, rel=0.02)
    assert history["load"][history["force"].argmax()] == pytest.approx(1.15, rel=0.05)
    assert summary["energy_balance_error"] < 0.005


def test_a_displacement_snaps_back_along_the_closed_form():
    _, history = run(bar(60), Stepping(step=0.1))
    force, load = history["force"][1:], history["load"][1:]
    kappa = LIMIT - SOFTENING * np.log(force / (WEAK * LIMIT))
    np.testing.assert_allclose(load, 59 * force + WEAK * kappa, rtol=1e-4)
    assert load[-1] < 0.6 * load[0]


def test_a_jump_loses_what_the_closed_form_says():
    onset = 60 * WEAK * LIMIT
    summary, history = run(bar(60, path=LoadPath([0, 0.3], 3)), Stepping())
    force, dissipated = on_the_softening_branch(60, onset)
    lost = (WEAK * LIMIT - force) * onset / 2 - dissipated
    assert history["load"].tolist() == np.linspace(0, 0.3, 4).tolist()
    assert history["jump_energy"].tolist() == pytest.approx([0, 0, 0, lost], rel=2e-3)
    assert history["force"][-1] == pytest.approx(on_the_softening_branch(60, 0.3)[0], rel=1e-3)
    assert summary["peak_force"] == pytest.approx(WEAK * LIMIT)


def test_a_snap_loses_the_same():
    model = LatticeModel(FullLattice(Structure(bar(60))))
    model.load_to_damage()
    model.commit()
    model.snap(1e-4)
    onset = 60 * WEAK * LIMIT
    force, dissipated = on_the_softening_branch(60, onset)
    lost = (WEAK * LIMIT - force) * onset / 2 - dissipated
    assert model.response().released == pytest.approx(lost, rel=2e-3)


def test_the_balance_sees_energy_that_goes_missing_in_a_jump():
    class Leaking(LatticeModel):
        def response(self):
            response = super().response()
            return response._replace(dissipated=0.9 * response.dissipated)

    problem = bar(60, path=LoadPath([0, 0.3], 3))
    model, lenient = Leaking(FullLattice(Structure(problem))), Stepping(balance_tolerance=1)
    assert run(problem, lenient, model)[0]["energy_balance_error"] > 0.02


def test_a_crack_unloads_along_its_secant_closes_and_reloads():
    summary, history = run(bar(4, path=LoadPath([0, 0.05, -0.02, 0.04, 0.08], [2, 2, 1, 1])))
    first, last = (on_the_softening_branch(4, load)[0] for load in (0.05, 0.08))
    expected = [first, first * 0.015 / 0.05, -0.02 / 4, first * 0.04 / 0.05, last]
    assert history["force"][2:].tolist() == pytest.approx(expected, rel=1e-4)
    assert np.ptp(history["dissipated"][2:6]) == 0
    assert (summary["jump_energy"], summary["ending"]) == (0, "end of path")
    assert summary["energy_balance_error"] < 0.005


def test_a_force_beyond_the_strength_is_an_error():
    with pytest.raises(SolveError, match=r"beyond the specimen's strength.* 0\.0045"):
        run(bar(4, Force, LoadPath([0, 0.006], 2)))


def test_the_force_is_the_derivative_of_the_energy_and_counts_from_step_0():
    strain = specimen.Strain("head", [[0, 0.02], [0, 0.05]])
    _, history = run(plate(path=LoadPath([0.01, 0.0102], 2), loads=[strain]))
    assert history["energy"][0] == history["work"][0] == 0
    assert history["force"][1] == pytest.approx(history["energy"][2] / 0.0002, rel=1e-4)


def test_a_force_and_a_displacement_of_one_site_give_one_curve():
    site = Box((5, 14), (5, 14))
    grip = [Part(Box((0, 11), (10, 14)), unbreakable=True)]
    pushed, moved = (
        run(plate(loads=[kind(site, y=2)], parts=grip))[0] for kind in (Force, Displacement)
    )
    assert moved["stiffness"] == pytest.approx(4 * pushed["stiffness"], rel=1e-9)
    assert moved["peak_force"] == pytest.approx(2 * pushed["peak_force"], rel=0.003)


@pytest.mark.parametrize("moved", [1.0, 0.01])
def test_mixed_loads_balance_and_report_the_kind_that_does_more_work(moved):
    summary, history = run(plate(loads=[Displacement("head", x=moved), Force("head", y=0.02)]))
    assert summary["ending"] == "unloaded"
    assert summary["energy_balance_error"] < 0.005
    if moved == 1:
        assert np.array_equal(history["travel"], history["load"])
    else:
        np.testing.assert_allclose(history["force"], 0.02 * history["load"])


def test_results_and_probes_are_in_the_users_units():
    def results(spacing, stiffness):
        probes = [Probe("mouth", (0, 7 * spacing), (0, 8 * spacing))]
        material = LatticeMaterial(LAW, spacing, stiffness)
        path = LoadPath([0, 0.12 * spacing], 2)
        return run(plate(spacing, path, material, probes=probes))[1]

    plain, real = results(1.0, 1.0), results(1e-3, 3e6)
    assert plain["mouth"][-1] > 0.05 and plain["dissipated"][-1] > 0
    for key, unit in {"force": 3e6, "mouth": 1e-3, "energy": 3e3, "dissipated": 3e3}.items():
        np.testing.assert_allclose(real[key], unit * plain[key], rtol=1e-3)


def test_a_run_says_why_it_ends_without_a_peak():
    pressed = plate(
        material=LatticeMaterial(ExponentialSoftening(1e-4, 0.01)),
        loads=[Displacement("head", y=-1)],
    )
    summary, history = run(pressed)
    assert (summary["ending"], summary["peak_force"]) == ("rehardening", None)
    assert len(history["force"]) < 60
    summary, _ = run(plate(parts=[Part(Box((0, 0), (10, 14)), unbreakable=True)]))
    assert (summary["ending"], summary["first_damage_force"]) == ("never damages", None)


def test_threads_whiskers_and_islands_survive_cycles_and_a_complete_break():
    body = plate().specimen
    ragged = body.outline | Box((10, 3), (13, 3)) | Box((14, 8), (15, 8)) | Box((10, 10), (11, 11))
    body = replace(body, outline=ragged, remove=[Box((0, 6), (4, 9))])
    path = LoadPath([0, -0.05, 0.8, -0.02], 2)
    summary, history = run(
        replace(
            plate(path=path),
            specimen=body,
            material=LatticeMaterial(ExponentialSoftening(LIMIT, 0.02)),
        )
    )
    assert summary["ending"] == "broken through"
    assert summary["energy_balance_error"] < 0.005
    assert history["force"][-1] / -0.02 == pytest.approx(history["force"][2] / -0.05, rel=0.1)


def cycled(comm, path=(0, 0.12, -0.03, 0.14), state=None):
    problem = plate(path=LoadPath(path, 1), material=LatticeMaterial(disorder=0.2))
    model = LatticeModel(FullLattice(Structure(problem)), comm=comm)
    experiment = Experiment(problem, model, COARSE)
    if state:
        experiment.loop.restore({key: np.array(value) for key, value in state.items()})
    last = list(experiment)[-1]
    return last, {key: value.tolist() for key, value in experiment.loop.snapshot().items()}


def test_a_lengthened_path_resumes_to_the_same_state_on_two_ranks():
    expected, _ = cycled(MPI.COMM_SELF)
    _, state = cycled(MPI.COMM_SELF, (0, 0.12, -0.03))
    row, _ = run_on_ranks(2, cycled, (0, 0.12, -0.03, 0.14), state)
    assert row == pytest.approx(expected, rel=1e-4)
