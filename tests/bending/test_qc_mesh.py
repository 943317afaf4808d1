"""The extended Quasicontinuum on given meshes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lattice import ExponentialSoftening
from lattice.beam import Beam
from lattice.crack import Crack
from lattice.discretisation import FullLattice, build_network
from lattice.history import History
from lattice.shapes import Box, Disc, Notch
from qc.extended import ExtendedQC
from qc.mirror import mirrored
from solvers.runtime import MPI

LAW = ExponentialSoftening(0.005, 0.05)


def meshed(beam, size, sites=(), crack=None):
    crack = crack or Crack.trace(beam, LAW, History())
    tree = ExtendedQC.coarsest(beam, size, crack).tree.refined(np.array(sites, dtype=np.int64))
    return ExtendedQC(beam, tree, crack)


def energy(discretisation, nodal, history=History()):  # noqa: B008
    network = build_network(discretisation, LAW, history, MPI.COMM_SELF)
    unknowns = network.assembly.vector()
    unknowns.array[:] = nodal.ravel()
    return network.evaluate(unknowns, 0.0, unknowns.copy()).stored


@st.composite
def meshes(draw, symmetric=False):
    half, height = draw(st.integers(16, 50)), draw(st.integers(12, 40))
    features = {"padding": (Box(half - 2, half + 2, height - 2, height),), "padding_stiffness": 9}
    if not symmetric:
        features |= {
            "notches": (Notch(half + draw(st.integers(0, 5)), draw(st.integers(1, 8))),),
            "holes": (Disc(7.3, 6, draw(st.floats(1, 4))),),
            "aggregates": (Disc(2 * half - 6, 6.2, draw(st.floats(1, 4))),),
            "aggregate_stiffness": 3,
        }
    beam = Beam(2 * half, height, (half,), **features)
    sites = np.array(draw(st.lists(st.integers(0, beam.site_count - 1), max_size=6)), dtype=int)
    if symmetric:
        sites = np.append(sites, mirrored(beam.grid, sites))
    return meshed(beam, draw(st.integers(2, 16)), sites)


@settings(max_examples=30)
@given(meshes())
def test_a_uniform_strain_has_the_energy_of_the_full_lattice(qc):
    beam = qc.beam
    assert qc.mesh.volumes.sum() == beam.length * beam.height
    assert qc.sampling.weights.sum() == pytest.approx(beam.site_count, rel=1e-12)

    def field(sites):
        return beam.grid.positions(sites) @ np.array([[1e-3, 4e-4], [-1e-4, -7e-4]])

    exact = energy(FullLattice(beam), field(np.arange(beam.site_count)))
    assert energy(qc, qc.space.fit(field)) == pytest.approx(exact, rel=1e-10)


@settings(max_examples=20)
@given(meshes(symmetric=True))
def test_a_symmetric_mesh_does_not_lean_to_one_side(qc):
    nodes = qc.mesh.nodes
    nodal = 1e-3 * np.random.default_rng(0).standard_normal((len(nodes), 2))
    image = nodal[np.searchsorted(nodes, mirrored(qc.beam.grid, nodes))] * [-1, 1]
    assert energy(qc, image) == pytest.approx(energy(qc, nodal), rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_sides_of_a_broken_crack_part_at_no_energy(seed):
    beam = Beam(64, 32, (32,))
    path = 27 + np.cumsum(np.random.default_rng(seed).integers(-1, 2, 33))
    crack = Crack(beam.grid, path, 33)
    bonds = FullLattice(beam).sample(MPI.COMM_SELF)[0]
    severed = bonds[crack.severs(beam.ends(bonds))]
    history = History(severed, np.full(len(severed), 5.0))
    traced = Crack.trace(beam, LAW, history)
    assert (traced.tip, traced.path.tolist()) == (33, path.tolist())

    def parted(sites):
        return crack.side(sites)[:, None] * np.array([3.0, 0.0])

    enriched, plain = meshed(beam, 16, crack=crack), meshed(beam, 16)
    assert len(enriched.mesh.nodes) == 15
    assert len(enriched.sampling.sites) < beam.site_count / 3
    nodal, sites = enriched.space.fit(parted), np.arange(beam.site_count)
    np.testing.assert_allclose(enriched.interpolation(sites) @ nodal, parted(sites), atol=1e-9)
    assert energy(enriched, nodal, history) < 1e-18
    assert energy(plain, plain.space.fit(parted), history) > 1
