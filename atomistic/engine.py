"""One persistent LAMMPS instance, on one rank or on several, and how `Atoms` lie in its box."""

import re
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np
from ase import Atoms
from ase.calculators.lammps import Prism
from ase.geometry import wrap_positions
from lammps import lammps

from atomistic import scratch
from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.errors import SolveError
from solvers.runtime import Comm

#: The neighbour lists' skin, as a share of the cut-off.
SKIN = 0.16
#: From so many atoms on a rank, the OPT package's form of a pair style is the faster one. It copies
#: its tables in each evaluation.
_OPT_ATOMS = 4000
#: So many atoms in a neighbour list are enough for pair style pod.
_POD_ATOMS = 25
#: Warnings about the way in which LAMMPS is driven here, which say nothing of the potential.
_EXPECTED = ("No fixes with time integration", "Triclinic box skew is large")


class LammpsError(SolveError):
    """LAMMPS has refused a potential or some atoms."""


class PairStyle(Protocol):
    """What LAMMPS needs of a potential with n kinds of atom.

    LAMMPS types 1..n are those kinds. Types n+1..2n are the same kinds as *padding*: atoms
    that act on their neighbours' site energies but have none of their own.
    """

    @property
    def cutoff(self) -> float:
        """The distance beyond which two atoms alone do not interact."""

    @property
    def kind_count(self) -> int:
        """n."""

    @property
    def weighable(self) -> bool:
        """Whether padding works. If not, there are only the n types."""

    def kinds(self, atoms: Atoms) -> Ints:
        """The kind of each atom, from 0."""

    def commands(self) -> list[str]:
        """The `pair_style` and `pair_coeff` lines for all types."""


@dataclass(frozen=True)
class NoForces:
    """A `PairStyle` that only makes LAMMPS list neighbours."""

    cutoff: float
    kind_count: int = 1
    weighable: bool = False

    def kinds(self, atoms: Atoms) -> Ints:
        return np.zeros(len(atoms), dtype=np.int64)

    def commands(self) -> list[str]:
        return [f"pair_style zero {self.cutoff}", "pair_coeff * *"]


def types_of(style: PairStyle, atoms: Atoms) -> Ints:
    """The LAMMPS type of each atom. A boolean array `padding` marks those without a site energy."""
    return 1 + style.kinds(atoms) + style.kind_count * atoms.arrays.get("padding", False)


def is_pod(style: PairStyle) -> bool:
    """That style sizes its buffers by the first atom's list, and overruns them if it is short."""
    return "pod" in style.commands()[0].split()


class Box:
    """The cell along periodic directions; along free ones a box that grows with the atoms."""

    def __init__(self, atoms: Atoms) -> None:
        boxed = atoms.pbc.any() or atoms.cell.rank == 3
        self.prism = Prism(atoms.cell.complete().array, pbc=atoms.pbc) if boxed else None
        self.periodic = atoms.pbc.copy()
        cell = np.eye(3) if self.prism is None else self.prism.cell
        #: As rows. Those along free directions do not lean.
        self.edges = np.where(atoms.pbc[:, None], cell, np.eye(3))

    def to_lammps(self, vectors: Floats) -> Floats:
        return vectors if self.prism is None else self.prism.vector_to_lammps(vectors)

    def to_ase(self, vectors: Floats) -> Floats:
        return vectors if self.prism is None else self.prism.vector_to_ase(vectors)

    def inside(self, positions: Floats) -> Floats:
        """In LAMMPS's axes, and within the periods."""
        turned = self.to_lammps(positions)
        return turned if self.prism is None else wrap_positions(turned, self.edges, self.periodic)

    def beside(self, old: Floats, new: Floats) -> Floats:
        """The images of the new positions that are nearest to the old ones, in LAMMPS's axes.

        LAMMPS brings an atom back into the box from no further than a period.
        """
        periods = (new - old) @ np.linalg.inv(self.edges)[:, self.periodic]
        if abs(periods).max(initial=0) > 0.5:
            new -= np.rint(periods) @ self.edges[self.periodic]
        return new

    def creation(self, corners: Floats, room: float) -> list[str]:
        """The commands for a region `box` around the corners (2, 3) of atoms that are `inside`."""
        xy, xz, yz = self._tilts
        room = room + abs(xy) + abs(xz) + abs(yz)
        low = np.where(self.periodic, 0.0, corners[0] - room)
        high = np.where(self.periodic, self.edges.diagonal(), corners[1] + room)
        bounds = " ".join(map(str, np.column_stack([low, high]).ravel()))
        return [
            "boundary " + " ".join(np.where(self.periodic, "p", "m")),
            f"region box prism {bounds} {xy} {xz} {yz}"
            if self._tilts.any()
            else f"region box block {bounds}",
        ]

    def change(self) -> str:
        """The command that turns another box into this one, if both are periodic throughout."""
        (x, y, z), (xy, xz, yz) = self.edges.diagonal(), self._tilts
        return (
            f"change_box all x final 0 {x} y final 0 {y} z final 0 {z} "
            f"xy final {xy} xz final {xz} yz final {yz} units box"
        )

    @property
    def _tilts(self) -> Floats:
        return self.edges[[1, 2, 2], [0, 0, 1]]


