"""Tiny crystals of copper and iron."""

from functools import cache

from ase import Atoms

from atomistic import Metal
from atomistic.full import FullModel
from atomistic.material import CrystalMaterial, Grain, Insert, orientation
from atomistic.polycrystal import Polycrystal
from atomistic.statics import atomic_limits
from solvers.runtime import MPI
from specimen import Ball, Box, Indenter, LoadPath, Problem, Specimen, Support

METALS = {
    "Cu": ("Cu_u3.eam", "fcc", 3.615, (167.3, 124.2, 76.4)),
    "Fe": ("Fe_mm.eam.fs", "bcc", 2.855312, (243.4, 145.0, 116.0)),
}
#: {111} planes along x, and an edge dislocation's Burgers vector too.
EDGE = {"x": (1, -1, 0), "y": (1, 1, 1)}


@cache
def metal(element):
    return Metal(METALS[element][0], element)


def grain(element="Cu", origin=(0, 0, 0), region=None, **axes):
    turned = orientation(**axes) if axes else None
    return Grain.cubic(element, *METALS[element][1:], turned, origin, region)


def crystal(outline, *grains, remove=(), supports=(), loads=(), path=None, **material):
    grains = grains or (grain(),)
    potential = material.pop("potential", None) or metal(grains[0].cell[0].symbol)
    made_of = CrystalMaterial(potential, grains, **material)
    return Polycrystal(Problem(Specimen(outline, remove), made_of, supports, loads, path))


def disc(radius):
    return Ball((0, 0), radius)


def punch():
    return crystal(
        Box((-22, -24), (22, 0)),
        grain(x=(1, 1, 1), y=(-1, 1, 0)),
        supports=[Support(~Box((-16, -18), (16, 1)))],
        loads=[Indenter((0, 12), 12, (0, -1))],
        path=LoadPath([0, 3], 4),
    )


def interstitial(potential=None):
    """An extra atom on a site of copper whose symmetry makes it a saddle."""
    site = (METALS["Cu"][2] / 4,) * 2
    return crystal(
        Ball(site, 12),
        supports=[Support(~Ball(site, 6.5))],
        inserts=[Insert(Atoms("Cu", [(*site, 0)]))],
        overlap=0.3,
        potential=potential,
    )


def full(atoms, comm=MPI.COMM_SELF, tolerance=1e-6):
    return FullModel(atoms, atomic_limits(atoms, tolerance, 5000), comm)
