"""Potential files in the forms that people download, against LAMMPS on the untouched files."""

import contextlib
import gzip
import re
import shutil

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.lammpslib import LAMMPSlib
from hypothesis import given, settings
from hypothesis import strategies as st

from atomistic import LammpsCalculator, Metal, PotentialWarning
from atomistic.potential_files import SHIPPED
from atomistic.potential_files.labels import Entry
from solvers.runtime import MPI

pytestmark = pytest.mark.filterwarnings("error::atomistic.PotentialWarning")
DISTANCES, DENSITIES = np.linspace(0, 5, 100), np.linspace(0, 40, 50)


def rattled(element):
    atoms = bulk(element, "fcc", 3.93, cubic=True)
    atoms.rattle(0.1, seed=1)
    return atoms


def forces(metal):
    return LammpsCalculator(metal).get_forces(rattled(metal.element))


def plain_forces(element, style, *coefficients, folder=SHIPPED, others=()):
    lines = [f"pair_style {style}", *(f"pair_coeff {line}" for line in coefficients)]
    types = {symbol: number for number, symbol in enumerate([*others, element], start=1)}
    calculator = LAMMPSlib(lmpcmds=lines, atom_types=types, comm=MPI.COMM_SELF)
    with contextlib.chdir(folder):
        return calculator.get_forces(rattled(element))


def assert_same(ours, theirs):
    assert abs(theirs).max() > 1e-3
    np.testing.assert_allclose(ours, theirs, atol=1e-8)


def setfl(style="eam/alloy", labels="Ni Cu", tag="", columns=5):
    """Two elements, whose every table differs from every other."""
    scales = iter(np.linspace(1, 2, 20))
    fade = (1 - DISTANCES / 5) ** 3

    def table(shape):
        values = [f"{value:.12E}" for value in next(scales) * shape]
        return [" ".join(values[at : at + columns]) for at in range(0, len(values), columns)]

    lines = [f"title {tag}", "", "", f"2 {labels}", f"50 {DENSITIES[1]} 100 {DISTANCES[1]} 5.0"]
    for atom in ("28 58.69 3.52 fcc", "29 63.55 3.61 fcc"):
        lines += [atom, *table(-np.sqrt(DENSITIES))]
        for _ in range(2 if style == "eam/fs" else 1):
            lines += table(5 * fade)
    for _ in range(9 if style == "adp" else 3):
        lines += table(fade * (3 - DISTANCES))
    return "\n".join([*lines, *["2 1.0 -1.0 0.5"] * (style == "eam/cd"), ""])


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    ("file", "element", "style", "line"),
    [
        ("Cu_u3.eam", "Cu", "eam", "{}"),
        ("NiAlH_jea.eam.fs", "Al", "eam/fs", "{} Al"),
        ("PdHHe.eam.he", "Pd", "eam/he", "{} Pd"),
        ("Ti.meam.spline", "Ti", "meam/spline", "{} Ti"),
        ("Ti.meam.sw.spline", "Ti", "meam/sw/spline", "{} Ti"),
        ("GaN.sw", "Ga", "sw", "{} Ga"),
        ("SiC.tersoff", "Si", "tersoff", "{} Si"),
        ("SiC.tersoff.zbl", "Si", "tersoff/zbl", "{} Si"),
        ("Si.tersoff.mod", "Si", "tersoff/mod", "{} Si"),
        ("Si.tersoff.modc", "Si", "tersoff/mod/c", "{} Si"),
        ("Si.edip", "Si", "edip", "{} Si"),
        ("InP.vashishta", "In", "vashishta", "{} In"),
        ("Nb.uf3", "Nb", "uf3 3", "{} Nb"),
        ("He_He_JW2013.table", "He", "table spline 10000", "{} HeHe"),
    ],
)
def test_a_shipped_file_is_recognised_under_any_name(tmp_path, file, element, style, line):
    path = shutil.copy(SHIPPED / file, tmp_path / f'my "{element}" $x #1.txt')
    ours, theirs = (
        forces(Metal(path, element)),
        plain_forces(element, style, "* * " + line.format(file)),
    )
    scale = 1 / abs(theirs).max()
    assert_same(scale * ours, scale * theirs)


def test_pod_survives_an_atom_without_neighbours():
    metal = Metal("Ta_coeff.pod", "Ta")
    lone, crystal = (bulk("Ta", a=a) for a in (20, 3.3))
    energies = [LammpsCalculator(metal).get_potential_energy(atoms) for atoms in (lone, crystal)]
    assert energies[0] > energies[1]
    assert_same(forces(metal), plain_forces("Ta", "pod", "* * Ta_param.pod Ta_coeff.pod Ta"))


