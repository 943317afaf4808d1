"""Calibrate every FCC and BCC element of every potential that LAMMPS ships, beside plain LAMMPS.

    python benchmarks/shipped_potentials.py [--faults] [PATTERN ...]

scalebridge is given a file's name and an element. Plain LAMMPS is given the untouched file and the
lines that go with it, on a cubic cell, and shares no code with it. The exit status is
1 if any value is off without a refusal. `--faults` adds the stable fault energy of FCC metals.
"""

import argparse
import contextlib
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ase.data import chemical_symbols, reference_states

from atomistic import LammpsCalculator, Metal, PotentialWarning
from atomistic.potential_files import SHIPPED
from calibration import CubicCrystal
from solvers import SolveError
from solvers.runtime import MPI

#: On the lattice constant and on each elastic constant; and on the fault energy, in mJ/m^2.
LENGTH, STIFFNESS, FAULT = 1e-3, 1e-2, 0.5
STRAIN = 2e-3
CUBIC: dict[str, Any] = {
    symbol: state
    for symbol, state in zip(chemical_symbols, reference_states, strict=True)
    if state and state["symmetry"] in ("fcc", "bcc")
}
#: Styles whose line is `pair_coeff * * file element`, by ending.
STYLES = {
    ".eam.alloy": "eam/alloy",
    ".eam.fs": "eam/fs",
    ".eam.he": "eam/he",
    ".adp": "adp",
    ".bop.table": "bop",
    ".uf3": "uf3 3",
    ".rebomos": "rebomos",
    ".sw": "sw",
    ".tersoff": "tersoff",
}
#: The library and its entries, for each file of MEAM parameters.
MEAM = {
    "Cu.meam": "library.meam Cu",
    "Ni.meam": "library.meam Ni",
    "WL.meam": "library.meam WL",
    "AlSiMgCuFe.meam": "library.meam AlS SiS MgS CuS FeS",
    "MoCoNiVFeAlCr_2nn.meam": "library_2nn.meam Mo Co Ni V Fe Al Cr",
}
#: The lines of the other potentials for which LAMMPS ships no script.
LINES = {
    "FeCr.cdeam": ["pair_style eam/cd", "pair_coeff * * FeCr.cdeam Fe Cr"],
    "CuTa_eam.poly": ["pair_style polymorphic", "pair_coeff * * CuTa_eam.poly Cu Ta"],
    "FeCH_BOP_I.poly": ["pair_style polymorphic", "pair_coeff * * FeCH_BOP_I.poly Fe C H"],
    "FeCH_BOP_II.poly": ["pair_style polymorphic", "pair_coeff * * FeCH_BOP_II.poly Fe C H"],
    "Ta_param.pod": ["pair_style pod", "pair_coeff * * Ta_param.pod Ta_coeff.pod Ta"],
    "Cu.nn.mliap.model": [
        "pair_style mliap model nn Cu.nn.mliap.model descriptor sna Cu.snap.mliap.descriptor",
        "pair_coeff * * Cu",
    ],
    "Ni_Mo.mliap.model": [
        "pair_style mliap model linear Ni_Mo.mliap.model descriptor so3 Ni_Mo.mliap.descriptor",
        "pair_coeff * * Ni Mo",
    ],
}


class Trial(NamedTuple):
    file: str
    element: str
    #: For plain LAMMPS; empty for a style that needs more than neutral point atoms.
    lines: list[str]
    #: The element's atom type, and how many there are.
    types: tuple[int, int] = (1, 1)
    #: Whether scalebridge gets the lines too, because the files alone do not say enough.
    by_lines: bool = False


