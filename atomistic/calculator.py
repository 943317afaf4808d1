"""An ASE calculator over one persistent LAMMPS instance."""

import re
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes
from ase.calculators.lammps import Prism
from ase.geometry import wrap_positions
from ase.stress import full_3x3_to_voigt_6_stress, voigt_6_to_full_3x3_stress
from lammps import LMP_STYLE_ATOM, LMP_STYLE_GLOBAL, LMP_TYPE_ARRAY, LMP_TYPE_VECTOR, lammps

from atomistic import scratch
from atomistic.potentials import Potential
from solvers.arrays import Floats, Ints
from solvers.errors import SolveError
from solvers.runtime import MPI

#: The neighbour lists' skin, as a share of the cut-off.
SKIN = 0.16
#: So many atoms in a neighbour list are enough for pair style pod.
_POD_ATOMS = 25
#: Warnings about the way in which LAMMPS is driven here, which say nothing of the potential.
_EXPECTED = ("No fixes with time integration", "Triclinic box skew is large")


class LammpsError(SolveError):
    """LAMMPS has refused a potential or some atoms."""


class PotentialWarning(UserWarning):
    """Something was assumed about a potential, or a result under it is in doubt."""


class LammpsCalculator(Calculator):
    """Energies, forces and the virial stress of `Atoms`, from LAMMPS in this process.

    Any mix of periodic and free directions works, flat layers too. Stress needs a cell with a
    volume. Atoms marked in a boolean array `padding` have no site energy of their own.
    `warnings` lists what LAMMPS has warned of since the cell or the kinds of atom last changed.
    """

    implemented_properties = ["energy", "free_energy", "energies", "forces", "stress"]  # noqa: RUF012

    def __init__(self, potential: Potential) -> None:
        super().__init__()
        self.potential = potential
        self.warnings: list[str] = []
        self._lammps: Any = None
        self._loaded: Atoms | None = None

    def __getstate__(self) -> dict[str, Any]:
        # A copy starts an instance of its own when it is first asked for something.
        return self.__dict__ | {"_lammps": None, "_loaded": None}

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> list[str]:
        changes = super().check_state(atoms, tol)
        if "numbers" in changes or np.array_equal(self._types(atoms), self._types(self.atoms)):
            return changes
        return [*changes, "numbers"]

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        atoms = self.atoms
        if not self._can_move_to(atoms):
            self.load(atoms)
        self._loaded = atoms
        with self._listening():
            energies, forces = self.evaluate(atoms.positions)
        energy = float(energies.sum())
        self.results = {
            "energy": energy,
            "free_energy": energy,
            "energies": energies.copy(),
            "forces": forces.copy(),
        }
        if self._prism is not None and atoms.cell.rank == 3:
            self.results["stress"] = self._virial_stress(self._prism, atoms.get_volume())

    def load(self, atoms: Atoms, commands: Sequence[str] = ()) -> None:
        """Make these the atoms that `evaluate` moves. `commands` come last before the first run."""
        if self._lammps is None:
            silent = ["-log", "none", "-screen", "none", "-nocite"]
            self._lammps = lammps(comm=MPI.COMM_SELF, cmdargs=silent)
            weakref.finalize(self, self._lammps.close)
        self._loaded, self.warnings = None, []
        types, count = self._types(atoms), self.potential.kind_count
        padded = bool((types > count).any())
        if padded and not self.potential.weighable:
            raise ValueError(f"{self.potential!r} cannot give atoms the role of padding")
        if not np.isfinite(atoms.positions).all():
            raise ValueError("the positions of the atoms are not all finite")
        boxed = atoms.pbc.any() or atoms.cell.rank == 3
        self._prism = Prism(atoms.cell.complete().array, pbc=atoms.pbc) if boxed else None
        # Rows are the edges of LAMMPS's box. Those along free directions do not lean.
        cell = np.eye(3) if self._prism is None else self._prism.cell
        self._periodic = atoms.pbc.copy()
        self._edges = np.where(atoms.pbc[:, None], cell, np.eye(3))
        unwrapped = self._to_lammps(atoms.positions)
        start = wrap_positions(unwrapped, self._edges, atoms.pbc) if boxed else unwrapped
        skin = self._skin(atoms)
        reach = self.potential.cutoff + skin
        # Bins follow the atoms, not the box, which a few far-flung atoms can make huge.
        area = np.prod(np.ptp(start[:, :2], axis=0))
        with self._listening():
            self._lammps.commands_list(
                [
                    "clear",
                    "units metal",
                    "atom_modify map array sort 0 0",
                    *self._box(atoms, start),
                    f"create_box {2 * count if self.potential.weighable else count} box",
                    "mass * 1",
                ]
            )
            taken = self._lammps.create_atoms(
                len(atoms), None, types.tolist(), start.ravel().tolist()
            )
            if taken != len(atoms):
                raise ValueError(f"LAMMPS took only {taken} of {len(atoms)} atoms")
            self._lammps.commands_list(
                [
                    *self.potential.commands(),
                    f"neighbor {skin} bin",
                    "neigh_modify delay 0 every 1 check yes",
                    f"neigh_modify binsize {max(reach, np.sqrt(area / len(atoms) / 20))}",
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
                    "thermo_style custom c_total" + (" c_virial[1]" if boxed else ""),
                    *commands,
                    "thermo_modify norm no warn always",
                    "run 0 post no",
                ]
            )
        placed = self._lammps.numpy.extract_atom("x")[: len(atoms)]
        self._wrap = placed - unwrapped if atoms.pbc.any() else None

    def evaluate(self, positions: Floats) -> tuple[Floats, Floats]:
        """Site energies and forces of the loaded atoms at these positions.

        This is `calculate` without ASE's copies. Both arrays are valid until the next call.
        """
        views, count = self._lammps.numpy, len(positions)
        moved = self._to_lammps(positions)
        placed = views.extract_atom("x")[:count]
        placed[:] = moved if self._wrap is None else self._beside(placed, moved + self._wrap)
        # `run 0 pre no` would return the old forces; a step without an integrator moves nothing.
        self._lammps.command("run 1 pre no post no")
        if self._wrap is not None:
            self._wrap = views.extract_atom("x")[:count] - moved
        energies = views.extract_compute("site", LMP_STYLE_ATOM, LMP_TYPE_VECTOR)[:count]
        forces = views.extract_atom("f")[:count]
        return energies, forces if self._prism is None else self._prism.vector_to_ase(forces)

    def per_atom(self, atoms: Atoms, compute: str, *, vector: bool = True) -> Floats:
        """The values of a per-atom compute of LAMMPS, such as "cna/atom 3.1", in its own axes."""
        tally = "compute tally all reduce sum c_asked" + ("" if vector else "[1]")
        self.load(atoms, [f"compute asked all {compute}", tally, "thermo_style custom c_tally"])
        kind = LMP_TYPE_VECTOR if vector else LMP_TYPE_ARRAY
        return self._lammps.numpy.extract_compute("asked", LMP_STYLE_ATOM, kind)[
            : len(atoms)
        ].copy()

    def _beside(self, old: Floats, new: Floats) -> Floats:
        """The images of the new positions that are nearest to the old ones.

        LAMMPS brings an atom back into the box from no further than a period.
        """
        periods = (new - old) @ np.linalg.inv(self._edges)[:, self._periodic]
        if abs(periods).max() > 0.5:
            new -= np.rint(periods) @ self._edges[self._periodic]
        return new

    @contextmanager
    def _listening(self) -> Iterator[None]:
        """Collect warnings. LAMMPS tells them only to its log, which would slow `evaluate` down."""
        log = scratch.folder() / f"{id(self)}.log"
        self._lammps.command(f'log "{log}"')
        try:
            yield
        except Exception as error:
            self._loaded = None
            # LAMMPS raises nothing narrower, so anything narrower is not from it.
            if type(error) is not Exception:
                raise
            raise LammpsError(f"LAMMPS says: {_plain(str(error))}") from error
        finally:
            self._lammps.command("log none")
            lines = log.read_text(errors="replace").splitlines()
            log.unlink()
        heard = [_plain(line) for line in lines if line.startswith("WARNING")]
        news = [warning for warning in heard if not warning.startswith(_EXPECTED)]
        self.warnings = list(dict.fromkeys(self.warnings + news))

    def _can_move_to(self, atoms: Atoms) -> bool:
        """Whether these are the loaded atoms, moved by less than half a period.

        LAMMPS brings an atom back into the box from no further than a whole one.
        """
        last = self._loaded
        if last is None or not (
            np.array_equal(last.cell, atoms.cell)
            and np.array_equal(last.pbc, atoms.pbc)
            and np.array_equal(self._types(last), self._types(atoms))
        ):
            return False
        periods = self._to_lammps(atoms.positions - last.positions) @ np.linalg.inv(self._edges)
        return bool(np.isfinite(periods).all() and (abs(periods[:, atoms.pbc]) <= 0.5).all())

    def _skin(self, atoms: Atoms) -> float:
        skin = SKIN * self.potential.cutoff
        if "pod" not in self.potential.commands()[0].split():
            return skin
        # This style sizes its buffers by the first atom's list, and overruns them if it is short.
        offsets = atoms.positions - atoms.positions[0]
        offsets = offsets[np.linalg.norm(offsets, axis=1).argsort()[:_POD_ATOMS]]
        periods = np.array(list(product(*(range(-2 * p, 2 * p + 1) for p in atoms.pbc.tolist()))))
        distances = np.linalg.norm(offsets[:, None] + periods @ atoms.cell.array, axis=-1)
        if distances.size < _POD_ATOMS:
            raise LammpsError(f"LAMMPS's pod needs a periodic cell, or {_POD_ATOMS} atoms")
        reach = np.sort(distances, axis=None)[_POD_ATOMS - 1]
        return max(skin, 1.01 * float(reach) - self.potential.cutoff)

    def _types(self, atoms: Atoms) -> Ints:
        padding = atoms.arrays.get("padding", False)
        return 1 + self.potential.kinds(atoms) + self.potential.kind_count * padding

    def _to_lammps(self, positions: Floats) -> Floats:
        return positions if self._prism is None else self._prism.vector_to_lammps(positions)

    def _box(self, atoms: Atoms, positions: Floats) -> list[str]:
        """The cell along periodic directions; along free ones a box that grows with the atoms."""
        xy, xz, yz = self._edges[[1, 2, 2], [0, 0, 1]]
        room = self.potential.cutoff + abs(xy) + abs(xz) + abs(yz)
        low = np.where(atoms.pbc, 0.0, positions.min(axis=0) - room)
        high = np.where(atoms.pbc, self._edges.diagonal(), positions.max(axis=0) + room)
        bounds = " ".join(map(str, np.column_stack([low, high]).ravel()))
        tilted = max(abs(xy), abs(xz), abs(yz)) > 0
        return [
            "boundary " + " ".join(np.where(atoms.pbc, "p", "m")),
            f"region box prism {bounds} {xy} {xz} {yz}" if tilted else f"region box block {bounds}",
        ]

    def _virial_stress(self, prism: Prism, volume: float) -> Floats:
        pressure = self._lammps.numpy.extract_compute("virial", LMP_STYLE_GLOBAL, LMP_TYPE_VECTOR)
        to_virial = self._lammps.get_thermo("vol") / self._lammps.extract_global("nktv2p")
        stress = voigt_6_to_full_3x3_stress(-pressure[[0, 1, 2, 5, 4, 3]] * to_virial / volume)
        return full_3x3_to_voigt_6_stress(prism.tensor2_to_ase(stress))


def _plain(message: str) -> str:
    """A warning or an error of LAMMPS without its label, its link and its place in the source."""
    first = message.strip().partition("\n")[0]
    return re.sub(r"^(WARNING|ERROR)[^:]*: | ?For more information see.*| \(\S+:\d+\)$", "", first)
