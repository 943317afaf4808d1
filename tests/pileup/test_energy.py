"""The energy of all atoms and of the Quasicontinuum, against sums over every pair."""

from dataclasses import replace

import numpy as np
import pytest
from pileup.crystals import ATOMIC, build, dipole, evaluate, ripple, small_case
from scipy.spatial import KDTree
from support import assert_gradient

from atomistic.statics import Statics
from atomistic.stiffness import elastic_stiffness
from qc.crystal import QuasiCrystal
from qc.discretisation import coarsest_tree

#: Under order 2 a Gauss site does not see its true neighbours across the faces of its simplex.
LINEAR = small_case(qc={"order": 1, "resolved_rows": 4, "max_element": 0.5})


def site_energies(crystal, displacement):
    sites = np.arange(crystal.columns * crystal.rows)
    points = crystal.grid.positions(sites) + displacement(sites)
    pairs = KDTree(points).query_pairs(crystal.potential.cutoff, output_type="ndarray")
    depth = np.array(crystal.potential.depths)[crystal.phases(pairs)].mean(axis=1)
    bonds = depth * crystal.potential(np.linalg.norm(np.diff(points[pairs], axis=1)[:, 0], axis=1))
    return np.bincount(pairs.ravel(), np.repeat(bonds / 2, 2), len(sites))


def weighted_sum(statics):
    crystal, rule = statics.crystal, statics.functional.discretisation
    change = site_energies(crystal, statics.displacement_field())
    change -= site_energies(crystal, lambda sites: 0)
    return rule.weights @ change[rule.sampled]


def uncorrected(name, case=None):
    """The summation rule as it is, ghost forces and all."""
    model = build(name, case)
    discretisation = model.functional.discretisation
    return Statics(model.crystal, discretisation, model.loading, model.limits, model.comm)


@pytest.mark.parametrize("name", ATOMIC)
def test_energy_is_the_weighted_sum_of_site_energies(name):
    statics = uncorrected(name, LINEAR)
    statics.set_load(0.02)
    statics.displace(ripple)
    assert statics.energy() == pytest.approx(weighted_sum(statics), rel=1e-11)


@pytest.mark.parametrize("name", ATOMIC)
def test_gradient_matches_finite_differences(name):
    statics = build(name)
    statics.set_load(0.02)
    statics.displace(ripple)
    assert_gradient(
        lambda v: evaluate(statics, v)[0],
        lambda v: evaluate(statics, v)[1].array.copy(),
        statics.unknowns.array.copy(),
    )


def test_padding_thickens_until_it_holds_every_neighbour():
    statics = uncorrected("qc-fix", LINEAR)
    statics.displace(lambda x, y: np.column_stack([0 * x, -0.3 * y * np.exp(-((y / 30) ** 2))]))
    assert statics.energy() != pytest.approx(weighted_sum(statics), rel=1e-8)
    while statics.functional.widen_if_needed(statics.unknowns):
        pass
    assert statics.energy() == pytest.approx(weighted_sum(statics), rel=1e-11)


