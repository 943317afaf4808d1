"""The model of all atoms: its energy and force, its ranks, its saddles and its first event."""

import ase.io
import numpy as np
import pytest
from ase import Atoms
from crystal.specimens import METALS, crystal, disc, full, grain, interstitial, metal, punch
from support import run_on_ranks

from atomistic import LammpsCalculator, Metal
from atomistic.alloys import Alloy
from atomistic.cubic import GPA
from atomistic.exports import extended_xyz, lammps_data
from atomistic.load_loop import LoadLoop
from atomistic.potential_files import SHIPPED
from solvers.errors import SolveError
from solvers.runtime import MPI
from specimen import Ball, Box, Displacement, Force, Indenter, KField, Strain, Support

from lammps import lammps  # isort: skip  (after the MPI of solvers.runtime)

BAR = Box((-9, -14), (9, 14))
TOP, BOTTOM = Box((-9, 8), (9, 14)), Box((-9, -14), (9, -8))


def plain_lammps(data, *commands):
    """The energy and the forces of a data file."""
    run = lammps(comm=MPI.COMM_SELF, cmdargs=["-log", "none", "-screen", "none", "-nocite"])
    start = ["units metal", "atom_modify sort 0 0", "boundary s s p", f"read_data {data}"]
    run.commands_list([*start, *commands, "run 0"])
    found = run.get_thermo("pe"), run.numpy.extract_atom("f")[: run.get_natoms()].copy()
    run.close()
    return found


LOADED = {
    "indenter": (punch, 1.0),
    "indenter in space": (
        lambda: crystal(
            Box((-8, -8, -12), (8, 8, 0)),
            supports=[Support(Box((-8, -8, -12), (8, 8, -6)))],
            loads=[Indenter((0, 0, 8), 8, (0, 0, -1))],
        ),
        0.6,
    ),
    "a grip on rollers": (
        lambda: crystal(BAR, supports=[Support(BOTTOM, "y")], loads=[Displacement(TOP, y=1)]),
        0.7,
    ),
    "a crack in all modes": (
        lambda: crystal(
            disc(16), grain("Fe", (0, 0.7, 0)), loads=[KField(~disc(10), (0, 0), 1, 0.1, 0.2)]
        ),
        0.9,
    ),
}


@pytest.mark.parametrize("name", LOADED)
def test_the_force_is_the_slope_of_the_energy(name):
    build, load = LOADED[name]
    model, energies = full(build()), []
    for step in (-1e-3, 1e-3, 0):
        model.trial(load + step)
        energies.append(model.energy())
    assert model.force() == pytest.approx((energies[1] - energies[0]) / 2e-3, rel=1e-3)


def test_a_uniform_strain_gives_the_stress_of_the_elastic_constants():
    own, gradient = grain(x=(1, 1, 1), y=(-1, 1, 0)), np.array([[1, 0.5], [0, -0.3], [0.8, 0]])
    model = full(crystal(disc(20), own, loads=[Strain(~disc(9), gradient)]))
    model.trial(1e-3)
    fields = model.fields()
    stress = GPA * np.einsum("ijkl,kl", own.stiffness[..., :2], 1e-3 * gradient)
    expected = stress[(0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)]
    inner = fields.point_data["stress"][disc(7).contains(fields.points)]
    np.testing.assert_allclose(inner - expected, 0, atol=0.02 * abs(expected).max())


def test_the_supports_carry_an_applied_force_up_to_a_limit():
    atoms = crystal(BAR, supports=[Support(BOTTOM)], loads=[Force(TOP, y=1)])
    model = full(atoms)
    model.trial(0.2)
    state = model.atoms()
    forces = LammpsCalculator(metal("Cu")).get_forces(state)
    carried = forces[state.arrays["held"].all(axis=1)].sum(axis=0) / atoms.period
    np.testing.assert_allclose(carried, (0, model.force(), 0), atol=1e-4)
    assert model.force() == pytest.approx(0.2)
    with pytest.raises(SolveError, match="cannot carry"):
        model.trial(10.0)


def lowest_curvature(model):
    """By the whole Hessian, from differences of the gradient."""
    statics, gradients = model.statics, []
    point, gradient = statics.unknowns.copy(), statics.unknowns.duplicate()
    for step in 1e-5 * np.eye(point.size + 1, point.size):
        point.array[:] = statics.unknowns.array_r + step
        statics.functional.evaluate(point, gradient)
        gradients.append(gradient.array.copy())
    return np.linalg.eigvalsh((np.array(gradients[:-1]) - gradients[-1]) / 1e-5)[0]


