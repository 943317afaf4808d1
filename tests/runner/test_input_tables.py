"""Tables of numbers in the forms that programs, editors and spreadsheets save."""

import csv
import gzip
import io
import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studies import InputError
from studies.runner.inputs.columns import read_columns
from studies.runner.inputs.numerals import read_number
from studies.runner.inputs.pair_table import read_pair_table

R = np.linspace(2.5, 10, 31)


def lennard_jones(r, sigma=3.405):
    return 480 * ((sigma / r) ** 12 - (sigma / r) ** 6)


ENERGY = lennard_jones(R)
FORCE = 480 * (12 * (3.405 / R) ** 12 - 6 * (3.405 / R) ** 6) / R
COLUMNS = {"i": np.arange(len(R)) + 1, "r": R, "E": ENERGY, "F": FORCE, "E2": ENERGY / 11604}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "well.txt"


def lines(*columns, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def section(keyword="LJ", parameters="N 31", r=R, energy=ENERGY):
    return f"\n{keyword}\n{parameters}\n\n" + lines(COLUMNS["i"], r, energy, FORCE)


def read(path, text, entry=None):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_pair_table(path, entry)


@st.composite
def saved_tables(draw):
    def pick(*options):
        return draw(st.sampled_from(options))

    names = pick("r E", "r E F", "i r E", "i r E F", "E r", "F E r", "r F E", "r E E2").split()
    separator, mark, minus = pick(",", ";", "\t", " ", "|"), pick(".", ","), pick("-", "\u2212")
    notation, exponent = pick("{:.12g}", "{:.11e}", "{:.11f}", "{:+.11e}"), pick("e", "E", "D")
    spelling = str.maketrans({".": mark, "-": minus, "e": exponent})
    rows = [
        [notation.format(value).translate(spelling) for value in row]
        for row in zip(*(COLUMNS[name] for name in names), strict=True)
    ][:: pick(1, -1)]
    rows.insert(pick(0, 1, 9), pick([], [""] * len(names)) if separator != " " else [])
    titles = pick(
        {},
        {"i": "n", "r": "r (Å)", "E": "E (K)", "F": "F (K/Å)", "E2": "E (eV)"},
        {"i": "#", "r": "Distance", "E": "Energy", "F": "Force", "E2": "Energy, eV"},
        {"i": "Nr", "r": "Abstand", "E": "Wert 1", "F": "Wert 2", "E2": "Wert 3"},
    )
    header = [[titles[name] for name in names]] if titles else []
    header += pick([], [["[-]"] * len(names)])
    above = pick(
        [], [["Argon at 0 K"], []], [["sigma", "3.405"], ["rows", "31"], []], [["31"], [], []]
    )
    rows = above + header + rows + pick([], [[], ["Source: Rahman 1964"]])
    if separator != " ":
        before, after = pick([], [""]), pick([], [""], ["", ""])
        rows = [before + row + after for row in rows]
    text = io.StringIO()
    text.write(pick("", "# made by a script\n", f"sep={separator}\n"))
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", *["cp1252"] * (minus == "-"))
    return text.getvalue().replace("\n", pick("\n", "\r\n", "\r")).encode(encoding)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(content=saved_tables())
def test_a_pair_table_is_the_same_in_every_form(path, content):
    r, energy = read(path, content)
    np.testing.assert_allclose([np.sort(r), energy[r.argsort()]], [R, ENERGY], rtol=1e-9)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(content=saved_tables(), data=st.data())
def test_a_damaged_file_is_read_or_refused_without_a_traceback(path, content, data):
    start, length = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 2000))
    insert = data.draw(st.sampled_from([b"", b'"', b"\nN 3\n", b"nan", b"\n", b"#", b"\xff"]))
    try:
        r, energy = read(path, content[:start] + insert + content[start + length :])
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert np.isfinite([r, energy]).all()


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1'234'567", ".", 1234567),
        ("(0.5)", ".", -0.5),
        (".5-", ".", -0.5),
        ("0.1234-101", ".", 0.1234e-101),
        ("\uff13\uff0e\uff15", ".", 3.5),
        *((text, ".", math.nan) for text in ("1,234", "1_0", "10²", "1e999", "-", "2024-101", "")),
    ],
)
def test_numerals(text, mark, value):
    np.testing.assert_equal(read_number(text, mark), value)


@pytest.mark.parametrize(
    "text",
    [
        "# DATE: 2020-01-01 UNITS: metal\n" + section(),
        section(parameters="N 31 R 2.5 10 FPRIME -9e5 0.1", r=R.round()),
        section(parameters="N 31 BITMAP 2.5 10").replace(" ", "\t"),
        section() + section(),
        "31\n" + lines(R, ENERGY),
        lines(*zip(R, ENERGY, strict=True)),
        "r;potential of mean force\n" + lines(R, ENERGY, separator=";"),
        "0 inf\n0.1 #NUM!\n" + lines(R, ENERGY),
        "# Energy against distance\n" + lines(R, ENERGY, FORCE),
        "sigma,epsilon\n3.405,120\n\nr,E\n" + lines(R, ENERGY, separator=","),
        "r,E,,\n" + lines(R, ENERGY, ["", *"ab"] + [""] * 28, [1, 2] + [""] * 29, separator=","),
        "r;r^-6;repulsion;V\n" + lines(R, R**-6, R**-12, ENERGY, separator=";"),
        "r E\n" + lines(R[:9], ENERGY[:9]) + "r E\n" + lines(R[9:], ENERGY[9:]),
        lines(R, ENERGY, separator="\t").replace("5\t", "5\t\t"),
        lines(R, ENERGY, ["Å K"] * 31, separator=", "),
    ],
    ids=lambda text: text[:24],
)
def test_what_surrounds_the_numbers_does_not_matter(path, text):
    np.testing.assert_allclose(read(path, text), [R, ENERGY])


