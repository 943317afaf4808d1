"""The lattice models on several ranks."""

import numpy as np
import pytest
from bending.beams import small, start
from support import run_on_ranks

from solvers.parallel import assign, whole
from solvers.runtime import MPI
from studies.bending.case import BendingCase

MODELS = ["full", "full-no-ddz", "qc-coarse", "qc-fine"]


def case():
    return small(specimen={"length": 40, "height": 12, "notch": 2})


def go_on(comm, folder):
    """Restore each model's snapshot; measure that state, and then pass the peak."""
    results = {}
    for name in MODELS:
        simulation = start(case(), name, comm)
        with np.load(f"{folder}/{name}.npz") as stored:
            simulation.restore(dict(stored))
        state, network = simulation.model.committed, simulation.model.network
        network.remember(state.history)
        unknowns, forces = network.assembly.vector(), network.assembly.vector()
        assign(unknowns, whole(state.unknowns) * np.linspace(1, 1.01, unknowns.size))
        energy = network.evaluate(unknowns, state.increment, forces).stored
        results[name] = {
            "energy": energy,
            "forces": whole(forces),
            "bonds": comm.allgather(len(network.bonds.ids)),
            "rows": comm.allgather(network.matrix.getLocalSize()[0]),
        }
        while simulation.advance().row["force"] == simulation.summary()["largest_force"]:
            pass
        results[name]["peak"] = simulation.summary()["largest_force"]
        in_pieces = comm.allreduce(len(simulation.snapshot()["unknowns"]))
        results[name]["snapshot"] = in_pieces - simulation.model.dofs
    return results


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("snapshots")
    for name in MODELS:
        simulation = start(case(), name)
        snapshots = []
        while simulation.advance().row["force"] == (simulation.summary()["largest_force"] or 0):
            snapshots.append(simulation.snapshot())
        # Ranks that outnumber the cores are slow, so they take over shortly before the peak.
        np.savez(folder / f"{name}.npz", **snapshots[-3])
    return str(folder), go_on(MPI.COMM_SELF, folder)


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_share_the_work_and_agree(serial, ranks):
    folder, expected = serial
    for name, result in run_on_ranks(ranks, go_on, folder).items():
        one = expected[name]
        assert result["energy"] == pytest.approx(one["energy"], rel=1e-10, abs=0)
        scale = np.abs(one["forces"]).max()
        np.testing.assert_allclose(result["forces"], one["forces"], rtol=0, atol=1e-10 * scale)
        assert result["peak"] == pytest.approx(one["peak"], rel=0.005)
        assert result["snapshot"] == 3
        for share in ("bonds", "rows"):
            assert sum(result[share]) == one[share][0]
            assert max(result[share]) < 1.15 * one[share][0] / ranks


def reach_damage(comm):
    """A beam that is large enough for quadratic elements, and refines them by both estimates."""
    specimen = {"length": 160, "height": 32, "holes": [{"x": 12, "y": 12, "radius": 4}]}
    simulation = start(BendingCase(specimen=specimen), "qc-coarse", comm)
    rows = [simulation.advance().row for _ in range(3)]
    return [
        simulation.summary()["stiffness"],
        *(row[key] for row in rows for key in ("dofs", "force")),
    ]


def test_ranks_build_the_same_quadratic_meshes():
    assert run_on_ranks(2, reach_damage) == pytest.approx(reach_damage(MPI.COMM_SELF), rel=1e-4)