def test_an_interstitial_leaves_its_symmetric_site(monkeypatch):
    atoms = interstitial()
    stable, unchecked = full(atoms, tolerance=1e-3), full(atoms, tolerance=1e-3)
    stable.trial(0.0)
    monkeypatch.setattr("solvers.saddle.MOST_STEPS", 0)
    unchecked.trial(0.0)
    assert lowest_curvature(unchecked) < 0 < lowest_curvature(stable)
    assert stable.energy() < unchecked.energy() - 0.01


def test_the_event_is_bracketed_and_plain_lammps_finds_the_atoms_at_rest(tmp_path):
    atoms = punch()
    model = full(atoms, tolerance=1e-4)
    loop = LoadLoop(model, atoms.problem.path, 0.02)
    forces = []
    while loop.event is None:
        before, reading = loop.snapshot(), loop.advance()
        forces.append(reading.force)
    event = loop.event
    assert event.kind == "emission"
    assert 0 < event.after - event.before <= 0.02 * event.load
    assert loop.peak_force == max(*forces, event.force)
    assert event.force > forces[-2]

    state, data = model.atoms(), tmp_path / "atoms.data"
    data.write_text(lammps_data(state))
    (tmp_path / "atoms.extxyz").write_text(extended_xyz(state))
    free = ~ase.io.read(tmp_path / "atoms.extxyz", parallel=False).arrays["held"].any(axis=1)
    _, forces = plain_lammps(
        data,
        "pair_style eam",
        f"pair_coeff * * {SHIPPED / METALS['Cu'][0]}",
        f"fix punch all indent 10 cylinder z 0 {12 - reading.load} 12 units box",
    )
    assert abs(forces[free]).max() < 2e-4

    for load, kind in ((event.before, "none"), (event.after, "emission")):
        model.restore(before)
        model.trial(load, stop_at_event=True)
        assert model.event() == kind


ON_RANKS = LOADED | {
    "indenter": (punch, 1.5),
    "a floating bar": (lambda: crystal(BAR, loads=[Force(TOP, y=1), Force(BOTTOM, y=-1)]), 0.1),
}


def pressed(comm, name):
    build, load = ON_RANKS[name]
    model = full(build(), comm)
    model.trial(load)
    probes = model.displacement(model.crystal.problem.specimen.bounds / 3)
    atoms, totals = model.atoms(), (model.energy(), model.force(), *probes.ravel())
    return atoms and [*totals, *np.column_stack(list(atoms.arrays.values())).ravel()]


@pytest.mark.parametrize("name", ON_RANKS)
def test_two_ranks_agree_with_one(name):
    np.testing.assert_allclose(
        run_on_ranks(2, pressed, name, timeout=100), pressed(MPI.COMM_SELF, name), atol=1e-4
    )


@pytest.mark.parametrize(
    ("file", "style", "elements"),
    [("NiAlH_jea.eam.alloy", "eam/alloy", "Al Ni"), ("NiAlH_jea.eam.fs", "eam/fs", "H Al")],
)
def test_an_alloy_is_that_of_the_file_and_can_be_cut(tmp_path, file, style, elements):
    alloy = Alloy([Metal(file, element) for element in reversed(elements.split())])
    lattice = crystal(Ball((0, 0), 8))
    atoms = lattice.atoms(lattice.listed())
    atoms.symbols = np.random.default_rng(0).choice(elements.split(), len(atoms))
    (data := tmp_path / "alloy.data").write_text(lammps_data(atoms))
    energy, forces = plain_lammps(
        data, f"pair_style {style}", f"pair_coeff * * {SHIPPED / file} {elements}"
    )
    calculator = LammpsCalculator(alloy)
    np.testing.assert_allclose(calculator.get_forces(atoms), forces, atol=1e-7)
    halves = []
    for side in (1, -1):
        atoms.arrays["padding"] = side * (atoms.positions[:, 0] - 0.1) > 0
        halves.append(calculator.get_potential_energy(atoms))
    assert sum(halves) == pytest.approx(energy, abs=1e-6)


def test_atoms_may_move_by_many_periods_at_once():
    atoms = Atoms("Cu2", [(0, 0, 0), (2.2, 0, 1)], cell=(0, 0, 2.6), pbc=(False, False, True))
    calculator = LammpsCalculator(metal("Cu"))
    calculator.load(atoms)
    forces = calculator.evaluate(atoms.positions)[1].copy()
    atoms.positions[1, 2] += 3 * 2.6
    np.testing.assert_allclose(calculator.evaluate(atoms.positions)[1], forces, atol=1e-10)
