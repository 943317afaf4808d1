"""The bond law against its closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from lattice import ExponentialSoftening
from lattice.growth import grow
from lattice.history import History
from lattice.law import flaw
from solvers import SolveError
from solvers.runtime import MPI

laws = st.builds(
    lambda limit, ratio: ExponentialSoftening(limit, ratio * limit),
    st.floats(1e-5, 0.05),
    st.floats(0.1, 1000),
)


@given(laws, st.floats(0, 8))
def test_damage_and_dissipation_have_their_closed_forms(law, excess):
    limit, scale = law.limit_strain, law.softening_strain
    kappa = np.array(limit + excess * scale)
    stress = limit * np.exp(-excess)
    assert law.damage(kappa) == pytest.approx(1 - stress / kappa, abs=1e-12)
    closed_form = limit**2 / 2 + scale * (limit - stress) - stress * kappa / 2
    assert law.dissipation(kappa) == pytest.approx(closed_form, abs=1e-12 * limit * scale)


@given(laws, st.floats(0.01, 8))
def test_dissipation_is_the_energy_released_by_damage(law, excess):
    """D is the integral of (kappa^2 / 2) d omega."""
    step = 1e-5 * min(law.limit_strain, law.softening_strain)

    def release(kappa):
        return kappa**2 / 2 * (law.secant(kappa - step) - law.secant(kappa + step)) / (2 * step)

    kappa = law.limit_strain + excess * law.softening_strain
    released = quad(release, law.limit_strain, kappa, epsabs=0, epsrel=1e-6)[0]
    assert law.dissipation(kappa) == pytest.approx(released, rel=1e-5, abs=0)
    assert law.dissipation_rate(kappa) == pytest.approx(release(kappa), rel=1e-4, abs=0)


@given(laws)
def test_the_exponential_law_has_no_flaw(law):
    assert flaw(law) is None


@pytest.mark.parametrize(
    ("method", "factor", "complaint"),
    [
        ("stress", 1.1, "at the limit strain"),
        ("slope", 2, "slope is not the derivative"),
        ("work", 0.5, "work is not the integral"),
        ("slope", np.nan, "finite"),
        ("slope", -100, "must not rise"),
    ],
)
def test_an_inconsistent_law_is_found_out(method, factor, complaint):
    def wrong(self, kappa):
        return factor * getattr(ExponentialSoftening, method)(self, kappa)

    assert complaint in flaw(type("Wrong", (ExponentialSoftening,), {method: wrong})(0.005, 0.05))


@given(laws, st.integers(0, 1000), st.floats(1e-6, 0.5))
def test_growth_dissipates_what_is_asked(law, seed, share):
    random = np.random.default_rng(seed)
    kappa = law.limit_strain + random.exponential(law.softening_strain, 40) * (seed % 2)
    usage, volume = random.uniform(-1, 1.2, 40), random.uniform(1, 2, 40)
    strength = random.choice([0.5, 1.0], 40)
    whole = law.limit_strain * (law.limit_strain / 2 + law.softening_strain)
    asked = share * np.sum((volume * strength**2 * (whole - law.dissipation(kappa)))[usage > 0.1])
    spent = law.dissipation(kappa)
    growth = grow(law, usage, strength * kappa, spent, strength, volume, asked, MPI.COMM_SELF)
    new = np.maximum(kappa, growth.scale * usage * kappa)
    np.testing.assert_allclose(growth.kappa, new[growth.bonds], rtol=1e-12)
    gained = volume * strength**2 @ (law.dissipation(new) - law.dissipation(kappa))
    assert gained == pytest.approx(asked, rel=1e-7, abs=0)


def test_more_than_the_bonds_hold_cannot_be_dissipated():
    law, one = ExponentialSoftening(0.005, 0.05), np.ones(1)
    with pytest.raises(SolveError, match="cannot dissipate"):
        grow(law, one, 0.005 * one, 0 * one, one, one, 1.0, MPI.COMM_SELF)


@given(*2 * [st.dictionaries(st.integers(0, 20), st.floats(0.01, 1))])
def test_no_bond_heals_when_histories_merge(first, second):
    def history(damage):
        ids = sorted(damage)
        return History(np.array(ids, dtype=np.int64), np.array([damage[bond] for bond in ids]))

    merged = history(first).merged(history(second)).of(np.arange(21), 0.0)
    assert merged.tolist() == [max(first.get(n, 0), second.get(n, 0)) for n in range(21)]
