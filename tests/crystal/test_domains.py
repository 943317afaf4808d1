"""Each rank has only its part of a crystal, and yet all see the same defects and files."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from unittest import mock

import ase.io
import numpy as np
import pytest
from crystal.specimens import EDGE, crystal, disc, grain
from crystal.test_study import PUNCH
from support import run_on_ranks

import studies
from atomistic.boundary import Boundary
from atomistic.domain import Domain
from atomistic.material import StraightDislocation
from atomistic.slip import Bonds
from solvers.interrupts import stop_requested
from solvers.runtime import MPI
from specimen import Box, KField
from studies.runner.running.progress import Progress

pytestmark = pytest.mark.shares_calibrations

LINES = [StraightDislocation((x, 1), (0.5, -0.5, 0)) for x in (0, 31)]
DEFECTIVE = {
    "dislocations at the cut and at a grain boundary": lambda: crystal(
        Box((-50, -25), (50, 25)),
        grain(**EDGE),
        grain(region=Box((34, -25), (50, 25)), x=(1, 1, 1), y=(-1, 1, 0)),
        dislocations=LINES,
    ),
    "a line in space": lambda: crystal(
        Box((-16, -14, -24), (16, 14, 24)), grain(**EDGE), dislocations=LINES[:1]
    ),
    "a crack": lambda: crystal(
        Box((-60, -25), (60, 25)),
        grain("Fe", (0, 0.7, 0)),
        loads=[KField(~disc(15), (10, 0), 1.2)],
    ),
}


def displacement(atoms, sites):
    points = atoms.positions(sites)
    return atoms.initial(points) + Boundary(atoms).far_field(points)


def analysed(comm, name):
    atoms = DEFECTIVE[name]()
    domain = Domain(atoms, comm)
    moved = displacement(atoms, domain.sites)
    return asdict(domain.defects(moved)), domain.roughness(moved), comm.gather(domain.sites)


@pytest.mark.parametrize("name", DEFECTIVE)
def test_two_ranks_with_half_of_the_atoms_each_find_the_defects_of_all(name):
    atoms = DEFECTIVE[name]()
    bonds, moved = Bonds(atoms, sites := atoms.listed()), displacement(atoms, sites)
    expected = bonds.defects(moved)
    assert len(expected.positions) or len(expected.tips)
    defects, roughness, owned = run_on_ranks(2, analysed, name, timeout=100)
    for key, values in asdict(expected).items():
        np.testing.assert_allclose(np.ravel(defects[key]), np.ravel(values), atol=1e-9)
    assert roughness == pytest.approx(bonds.roughness(moved))
    assert sorted([*owned[0], *owned[1]]) == sites.tolist()
    assert max(map(len, owned)) < 0.55 * len(sites)


def run_until(comm, folder, last_step):
    """On `comm`, which is all ranks of this process."""

    def stop_in_time(_display, text):
        if text.startswith(f"full: step {last_step},"):
            stop_requested.set()

    case = PUNCH | {"loading": {"path": [0, 1.5], "steps": 3}, "solver": {"tolerance": 1e-6}}
    with (
        mock.patch.object(Progress, "update", stop_in_time),
        mock.patch("studies.runner.commands.report_run", studies.load_results),
        suppress(KeyboardInterrupt),
    ):
        studies.run(case, models="full", out=Path(folder), resume=True, progress=False)


def test_a_run_goes_from_two_ranks_to_one_and_back_and_leaves_the_same_files(tmp_path):
    whole, parts = tmp_path / "whole", str(tmp_path / "in: parts")
    run_until(MPI.COMM_SELF, whole, None)
    run_on_ranks(2, run_until, parts, 1, timeout=100)
    run_until(MPI.COMM_SELF, parts, 2)
    run_on_ranks(2, run_until, parts, None, timeout=100)
    results = studies.load_results(parts)
    assert [launch["ranks"] for launch in results.summary["launches"]] == [2, 1, 2]
    found, expected = results["full"], studies.load_results(whole)["full"]
    for name, column in expected.history.items():
        np.testing.assert_allclose(found.history[name], column, atol=1e-5)
    for step in range(4):
        ours, theirs = found.frame(step), expected.frame(step)
        np.testing.assert_equal(ours.cells, theirs.cells)
        np.testing.assert_allclose(ours.points, theirs.points, atol=1e-12)
        for name in theirs.array_names:
            np.testing.assert_allclose(ours[name], theirs[name], atol=1e-4)
    for file, form in (("final.extxyz", "extxyz"), ("final.data", "lammps-data")):
        ours, theirs = (
            ase.io.read(model.folder / file, format=form, parallel=False)
            for model in (found, expected)
        )
        np.testing.assert_equal(ours.cell.array, theirs.cell.array)
        gaps = ours.positions - theirs.positions
        gaps[:, 2] -= ours.cell[2, 2] * np.rint(gaps[:, 2] / ours.cell[2, 2])
        np.testing.assert_allclose(gaps, 0, atol=1e-4)