class Engine:
    """LAMMPS under one pair style, with a compute `site` of energies and `virial` of pressure."""

    def __init__(self, style: PairStyle, comm: Comm) -> None:
        self._style, self._comm = style, comm
        silent = ["-log", "none", "-screen", "none", "-nocite"]
        self.lammps: Any = lammps(comm=comm, cmdargs=silent)
        weakref.finalize(self, self.lammps.close)

    def place(self, atoms: Atoms) -> tuple[Box, Floats]:
        """Start anew with the atoms that all ranks give, and balance the ranks' domains.

        Returns the box, and the corners (2, 3) of the atoms in it.
        """
        style, comm, lammps = self._style, self._comm, self.lammps
        box, start = _boxed(atoms, comm)
        corners, types = parallel.bounds(start, comm), types_of(style, atoms).tolist()
        lammps.commands_list(
            [
                "clear",
                "units metal",
                # An array would have an entry for each atom of all ranks.
                f"atom_modify map {'hash' if comm.size > 1 else 'array'} sort 0 0",
                *box.creation(corners, style.cutoff),
                f"create_box {style.kind_count * (2 if style.weighable else 1)} box",
                "mass * 1",
            ]
        )
        if comm.size == 1:
            lammps.create_atoms(len(atoms), None, types, start.ravel().tolist())
        else:
            # A rank creates only atoms in its own domain, so they start there and then migrate.
            first = 1 + int(parallel.starts(len(atoms), comm)[comm.rank])
            numbers = range(first, first + len(atoms))
            lammps.create_atoms(len(atoms), numbers, types, self._centre().tolist() * len(atoms))
            if len(atoms):
                lammps.numpy.extract_atom("x")[: len(atoms)] = start
            lammps.commands_list(
                ["displace_atoms all move 0 0 0 units box", "balance 1.0 shift xyz 20 1.0"]
            )
        if (taken := lammps.get_natoms()) != (total := comm.allreduce(len(atoms))):
            raise ValueError(f"LAMMPS took only {taken} of {total} atoms")
        return box, corners

    def numbers(self) -> Ints:
        """Of the atoms that LAMMPS has on this rank, as counted over those that the ranks gave."""
        if not (count := self.lammps.extract_global("nlocal")):
            return np.empty(0, dtype=np.int64)
        return self.lammps.numpy.extract_atom("id")[:count].astype(np.int64) - 1

    def load(self, atoms: Atoms, commands: Sequence[str] = ()) -> Box:
        """`place` the atoms, and evaluate. `commands` come last before that."""
        style, count = self._style, self._style.kind_count
        padded = self._comm.allreduce(bool(np.any(atoms.arrays.get("padding", False))))
        if padded and not style.weighable:
            raise ValueError(f"{style!r} cannot give atoms the role of padding")
        box, corners = self.place(atoms)
        skin, total = self._skin(atoms), self.lammps.get_natoms()
        # Bins follow the atoms, not the box, which a few far-flung atoms can make huge.
        area_of_an_atom = np.prod(np.ptp(corners[:, :2], axis=0)) / total
        self.lammps.commands_list(
            [
                "suffix opt" if total >= _OPT_ATOMS * self._comm.size else "suffix off",
                *style.commands(),
                f"neighbor {skin} bin",
                "neigh_modify delay 0 every 1 check yes",
                f"neigh_modify binsize {max(style.cutoff + skin, np.sqrt(area_of_an_atom / 20))}",
                *(
                    f"neigh_modify exclude type {first + 1} {second + 1}"
                    for first in range(count, 2 * count)
                    for second in range(first, 2 * count)
                    if padded
                ),
                "compute site all pe/atom",
                "compute virial all pressure NULL virial",
                # LAMMPS tallies only what its thermo output is going to ask for.
                "compute total all reduce sum c_site",
                "thermo_style custom c_total" + ("" if box.prism is None else " c_virial[1]"),
                *commands,
                "thermo_modify norm no warn always",
                "run 0 post no",
            ]
        )
        return box

    def reshape(self, atoms: Atoms) -> Box:
        """`load` on one rank, for the same atoms in another periodic cell. No file is read."""
        box, start = _boxed(atoms, self._comm)
        if not self.lammps.extract_global("triclinic"):
            self.lammps.command("change_box all triclinic")
        self.lammps.commands_list([box.change(), f"neighbor {self._skin(atoms)} bin"])
        self.lammps.numpy.extract_atom("x")[: len(atoms)] = start
        self.lammps.command("run 0 post no")
        return box

    def step(self) -> None:
        """Evaluate where the atoms have been put."""
        # `run 0 pre no` would return the old forces; a step without an integrator moves nothing.
        self.lammps.command("run 1 pre no post no")

    @contextmanager
    def listening(self, warnings: list[str]) -> Iterator[None]:
        """Add LAMMPS's new warnings to a list. It tells them only to its log, which is slow."""
        log = scratch.folder() / f"{id(self)}.log"
        self.lammps.command(f'log "{log}"')
        try:
            with plain_errors():
                yield
        finally:
            self.lammps.command("log none")
            lines = log.read_text(errors="replace").splitlines()
            log.unlink()
        heard = dict.fromkeys(_plain(line) for line in lines if line.startswith("WARNING"))
        warnings += [new for new in heard if not new.startswith(_EXPECTED) and new not in warnings]

    def _centre(self) -> Floats:
        """Of this rank's domain."""
        get = self.lammps.extract_global
        if not get("triclinic"):
            return np.mean([get("sublo"), get("subhi")], axis=0)
        low, high, xy, yz, xz, *_ = self.lammps.extract_box()
        edges = np.diag(np.subtract(high, low)) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]])
        return low + np.mean([get("sublo_lambda"), get("subhi_lambda")], axis=0) @ edges

    def _skin(self, atoms: Atoms) -> float:
        skin = SKIN * self._style.cutoff
        if not is_pod(self._style):
            return skin
        offsets = atoms.positions - atoms.positions[0]
        offsets = offsets[np.linalg.norm(offsets, axis=1).argsort()[:_POD_ATOMS]]
        periods = np.array(list(product(*(range(-2 * p, 2 * p + 1) for p in atoms.pbc.tolist()))))
        distances = np.linalg.norm(offsets[:, None] + periods @ atoms.cell.array, axis=-1)
        if distances.size < _POD_ATOMS:
            raise LammpsError(f"LAMMPS's pod needs a periodic cell, or {_POD_ATOMS} atoms")
        reach = np.sort(distances, axis=None)[_POD_ATOMS - 1]
        return max(skin, 1.01 * float(reach) - self._style.cutoff)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn what LAMMPS raises into a `LammpsError`."""
    try:
        yield
    except Exception as error:
        # LAMMPS raises nothing narrower, so anything narrower is not from it.
        if type(error) is not Exception:
            raise
        raise LammpsError(f"LAMMPS says: {_plain(str(error))}") from error


def _boxed(atoms: Atoms, comm: Comm) -> tuple[Box, Floats]:
    if comm.allreduce(not np.isfinite(atoms.positions).all()):
        raise ValueError("the positions of the atoms are not all finite")
    box = Box(atoms)
    return box, box.inside(atoms.positions)


def _plain(message: str) -> str:
    """A warning or an error of LAMMPS without its label, its link and its place in the source."""
    first = message.strip().partition("\n")[0]
    return re.sub(r"^(WARNING|ERROR)[^:]*: | ?For more information see.*| \(\S+:\d+\)$", "", first)