def test_a_fully_refined_mesh_is_the_full_model():
    full = build("full")
    crystal = full.crystal
    tree = coarsest_tree(crystal, 16).refined(np.arange(crystal.columns * crystal.rows))
    qc = QuasiCrystal(crystal, tree, 2, full.loading, full.limits, full.comm)
    for model in (full, qc):
        model.set_load(0.02)
        model.displace(ripple)
        model.displace(dipole(6))
    (energy, gradient), (qc_energy, qc_gradient) = evaluate(full), evaluate(qc)
    assert qc_energy == pytest.approx(energy, rel=1e-12)
    np.testing.assert_allclose(qc_gradient.array, gradient.array, rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", ["qc-fix", "qc-zz"])
def test_weights_count_the_sites_of_each_phase(name):
    statics = build(name, small_case(200, 120))
    crystal, rule = statics.crystal, statics.functional.discretisation
    assert rule.weights.max() > 30
    counted = np.bincount(crystal.phases(rule.sampled), rule.weights)
    np.testing.assert_allclose(counted, [100 * 120, 100 * 120], rtol=1e-13)


@pytest.mark.parametrize("shear", [0.0, 0.02, 0.0213])
@pytest.mark.parametrize("order", [1, 2])
def test_patch_test_finds_ghost_forces_and_the_correction_removes_them(shear, order):
    case = small_case(120, 80, material={"contrast": 1}, qc={"order": order})
    plain, corrected = uncorrected("qc-zz", case), build("qc-zz", case)
    for statics in (plain, corrected):
        statics.set_load(shear)
    assert abs(evaluate(plain)[1].array).max() > 0.1
    # Between the loads at which they are measured, ghost forces are interpolated.
    assert abs(evaluate(corrected)[1].array).max() < (1e-6 if shear == 0.0213 else 1e-11)


def test_the_correction_keeps_the_true_forces_on_the_phase_boundary():
    case = small_case(120, 80, material={"contrast": 4})
    full, qc = build("full", case), build("qc-zz", case)
    for statics in (full, qc):
        statics.set_load(0.03)
    phi = qc.discretisation.interpolation(full.functional.discretisation.nodes)
    exact = phi.T @ evaluate(full)[1].array.reshape(-1, 2)
    assert abs(exact).max() > 0.1
    # Along the outline the mesh also moves a few prescribed atoms.
    rule = qc.discretisation
    ends = np.concatenate([np.column_stack([rule.nodes, rule.nodes]), rule.edges])
    inner = (abs(qc.crystal.grid.positions(ends)[..., 1]) < 15).all(axis=1)
    found = evaluate(qc)[1].array.reshape(-1, 2)
    np.testing.assert_allclose(found[inner], exact[inner], atol=1e-9)


@pytest.mark.parametrize("name", ["full", "qc-fix"])
def test_elastic_stiffness_is_the_hessian_for_long_waves(name):
    statics = build(name, small_case(120, 80))
    rule = statics.functional.discretisation
    stiffness = elastic_stiffness(statics.crystal, rule.quadrature(statics.comm), statics.comm)
    statics.displace(
        lambda x, y: np.outer(np.cos(np.pi * x / 115) * np.cos(np.pi * y / 64.5), [1e-4, 5e-5])
    )
    wave = statics.unknowns.array.copy()
    curvature = sum(evaluate(statics, sign * wave)[0] for sign in (1, -1))
    statics.unknowns.array[:] = wave
    assert statics.unknowns.dot(stiffness * statics.unknowns) == pytest.approx(curvature, rel=0.03)


@pytest.mark.parametrize(("order", "sizes", "rate"), [(1, (16, 8), 2), (2, (32, 16), 4)])
def test_the_error_in_compliance_falls_at_the_rate_of_the_order(order, sizes, rate):
    full = build("full", small_case(136, 134, material={"contrast": 1}))
    crystal, nodes = full.crystal, full.discretisation.nodes
    x, y = (crystal.grid.positions(nodes) / crystal.free_half_box).T
    forces = 1e-4 * np.outer(np.sin(np.pi * x) * np.cos(np.pi * y / 2), [1.0, 0.5])
    limits = replace(full.limits, tolerance=1e-9)

    def compliance(statics):
        load, before = statics.unknowns.duplicate(), statics.functional.dead_load
        load.array[:] = (statics.discretisation.interpolation(nodes).T @ forces).ravel()
        statics.functional.dead_load = load if before is None else before + load
        statics.minimiser.inverse = statics.preconditioner(
            statics.dislocations(), statics.displacement_field(), 0, at_rest=True
        )[0]
        statics.minimiser.minimise(tolerance=1e-9)
        return load.dot(statics.unknowns)

    exact = compliance(full)
    trees = [coarsest_tree(crystal, size) for size in sizes]
    meshes = [QuasiCrystal(crystal, tree, order, full.loading, limits, full.comm) for tree in trees]
    coarse, fine = (abs(compliance(model) / exact - 1) for model in meshes)
    assert rate - 0.4 < np.log2(coarse / fine) < rate + 1