def trials(path: Path) -> Iterator[Trial]:
    name = path.name
    with path.open(errors="replace") as stream:
        text = re.sub(r"#.*", "", stream.read(2**22))
    words = {*text.split(), *re.findall(r"[A-Z][a-z]?", re.split(r"[_.]", name)[0])}
    elements = sorted(CUBIC.keys() & words)
    script = path.with_name(re.sub(r"(coeff|param|\.model|\.descriptor)$", "", name))
    if name in MEAM:
        for label in MEAM[name].split()[1:]:
            if (element := label.removesuffix("S").removesuffix("L")) in CUBIC:
                line = f"pair_coeff * * {MEAM[name]} {name} {label}"
                yield Trial(name, element, ["pair_style meam", line])
    elif name.startswith("library"):
        for label, number in dict(re.findall(r"'(\w+)'\s+'[fb]cc'\s+\S+\s+(\d+)", text)).items():
            if (element := label if label in CUBIC else chemical_symbols[int(number)]) in CUBIC:
                lines = ["pair_style meam", f"pair_coeff * * {name} {label} NULL {label}"]
                yield Trial(f"{name}, {label}", element, lines, by_lines=True)
    elif name in LINES:
        order = [word for word in LINES[name][1].split() if word in chemical_symbols]
        for element in sorted(CUBIC.keys() & order):
            position = order.index(element) + 1, len(order)
            yield Trial(name, element, LINES[name], position, "mliap" in name)
    elif script.suffix in (".snap", ".mliap") and script.exists():
        types = 2 if re.search(r"pair_coeff\s+2 2", script.read_text()) else 1
        for element in sorted(CUBIC.keys() & script.read_text().partition("pair_style")[2].split()):
            yield Trial(name, element, [f"include {script.name}"], (1, types))
    elif not any(name in " ".join(lines) for lines in LINES.values()) and "README" not in name:
        style = next((style for end, style in STYLES.items() if name.endswith(end)), None)
        for element in elements:
            lines = [f"pair_style {style}", f"pair_coeff * * {name} {element}"] if style else []
            if name.endswith(".eam"):
                lines = ["pair_style eam", f"pair_coeff 1 1 {name}"]
            yield Trial(name, element, lines + ["comm_modify cutoff 16"] * (style == "bop"))


@contextlib.contextmanager
def plain_lammps(trial: Trial, lattice: str, region: str, boundary: str = "p p p") -> Iterator[Any]:
    from lammps import lammps

    with lammps(comm=MPI.COMM_SELF, cmdargs=["-log", "none", "-screen", "none", "-nocite"]) as lmp:
        lmp.commands_string(f"""
            units metal
            atom_modify map array
            boundary {boundary}
            lattice {lattice}
            region box prism {region} 0 0 0
            create_box {trial.types[1]} box
            create_atoms {trial.types[0]} box
            mass * 1
        """)
        with contextlib.chdir(SHIPPED):
            lmp.commands_list(trial.lines)
        lmp.command("thermo_style custom pe press pxx pyy pxy lx")
        yield lmp


def plain_constants(trial: Trial) -> list[float]:
    """a, C11, C12 and C44: the box relaxed from the measured lattice constant, then strained."""
    state = CUBIC[trial.element]
    # A cell of one cube would do for all but bop, which could mistake an atom for its image.
    cubes = 3 if "bop" in trial.lines[0] else 1
    with plain_lammps(trial, f"{state['symmetry']} {state['a']}", f"0 {cubes} " * 3) as lmp:
        lmp.commands_string("""
            fix relax all box/relax iso 0 vmax 0.002 nreset 5
            minimize 0 1e-5 100 300
            unfix relax
        """)
        side = lmp.get_thermo("lx")

        def stress(change: str) -> np.ndarray:
            lmp.commands_list([f"change_box all {change} remap units box", "run 0"])
            return -1e-4 * np.array([lmp.get_thermo(key) for key in ("pxx", "pyy", "pxy")])

        more, less, _ = (stress(f"x final 0 {side * (1 + e)}") for e in (STRAIN, -STRAIN, 0))
        right, left = (stress(f"xy final {side * e}") for e in (STRAIN, -STRAIN))
        return [side / cubes, *(more - less)[:2] / (2 * STRAIN), (right - left)[2] / (2 * STRAIN)]