def test_distances_may_be_even_in_their_square(path):
    r, _ = read(path, section(parameters="N 31 RSQ 2.5 10"))
    np.testing.assert_allclose(r**2, 6.25 + 3.125 * np.arange(31))


@pytest.mark.parametrize(
    ("text", "names", "entry"),
    [
        (section("Kr", "N 99") + section("Ar"), '"Kr", "Ar"', "ar"),
        ("r Kr Ar\n" + lines(R, lennard_jones(R, 3.65), ENERGY), '"Kr", "Ar"', "Ar"),
        (lines(R, lennard_jones(R, 3.65), ENERGY), '"column 2", "column 3"', "3"),
    ],
    ids=["sections", "titles", "columns"],
)
def test_one_of_several_potentials_must_be_named(path, text, names, entry):
    with pytest.raises(InputError, match=f"several potentials: {names}"):
        read(path, text)
    with pytest.raises(InputError, match=f'no potential "Xe", only {names}'):
        read(path, text, "Xe")
    np.testing.assert_allclose(read(path, text, entry), [R, ENERGY])


def test_a_workbook_is_read_sheet_by_sheet(path):
    book = openpyxl.Workbook()
    book.active.append(["Rare gases"])
    for name, sigma in (("Ar", 3.405), ("Kr", 3.65)):
        sheet = book.create_sheet(name)
        for row in [("r", "E"), *zip(R, lennard_jones(R, sigma), strict=True)]:
            sheet.append([None, *row])
        book.save(path)
        np.testing.assert_allclose(read_pair_table(path, name), [R, lennard_jones(R, sigma)])
    for (cell,) in book["Ar"]["C2:C32"]:
        cell.value = str(cell.value).replace(".", ",")
    book.save(path)
    np.testing.assert_allclose(read_pair_table(path, "Ar"), [R, ENERGY])
    with pytest.raises(InputError, match='several potentials: "Ar", "Kr"'):
        read_pair_table(path)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "is empty"),
        ("r,E\n", "no two columns of plain numbers"),
        ("2.5 Å,3 K\n2.6 Å,2 K\n".replace(" ", ""), "without units"),
        (lines(R, ENERGY).replace("2.5 ", "#REF! "), 'line 1, column 1: "#REF!" is not a finite'),
        (lines(R, np.where(R == 4, np.nan, ENERGY)), 'line 7, column 2: "nan" is not a finite'),
        (lines(R, ENERGY, separator=";").replace("\n4.0;", "\n;"), "line 7, column 1: .* empty"),
        (lines(R, ENERGY, FORCE).replace("\n4.0 ", "\n"), "line 7: .* 2 cells, where most"),
        (lines(R, ENERGY, separator=",").replace("\n4.0", "\n4,0"), "line 7: .* split in two"),
        (lines(R, ENERGY, separator=",").replace(".", ","), "commas seem both to separate"),
        ("1,000;2,500\n2,000;1,250\n", "could mark decimals or thousands"),
        (lines(R, ENERGY) + "krypton\n" + lines(R, FORCE), 'line 32: "krypton" interrupts'),
        ("r force\n" + lines(R, FORCE), "no column of energies"),
        (section(parameters="N 40"), "line 3: N is 40, but 31 rows follow"),
        (section(parameters="N 31 EQ 3.8"), '"EQ 3.8" is not among the parameters'),
        (section() + section(energy=FORCE), "2 different potentials called LJ"),
        ("\n29 63.5 3.6 FCC\n500 5e-4 500 0.01 4.95\n".replace("5e", "5.0e"), "embedded-atom"),
        (gzip.compress(b"1 2", mtime=0), "compressed"),
        (b"\xd0\xcf\x11\xe0", "Excel workbook: save it as CSV"),
        (b"PK\x03\x04", "cannot be read, such as .ods"),
        ("<!DOCTYPE html>", "web page"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_its_cause(path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(path, text)


def test_columns_have_their_titles_and_only_those_in_use_must_be_whole(path):
    path.write_text("Beam 7;;;\ndate;u;F;CMOD\n;mm;kN;mm\n1.2.24;0;0;0\n1.2.24;0,1;2,5;n/a\n;1;2;3")
    (table,) = read_columns(path)
    assert table.titles == ["u mm", "F kN", "CMOD mm"]
    np.testing.assert_equal([table.numbers(0), table.numbers(1)], [[0, 0.1, 1], [0, 2.5, 2]])
    with pytest.raises(InputError, match="line 5, column 4"):
        table.numbers(2)
