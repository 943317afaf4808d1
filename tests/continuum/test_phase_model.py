"""fe-phase-field on the load loop: closed forms, cycles, ranks and warnings."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from bending.beams import finish, small, start
from support import run_on_ranks

from calibration.bond_lattice import continuum_laws
from lattice import LatticeMaterial
from lattice.experiment import Experiment
from lattice.law import ExponentialSoftening
from solvers.path.settings import Stepping
from solvers.runtime import MPI
from specimen import Box, Displacement, Force, LoadPath, Part, Problem, Slit, Specimen, Support
from studies.lattice.models.phase_field import phase_field_model

MATERIAL = LatticeMaterial()
LAWS = continuum_laws(MATERIAL)
WIDTH = 3


def bar(length, **more):
    """Pulled along x and free to contract, with its middle a little weaker."""
    return Problem(
        Specimen(Box((0, 0), (length, WIDTH))),
        MATERIAL,
        [Support(Box((0, 0), (0, WIDTH)), "x"), Support(Box((0, 0), (2, 0)), "y")],
        [Displacement(Box((length, 0), (length, WIDTH)), x=1)],
        parts=[Part(Box((length / 2 - 2, 0), (length / 2 + 2, WIDTH)), strength=0.995)],
        **more,
    )


def notched():
    return Problem(
        Specimen(Box((0, 0), (22, 20)), [Slit((0, 10.5), (6, 10.5))]),
        MATERIAL,
        [Support(Box((0, 0), (22, 0)))],
        [Force(Box((0, 20), (22, 20)), y=1)],
    )


def experiment(problem, stop=0.1, comm=MPI.COMM_SELF, **keys):
    model = phase_field_model(problem, comm=comm, **keys)
    return Experiment(problem, model, Stepping(stop_fraction=stop, step=0.08))


def columns(rows):
    rows = list(rows)
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


@pytest.mark.parametrize("length_scale", [2.0, 4.0])
def test_a_bar_follows_the_cohesive_law_whatever_the_length_scale(length_scale):
    run = experiment(bar(40), 0.02, length_scale=length_scale, mesh_scale=2 / length_scale)
    history, summary = columns(run), run.summary()
    assert summary["stiffness"] == pytest.approx(np.sqrt(2) * WIDTH / 40, rel=1e-6)
    assert summary["peak_force"] == pytest.approx(LAWS["peak_traction"] * WIDTH, rel=0.01)
    assert summary["energy_balance_error"] < 0.005
    opening = history["travel"] - history["force"] / summary["stiffness"]
    law = np.interp(opening[1:], *run.model.domain.solid.softening)
    assert history["force"][1:] / WIDTH == pytest.approx(law, abs=0.04 * LAWS["peak_traction"])
    # An exponential tail that ends at 2% of the strength leaves that share of the energy.
    energy = 0.98 * LAWS["fracture_energy"] * WIDTH
    assert history["work"][-1] == pytest.approx(energy, rel=0.06)


def test_a_long_bar_jumps_and_its_crack_closes_with_the_intact_stiffness():
    run = experiment(bar(60, path=LoadPath([0, 0.55, -0.4, 0.3], [3, 2, 2])), length_scale=3.0)
    history, summary = columns(run), run.summary()
    assert summary["energy_balance_error"] < 0.005
    # All of the elastic energy at the peak that the crack does not take is lost.
    peak = (LAWS["peak_traction"] * WIDTH) ** 2 / (2 * summary["stiffness"])
    assert summary["jump_energy"] == pytest.approx(peak - history["dissipated"][3], rel=0.06)
    assert history["dissipated"][-1] == pytest.approx(history["dissipated"][3], rel=0.001)
    assert history["force"][5] / -0.4 == pytest.approx(summary["stiffness"], rel=0.02)
    assert abs(history["force"][-1]) < 0.01 * summary["peak_force"]


def test_no_compression_damages_a_bar():
    run = experiment(bar(20, path=LoadPath([0, -2], 2)), length_scale=3.0)
    history = columns(run)
    assert not history["dissipated"].any()
    assert history["force"][-1] == pytest.approx(-2 * np.sqrt(2) * WIDTH / 20, rel=1e-6)


@cache
def interrupted():
    """A snapshot of the notched plate before its peak, and the rows that follow it."""
    run = experiment(notched(), 0.7, length_scale=2.0)
    while run.advance()["dissipated"] < 0.1 * LAWS["fracture_energy"]:
        pass
    return run.loop.snapshot(), columns(run), run


def go_on(comm, file):
    run = experiment(notched(), 0.7, comm, length_scale=2.0)
    run.loop.restore(dict(np.load(file)))
    history = columns(run)
    cells = comm.allreduce(len(run.fields().cells))
    return history["force"], history["dofs"], cells - len(run.model.mesh.cells)


def test_a_snapshot_goes_on_alike_on_two_ranks(tmp_path):
    state, history, _ = interrupted()
    np.savez(tmp_path / "state.npz", **state)
    force, dofs, missing_cells = run_on_ranks(2, go_on, str(tmp_path / "state.npz"))
    assert dofs[-1] > dofs[0]
    assert force[:8] == pytest.approx(history["force"][:8], rel=0.005)
    assert max(force) == pytest.approx(max(history["force"]), rel=0.005)
    assert missing_cells == 0


def test_a_crack_runs_on_from_its_notch_and_a_narrow_ligament_is_reported():
    _, history, run = interrupted()
    x, y, energy = run.model.dissipation_map().T
    assert energy.sum() == pytest.approx(history["dissipated"][-1])
    assert np.average(y, weights=energy) == pytest.approx(10.5, abs=0.7)
    assert np.average(x, weights=energy) > 6
    assert any("ligament" in warning["what"] for warning in run.summary()["warnings"])


def test_a_brittle_lattice_and_a_zone_of_damage_are_reported():
    brittle = LatticeMaterial(ExponentialSoftening(0.005, 0.005))
    run = experiment(replace(bar(20), material=brittle), 0.9)
    columns(run)
    words = " ".join(warning["what"] for warning in run.summary()["warnings"])
    assert "process zone" in words
    assert "wide zone" in words


def test_a_beam_with_a_hole_cracks_from_its_notch():
    specimen = {"notch": 5, "holes": [{"x": 20, "y": 8, "radius": 2}]}
    case = small(specimen=specimen, loading={"stop_fraction": 0.9}, phase_field={"length_scale": 2})
    (summary, history), (full, lattice) = (
        finish(start(case, model)) for model in ("fe-phase-field", "full")
    )
    assert summary["peak_force"] == pytest.approx(full["peak_force"], rel=0.15)
    assert history["cmod"][-1] == pytest.approx(lattice["cmod"][-1], rel=0.3)
    assert history["crack_length"][-1] > 7