def plain_fault(trial: Trial, a: float) -> float:
    """The intrinsic fault in a slab of 24 planes, all relaxed along the normal, in mJ/m^2."""
    lattice = f"fcc {a} orient x 1 1 -2 orient y -1 1 0 orient z 1 1 1 origin 0.01 0.01 0.01"
    lattice += f" spacing {6**0.5 / 2} {2**0.5 / 2} {3**0.5}"
    energies = []
    for shift in (0, a / 6**0.5):
        with plain_lammps(trial, lattice, "0 1 0 2 0 8", "p p s") as lmp:
            lmp.commands_string(f"""
                region top block INF INF INF INF 3.9 INF
                group top region top
                displace_atoms top move {shift} 0 0 units box
                fix normal all setforce 0 0 NULL
                minimize 0 1e-7 2000 4000
            """)
            energies.append(lmp.get_thermo("pe"))
    return 16021.766 * (energies[1] - energies[0]) / (3**0.5 * a**2)


def our_crystal(trial: Trial) -> CubicCrystal:
    if trial.by_lines:
        metal = Metal(None, trial.element, trial.lines[0], pair_coeff=trial.lines[1:])
    else:
        metal = Metal(trial.file, trial.element)
    return CubicCrystal(trial.element, CUBIC[trial.element]["symmetry"], LammpsCalculator(metal))


def judge(trial: Trial, faults: bool) -> tuple[str, str, list[float]]:
    """The outcome, what to say of it, and the errors in a and in the worst elastic constant."""
    theirs, why = None, "plain LAMMPS has no lines for it"
    if trial.lines:
        try:
            theirs = plain_constants(trial)
        except Exception as error:  # LAMMPS raises nothing narrower
            why = f"plain LAMMPS: {str(error).splitlines()[0]}"
    try:
        crystal = our_crystal(trial)
    except (ValueError, SolveError) as error:
        reason = str(error).replace(f"{SHIPPED}/", "")
        if theirs is None:
            return "refused, and not run by plain LAMMPS", f"{reason} [{why}]", []
        _, c11, c12, c44 = theirs
        if isinstance(error, SolveError) and min(c11 - c12, c11 + 2 * c12, c44) <= 0:
            return "unstable in both", f"{reason} [{shown(theirs)}]", []
        return "refused, though plain LAMMPS runs it", f"{reason} [{shown(theirs)}]", []
    ours = [crystal.lattice_constant, *crystal.elastic_constants()]
    if theirs is None:
        return "MISS", f"{shown(ours)} is unchecked: {why}", []
    errors = abs(np.divide(ours, theirs) - 1)
    agrees, text = errors[0] < LENGTH and errors[1:].max() < STIFFNESS, shown(ours)
    if faults and crystal.structure == "fcc":
        fault = float(crystal.fault_energy(0, ours[0] / 6**0.5))
        reference = plain_fault(trial, theirs[0])
        agrees &= abs(fault - reference) < FAULT
        text += f", fault {fault:.2f} against {reference:.2f}"
    text += "".join(f" ({warning})" for warning in crystal.warnings)
    if agrees:
        return "agrees", text, [errors[0], errors[1:].max()]
    outcome = "differs, with a warning" if crystal.warnings else "MISS"
    return outcome, f"{text} [{shown(theirs)}]", []


def shown(constants: list[float]) -> str:
    return "{:.4f} A, {:.1f}/{:.1f}/{:.1f} GPa".format(*constants)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("patterns", nargs="*", default=["*"], help="names of files, with wildcards")
    parser.add_argument("--faults", action="store_true", help="compare stable fault energies too")
    options = parser.parse_args()
    warnings.simplefilter("ignore", PotentialWarning)
    counts: Counter[str] = Counter()
    worst = np.zeros(2)
    for path in sorted({path for pattern in options.patterns for path in SHIPPED.glob(pattern)}):
        for trial in trials(path):
            outcome, text, errors = judge(trial, options.faults)
            counts[outcome] += 1
            worst = np.maximum(worst, errors or 0)
            print(f"{trial.file} {trial.element}: {outcome}: {text}", flush=True)
    print("", *(f"{count:4d} {outcome}" for outcome, count in counts.most_common()), sep="\n")
    print("Of those that agree, a is within {:.1e} and each C within {:.1e}.".format(*worst))
    return int("MISS" in counts)


if __name__ == "__main__":
    sys.exit(main())
