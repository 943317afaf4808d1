"""Wells fitted to awkward tables, against the formulas that the tables were made from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from atomistic import Tabulated
from atomistic.well_fit import SeveralWellsError, fit_well

R = np.linspace(0.7, 3.2, 400)
#: Where the first three shells of neighbours are, and a squeezed bond.
SHELLS = np.array([0.9, 1.0, 1.72, 1.99])


def lennard_jones(r):
    return r**-12.0 - 2 * r**-6.0


def morse(r, alpha=6):
    return np.exp(-2 * alpha * (r - 1)) - 2 * np.exp(-alpha * (r - 1))


def buckingham(r):
    return (6 * np.exp(13.8 * (1 - r)) - 13.8 * r**-6.0) / 7.8


def bump(r, centre, width=0.15):
    return np.exp(-(((r - centre) / width) ** 2))


def curvature(formula, r, step=1e-4):
    return (formula(r + step) - 2 * formula(r) + formula(r - step)) / step**2


def assert_is(well, formula, tolerance, length=1.0, depth=1.0):
    assert (well.distance, well.depth) == pytest.approx((length, depth), rel=tolerance)
    exact = curvature(formula, SHELLS)
    np.testing.assert_allclose(well.shape(SHELLS, 2), exact, tolerance, tolerance * exact[1])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    formula=st.sampled_from([lennard_jones, morse, buckingham]),
    start=st.floats(0.02, 0.8),
    end=st.floats(2.6, 6),
    step=st.floats(0.005, 0.07),
    length=st.sampled_from([3.82e-10, 1.0, 382.0]),
    depth=st.sampled_from([1.7e-21, 0.0104, 120.0]),
    offset=st.sampled_from([0, 0.01, -0.5, 3, -4000]),
)
def test_neither_range_nor_step_nor_units_nor_offset_matter(
    formula, start, end, step, length, depth, offset
):
    r = np.arange(start, end, step)[::-1]
    well = fit_well(length * r, depth * (formula(r) + offset), 2.5)
    assert_is(well, formula, 2e-3, length, depth)
    assert well.zero / depth == pytest.approx(offset, abs=1e-3)


@pytest.mark.parametrize("formula", [morse, buckingham])
@pytest.mark.parametrize(("r_digits", "energy_digits"), [(12, 4), (4, 12), (5, 5)])
def test_rounding_is_not_magnified(formula, r_digits, energy_digits):
    well = fit_well(R.round(r_digits), formula(R).round(energy_digits), 2.5)
    well.check_range(2.5)
    assert_is(well, formula, 2e-3)


def test_fine_detail_is_not_smoothed_away():
    def rippled(r):
        return lennard_jones(r) + 0.004 * bump(r, 1.7, 0.05)

    assert_is(fit_well(R, rippled(R), 2.5), rippled, 1e-5)


@pytest.mark.parametrize(
    "core",
    [
        lambda r: np.minimum(buckingham(np.maximum(r, 0.3)), 50),
        lambda r: buckingham(r) + 1e-5 * r**-12.0,
        lambda r: np.where(r < 0.3, 0, buckingham(r)),
    ],
    ids=["capped", "with a deeper well inside", "filled with zeros"],
)
def test_nothing_inside_the_repulsive_core_counts(core):
    r = np.linspace(0.05, 3, 1000)
    assert_is(fit_well(r, core(r), 2.5), buckingham, 1e-4)


def test_the_wells_of_further_neighbours_are_passed_over():
    energy = lennard_jones(R) + 0.3 * np.cos(9 * R) / R**3 * (1 - bump(R, 0.7, 0.8))
    well = fit_well(R, energy, 2.5)
    assert (well.zero, well.depth) == (0, pytest.approx(-energy.min(), rel=1e-3))


def test_a_double_well_must_be_chosen():
    energy = lennard_jones(R) - 1.5 * bump(R, 1.5)
    with pytest.raises(SeveralWellsError, match=r"wells at 1\.00\d and at 1\.49"):
        fit_well(R, energy, 2.0)
    assert fit_well(R, energy, 2.0, near=0.9).distance == pytest.approx(1, abs=1e-3)
    assert fit_well(R, energy, 2.0, near=1.6).distance == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize("end", [2.0, 3.2])
def test_a_force_that_is_switched_off_may_end_before_the_cut_off(end):
    def shifted(r):
        return np.where(r < 2, lennard_jones(r) - lennard_jones(2) - (r - 2) * 0.09228515625, 0)

    r = np.linspace(0.7, end, 400)
    well = fit_well(r, shifted(r), 2.5)
    well.check_range(2.5)
    r = np.linspace(0.8, 2.4, 30)
    fitted = Tabulated([well.depth], 2.5, well.shape)(r / well.distance)
    np.testing.assert_allclose(fitted, shifted(r), atol=1e-3)


@pytest.mark.parametrize("shift", [0, lennard_jones(2.6)])
def test_a_jump_or_a_kink_beyond_the_cut_off_does_not_ring(shift):
    well = fit_well(R, np.where(R < 2.6, lennard_jones(R) - shift, 0), 2.5)
    assert_is(well, lennard_jones, 1e-3)
    assert well.depth * well.shape(2.5, 1) == pytest.approx(12 * (2.5**-7 - 2.5**-13), rel=1e-6)


@pytest.mark.parametrize(
    ("distances", "energies", "complaint"),
    [
        (R, R**-12, "no well"),
        (R, -lennard_jones(R), "no well"),
        (R[:200], lennard_jones(R[:200]), "end at 1.947, .* short of the cut-off at about 2.48"),
        (R, np.where(R < 2.2, lennard_jones(R), 0), "end at 2.2.* short of the cut-off"),
        (R, np.where(R > 2, np.nan, -R), "finite"),
        (R[:5], R[:5], "5 rows"),
        (R[::40], morse(R[::40], 9), "too far apart"),
        (R, morse(R).round(1), "too few digits"),
        (R.round(2), morse(R), "two energies for the distance"),
        (R, np.where(R[60] == R, 9, morse(R)), r"distance 1\.0\d+\. .* one of them is wrong"),
    ],
)
def test_a_bad_table_says_what_is_wrong(distances, energies, complaint):
    with pytest.raises(ValueError, match=complaint):
        Tabulated.through((1.0,), 2.48, distances, energies)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_any_rows_give_a_well_or_a_cause(seed):
    random = np.random.default_rng(seed)
    r = np.sort(random.uniform(random.uniform(0, 1), random.uniform(1, 8), random.integers(10, 90)))
    scatter = 10 ** random.uniform(-9, 1) * random.normal(size=len(r))
    energy = (morse(r) + scatter).round(random.integers(0, 9))
    try:
        well = fit_well(r, energy, 2.5)
    except ValueError as error:
        assert str(error).startswith(("it ", "its "))
    else:
        assert (well.shape(1), well.shape(1, 1)) == pytest.approx((-1, 0), abs=1e-5)