def test_a_style_that_insists_on_all_of_its_elements_gets_them():
    theirs = plain_forces("O", "meam/spline", "* * TiO.meam.spline Ti O", others=["Ti"])
    assert_same(forces(Metal("TiO.meam.spline", "O")), theirs)


@pytest.mark.parametrize("style", ["eam/alloy", "eam/fs", "adp", "eam/cd"])
@pytest.mark.parametrize("tag", ["", "UNITS: real"])
def test_the_tables_tell_the_style_and_the_tag_the_units(tmp_path, style, tag):
    metal = Metal(written(tmp_path / "a.alloy", setfl(style, tag=tag)), "Cu")
    written(tmp_path / "plain", setfl(style))
    theirs = plain_forces("Cu", style, "* * plain Ni Cu", folder=tmp_path, others=["Ni"])
    assert (metal.pair_style, metal.weighable) == (style, style != "adp")
    assert_same(forces(metal), theirs / (23.060549 if tag else 1))


def test_a_funcfl_file_in_real_units_is_converted_as_lammps_does(tmp_path):
    text = (SHIPPED / "Cu_u3.eam").read_text().replace("UNITS: metal", "UNITS: real")
    metal = Metal(written(tmp_path / "real", text), "Cu")
    assert_same(forces(metal), plain_forces("Cu", "eam", "* * real", folder=tmp_path))


FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.encode("utf-16"),
    "latin-1": lambda text: text.replace("title", "Å").encode("latin-1"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "fortran": lambda text: re.sub(r"(?<=\d)E", "D", text),
    "no exponent letter": lambda text: re.sub(r"(?<=\d)E([+-])", r"\g<1>0", text),
    "trailing text": lambda text: text + "\nFitted in 2004 by 3 authors\n\x1a",
    "more titles": lambda text: "Downloaded today\n\n" + text,
    "upper case": lambda text: text.replace("Ni Cu", "NI CU"),
    "numbered": lambda text: text.replace("Ni Cu", "Ni1 Cu1"),
    "letters": lambda text: text.replace("Ni Cu", "A1 A2"),
    "infinity at zero": lambda text: re.sub(r"(?m)^\S+(?=( \S+){4}\n(.*\n){19}\Z)", "INF", text),
    "other columns": lambda _: setfl(columns=7),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_means_the_same_however_it_was_saved(tmp_path, form):
    assert FORMS[form](setfl()) != setfl()
    clean = Metal(written(tmp_path / "clean", setfl()), "Cu")
    assert_same(forces(Metal(written(tmp_path / "x", FORMS[form](setfl())), "Cu")), forces(clean))


def test_no_number_goes_unread_without_a_word(tmp_path):
    with pytest.warns(PotentialWarning, match="2 numbers more than its header"):
        Metal(written(tmp_path / "stray", setfl() + "1.0 2.0\n"), "Cu")
    with pytest.raises(ValueError, match="as eam/alloy: its tables are those of adp"):
        Metal(written(tmp_path / "adp", setfl("adp")), "Cu", "eam/alloy")
    with pytest.raises(ValueError, match="as eam/alloy: its tables are those of eam/fs"):
        Metal(written(tmp_path / "fs", setfl("eam/fs")), "Ni", "eam/alloy")


@pytest.mark.parametrize("style", ["eam/alloy", "eam/fs", "adp"])
@pytest.mark.parametrize("share", [0.3, 0.7, 0.95])
def test_a_download_that_broke_off_is_called_truncated(tmp_path, style, share):
    lines = setfl(style).splitlines()
    with pytest.raises(ValueError, match="truncated"):
        Metal(written(tmp_path / "cut", "\n".join(lines[: int(share * len(lines))])), "Cu")


@pytest.mark.parametrize(
    ("label", "element"),
    [("CU", "Cu"), ("cu2", "Cu"), ("CuS", "Cu"), ("WL", "W"), ("Si(B)", "Si"), ("Iron", "Fe")],
)
def test_odd_spellings_of_an_element(label, element):
    assert Entry(label).element == element


def test_what_is_wrong_with_a_file_is_named(tmp_path):
    for arguments, complaint in [
        (("nowhere.eam.alloy", "Cu"), "no file nowhere.eam.alloy"),
        (("Cu_mishin1.eam.alloy", "Al"), "no Al, only Cu"),
        ((tmp_path, "Cu"), "is a folder"),
        (("W_He_JW2013.table", "W"), "not to be for two atoms of W"),
        (("Cu_u3.eam", "Al"), "atomic number 29"),
        (("SiCGe.tersoff", "Si"), r"any of Si\(B\), Si\(C\), Si\(D\)"),
        (("Si.sw", "Si", "tersoff"), "in the format of sw"),
        (("Al_jpc.agni", "Al"), "no energy"),
        (("ffield.comb", "Cu"), "charged atoms"),
        (("SiC.meam", "Cu"), "is for Si, C, not Cu"),
        (("library.meam", "Cu"), "any of .*Cu.meam.* could hold its parameters"),
        ((written(tmp_path / "a", "some notes"), "Cu"), "does not tell its pair style"),
        ((written(tmp_path / "b", "<!DOCTYPE html>"), "Cu"), "web page"),
        ((written(tmp_path / "c", b"PK\3\4\0\0\0"), "Cu"), "unpack it"),
        ((written(tmp_path / "d", setfl(tag="UNITS: si")), "Cu"), "UNITS: si"),
        ((written(tmp_path / "e", "rc = 4"), "Cu"), "no MEAM library lies beside it"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            Metal(*arguments)


def alloy_of_meam(folder, library="library.meam", parameters="alloy.meam", order=("Ni", "Cu")):
    """Two entries of the shipped library, with parameters that make Cu the second."""
    text = (SHIPPED / "library.meam").read_text()
    rows = [re.search(rf"(?m)^'{label}'.*\n.*\n.*\n", text)[0] for label in order]
    written(folder / library, "".join(rows))
    return written(folder / parameters, "rc = 4.5\nCmin(1,1,1) = 0.8\nCmin(2, 2, 2) = 1.2\n")


@pytest.mark.parametrize(
    ("library", "parameters", "named"),
    [
        ("library.meam", "alloy.meam", "alloy.meam"),
        ("meamf", "NiCu.parameter", "NiCu.parameter"),
        ("NiCu.library", "NiCu.txt", "NiCu.library"),
    ],
)
def test_meam_finds_its_other_file_and_the_elements_number(tmp_path, library, parameters, named):
    alloy_of_meam(tmp_path, library, parameters)
    theirs = plain_forces("Cu", "meam", f"* * {library} Ni Cu {parameters} Cu", folder=tmp_path)
    metal = Metal(tmp_path / named, "Cu")
    assert_same(forces(metal), theirs)
    assert {path.name for path in metal.files} == {library, parameters}


def test_meam_does_not_guess_an_order_that_the_files_disagree_on(tmp_path):
    path = alloy_of_meam(tmp_path, parameters="NiCu.meam", order=("Cu", "Ni"))
    with pytest.raises(ValueError, match="nothing tells which is Cu"):
        Metal(path, "Cu")
    # The cohesive energy settles it.
    written(path, path.read_text() + "Ec(2,2) = 3.54\n")
    line = "* * library.meam Ni Cu NiCu.meam Cu"
    assert_same(forces(Metal(path, "Cu")), plain_forces("Cu", "meam", line, folder=tmp_path))


def test_meam_does_not_guess_between_libraries(tmp_path):
    path = alloy_of_meam(tmp_path, "one.lib")
    shutil.copy(tmp_path / "one.lib", tmp_path / "two.lib")
    with pytest.raises(ValueError, match=r"libraries one\.lib, two\.lib"):
        Metal(path, "Cu")
    shutil.copy(tmp_path / "one.lib", tmp_path / "library.alloy.meam")
    assert Metal(path, "Cu").files[0].name == "library.alloy.meam"


def test_a_missing_library_is_not_replaced_by_the_shipped_one_in_silence(tmp_path):
    alloy_of_meam(tmp_path, "other")
    line = "* * library.meam Ni Cu alloy.meam Cu"
    with pytest.warns(PotentialWarning, match="library.meam is not beside the other files"):
        Metal(None, "Cu", "meam", pair_coeff=line, folder=tmp_path)


def test_snap_keeps_the_repulsion_that_it_was_fitted_with(tmp_path):
    snap = "* * snap Ta06A.snapcoeff Ta06A.snapparam Ta"
    both = plain_forces("Ta", "hybrid/overlay zbl 4 4.8 snap", "1 1 zbl 73 73", snap)
    assert_same(forces(Metal("Ta06A.snapcoeff", "Ta")), both)
    for name in ("Ta06A.snapcoeff", "Ta06A.snapparam"):
        shutil.copy(SHIPPED / name, tmp_path)
    with pytest.warns(PotentialWarning, match="ZBL"):
        alone = Metal(tmp_path / "Ta06A.snapparam", "Ta")
    assert_same(forces(alone), plain_forces("Ta", "snap", snap.replace("snap ", "")))


@pytest.mark.parametrize(
    ("style", "lines"),
    [
        ("eam", ["1 1 Ni_u3.eam", "2 2 Cu_u3.eam"]),
        ("meam", ["* * library.meam AlS SiS MgS CuS FeS AlSiMgCuFe.meam AlS CuS"]),
        ("hybrid eam morse 6", ["* * morse 0.3 1.4 2.8", "2 2 eam Cu_u3.eam"]),
        (
            "hybrid/overlay zbl 3 4 eam/alloy eam/alloy",
            [
                "* * zbl 28 28",
                "2*2 2 zbl 29 29",
                "* * eam/alloy 1 CuNi.eam.alloy Ni Cu",
                "* * eam/alloy 2 CuNi.eam.alloy Ni NULL",
            ],
        ),
        (
            "hybrid/scaled 0.5 eam/alloy 0.25 eam/alloy",
            ["* * eam/alloy 1 CuNi.eam.alloy Ni Cu", "* * eam/alloy 2 Cu_zhou.eam.alloy NULL Cu"],
        ),
    ],
)
def test_the_lines_of_an_alloy_are_cut_down_to_the_element(style, lines):
    theirs = plain_forces("Cu", style, *lines, others=["Ni"])
    assert_same(forces(Metal(None, "Cu", style, pair_coeff=lines)), theirs)
    pasted = "\r\n".join(["# from the web", f"pair_style &\n {style}", *lines, "mass 2 63.55"])
    assert_same(forces(Metal(None, "Cu", pasted.replace("\n*", "\npair_coeff *"))), theirs)


@pytest.mark.parametrize(
    ("style", "line", "complaint"),
    [
        ("eam\nshell touch made", "* * Cu_u3.eam", "not a pair style"),
        ("eam", "* * Cu_u3.eam\nshell touch made", "not a pair style"),
        ("eam", "* * Cu_u3.eam &\nshell touch made", "takes one file"),
        ("eam", '* * "Cu_u3.eam\nshell touch made"', "quote is not closed"),
        ("eam\nvariable x python f", "* * Cu_u3.eam", "not a pair style"),
        ("eam/alloy", "* * CuNi.eam.alloy ${x}", "not a plain name"),
        ("morse $(6)", "* * 1 1 3", "plain argument"),
        ("python 5", "* * made.Potential Cu", "runs code"),
        ("hybrid/overlay eam python 5", "* * eam Cu_u3.eam", "'python' is not a pair style"),
        ("mliap model mliappy a.pt descriptor sna b", "* * Cu", "mliappy"),
        ("lj/cut/coul/long 8", "* * 1 1", "needs charges"),
        ("morse 6", "1 1 1 1 3\n2 2 1 1 2", "which atom type is Cu"),
        ("eam/alloy", "* * CuNi.eam.alloy Ni", "for Ni, not for Cu"),
        ("meam", "* * library.meam CuS AlSiMgCuFe.meam CuS", "refers to 5 elements"),
        ("meam", "* * library.meam Cu missing.meam Cu", "missing.meam is out of place or missing"),
        ("morse 6", "* * 1 1", "LAMMPS says"),
    ],
)
def test_lines_that_are_no_potential_are_refused(tmp_path, style, line, complaint):
    with contextlib.chdir(tmp_path), pytest.raises(ValueError, match=complaint):
        Metal(None, "Cu", style, pair_coeff=line)
    assert not list(tmp_path.iterdir())


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.data())
def test_no_text_reaches_lammps_but_plain_words(data):
    pieces = ["\n", "\r", "&", "$", "#", '"', "'", " ", "\0", ";", "*", "1", "print", "NULL", "é"]
    lines = "hybrid/overlay zbl 3 4 sw\n1 1 zbl 14 14\n* * sw Si.sw Si"
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(lines)))
        lines = lines[:at] + data.draw(st.sampled_from(pieces)) + lines[at:]
    with contextlib.suppress(ValueError):
        for command in Metal(None, "Si", lines).commands():
            assert re.fullmatch(r'pair_(style|coeff)( [\w./*+-]+| "[^"]*/[0-9a-f]{16}")+', command)
