"""Rows between ranks, against the same on whole arrays. Each check runs on every rank."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support import run_on_ranks

from solvers import parallel
from solvers.arrays import Piece
from solvers.routes import Sorting, halo

COUNT = 60
#: How many of the rows the first of two ranks has.
SPLITS = (0, 23, COUNT)


def part(split, comm):
    return slice(split, None) if comm.rank else slice(split)


def sorts(comm):
    keys = np.random.default_rng(0).choice(10**9, COUNT, replace=False)
    rows = np.column_stack([keys, -keys]) / 2
    for split in SPLITS:
        mine = part(split, comm)
        sorting = Sorting(keys[mine], comm)
        found = sorting.sorted(rows[mine])
        np.testing.assert_equal(found, rows[keys.argsort()][parallel.share(COUNT, comm)])
        np.testing.assert_equal(sorting.unsorted(found), rows[mine])


def cuts_anew(comm):
    rows = np.arange(2 * COUNT).reshape(-1, 2)
    for given in (rows, *(rows[part(split, comm)].view(Piece) for split in SPLITS)):
        for wanted in (rows[part(split, comm)] for split in SPLITS):
            np.testing.assert_equal(parallel.own_rows(given, len(wanted), comm), wanted)
        with pytest.raises(ValueError, match="has 60 rows, where 2 are needed"):
            parallel.own_rows(given, 1, comm)


def finds_neighbours(comm):
    points = np.random.default_rng(0).random((COUNT, 2)) * (10, 1)
    points, numbers = points[points[:, 0].argsort()], np.arange(COUNT)
    for split in SPLITS:
        mine = part(split, comm)
        for radius, most in ((0.8, 10), (np.inf, COUNT)):
            ghosts = halo(points[mine], radius, comm).forward(numbers[mine])
            near = numbers[(cdist(points, points[mine]) <= radius).any(axis=1)]
            assert {*near} - {*numbers[mine]} <= {*ghosts} <= {*numbers} - {*numbers[mine]}
            assert len(ghosts) <= most


@pytest.mark.parametrize("check", [sorts, cuts_anew, finds_neighbours])
def test_on_two_ranks_of_which_one_may_have_nothing(check):
    run_on_ranks(2, check, timeout=100)
