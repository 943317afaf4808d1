"""Every spelling of a case gives the clean case, or a message that names the cause."""

import codecs
import tomllib
from pathlib import Path

import numpy as np
import pytest
from runner.commands import invoke

from studies import InputError, load_case
from studies.runner import catalogue

CLEAN = """\
# Résumé of the specimen
study = "pileup"
[specimen]
columns = 1000
[material]
contrast = 1.25
[loading]
stop_at_event = false
[source]
half_width = 12
"""


def load(content):
    Path("case.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_case("case.toml")


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 BE": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 LE unmarked": CLEAN.encode("utf-16-le"),
    "UTF-16 BE unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page in a comment": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "Ctrl-Z": CLEAN + "\x1a",
    "curly quotes": CLEAN.replace('"pileup"', "\u201cpileup\u201d"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "code fence": f"```toml\n{CLEAN}```\n",
    "full-width letters": CLEAN.replace("pileup", "\uff50ileup"),
    "capitals": CLEAN.upper().replace("FALSE", "false"),
    "hyphens": CLEAN.replace("half_width", "half-width"),
    "trailing zeros": CLEAN.replace("= 12", "= 12.000"),
    "1e3 for a count": CLEAN.replace("1000", "1e3"),
    "quoted values": CLEAN.replace("1.25", '" 1.25 "').replace("false", '"False"'),
}


@pytest.mark.parametrize("spelling", SAME)
def test_another_spelling_gives_the_same_case(spelling):
    case = load(SAME[spelling])
    assert case == load(CLEAN)
    assert (case.specimen.columns, case.material.contrast) == (1000, 1.25)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("1.25", "1,25", r"line 6: contrast = 1,25\n.*decimal point"),
        ("1.25", '"1,25"', r'material.contrast = "1,25" is not allowed.*decimal point'),
        ("1.25", "nan", r"material.contrast = nan is not allowed: it must be a number, at least"),
        ("1.25", "NaN", r"line 6: contrast = NaN\n.*finite"),
        ("1.25", "1e999", r"material.contrast = inf"),
        ("1.25", ".25", "both sides of the decimal point"),
        ("1.25", "1.25 GPa", "without units"),
        ("1.25", "true", "material.contrast = true is not allowed"),
        ("1.25", "", "value is missing"),
        ("1000", "1 000", "thousands separators"),
        ("1000", "1000.5", r"specimen.columns = 1000.5 .* a whole number, at least 32"),
        ("1000", "64.000", "Write 64 or 64000"),
        ("1000", "1001", "a multiple of 2"),
        ("false", "False", "lower case"),
        ("false", "0", "must be true or false"),
        ('"pileup"', "pileup", "quotes"),
        ('"pileup"', "\u201cpileup", "left double quotation mark"),
        ('"pileup"', '"pile-up"', r"Did you mean pileup\?"),
        ('study = "pileup"', "", "names no study"),
        ("contrast =", "contrast:", "key = value"),
        ("contrast", "contrst", r"material.contrst = 1.25. Did you mean material.contrast\?"),
        ("[material]", "", r"specimen.contrast = 1.25. Did you mean material.contrast\?"),
        ("[material]", "[materials]", r"Did you mean material.contrast\?"),
        ("[material]", "[[material]]", "must be a table"),
        ("[material]", "[specimen]", r"line 5: \[specimen\]\n.*twice"),
        ("1.25", "1.25\nContrast = 2", "material.contrast is given twice"),
        ("= 12", "= 400", "source.half_width = 400 does not fit in Phase A"),
        ("study =", "format = 3\nstudy =", "format 3, from a newer scalebridge"),
    ],
)
def test_a_mistake_is_named(right, wrong, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(right, wrong))


def test_typography_inside_a_string_is_kept():
    length = "\u201c1\u00a0#\u2212\u201d"
    assert load(f'study = "bending"\n[units]\nlength = "{length}"').units.length == length


def test_text_in_an_unknown_code_page_is_not_guessed():
    with pytest.raises(InputError, match=r"line 3: .*save it as UTF-8"):
        load('study = "bending"\n[units]\nlength = "µm"\n'.encode("cp1252"))


def test_all_mistakes_are_listed_at_once():
    with pytest.raises(InputError, match=r"specimen.rows = 3 .*\nloading.steps = 0 "):
        load_case("pileup", {"specimen.rows": 3, "loading.steps": 0})


def test_python_values_are_taken_as_they_come():
    case = load_case({"study": "pileup"}, {"loading": {"steps": np.int64(7)}})
    changed = load_case(case, {"material.contrast": np.float32(2)})
    assert (changed.loading.steps, changed.material.contrast) == (7, 2.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pileup --set material.contrast=1,4", "decimal point"),
        ("pileup --set material.contrast", "table.key=value"),
        ("pileup --set contrast=2", "Did you mean material.contrast?"),
        ("pileup --set material=2", "must be a table"),
        ("pileup --set study.name=2", "study is not a table"),
        ("bending --set specimen.notch=32", "specimen.notch = 32"),
        ("pilup", "Did you mean pileup?"),
        (".", "is a folder"),
        ("toy.toml --models exact,ruogh", "Did you mean rough?"),
        ("toy.toml --models ,", "names no model"),
    ],
)
def test_bad_arguments_exit_2_before_any_work(arguments, message):
    result = invoke(f"run {arguments}")
    assert result.exit_code == 2
    assert message in result.stderr
    assert not Path("results").exists()


@pytest.mark.parametrize("name", catalogue.bundled_cases())
def test_a_bundled_case_is_listed_and_prints_with_every_key(name):
    assert any(line.split()[0] == name for line in invoke("cases").stdout.splitlines())
    printed, case = invoke(f"cases {name}").stdout, load_case(name)
    assert load(printed) == case
    assert tomllib.loads(printed) == {
        "format": 2,
        **case.model_dump(mode="json", exclude_none=True),
    }


KNOTS = [{"at": 1, "kind": "reef"}, {"at": 20, "kind": "figure-eight"}]


@pytest.mark.parametrize(
    "knots",
    [
        '[[chain.knots]]\nat = 1\n[[chain.knots]]\nAT = 2e1\nkind = "Figure Eight"',
        'chain.knots = [{at = "1"}, {at = 20, kind = "figure-eight"}]',
    ],
)
def test_a_list_of_tables_is_spelt_as_freely_and_survives_its_file(knots):
    case = load(f'study = "toy"\n{knots}')
    assert case.model_dump(mode="json")["chain"]["knots"] == KNOTS
    assert load(invoke("cases case.toml").stdout) == case


@pytest.mark.parametrize(
    ("knots", "message"),
    [
        ("[{at=1},{at=-1}]", "chain.knots[2].at = -1 is not allowed: it must be a whole number"),
        ("[{}]", "chain.knots[1].at is missing"),
        ("[{at=1,knd=2}]", "Did you mean chain.knots[1].kind? chain.knots[1] has: at, kind."),
        ("[{at=1,k=2}]", "Did you mean chain.knots[1].kind?"),
        ("[{at=1,kind='ref'}]", "Did you mean reef?"),
        ("{at=1}", "a list of tables with at, kind. Start each entry with [[chain.knots]]"),
        ("[3]", "chain.knots[1] = 3"),
    ],
)
def test_a_mistake_in_a_list_is_named_by_its_entry(knots, message):
    result = invoke(f'run toy.toml --set "chain.knots={knots}"')
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_named_file_is_found_beside_the_case_and_must_not_change():
    Path("my cases").mkdir()
    Path("my cases/a.toml").write_text('study = "toy"\nchain.manual = "manual.txt"')
    for folder in (Path(), Path("my cases")):
        (folder / "manual.txt").write_text("pull")
    typed = load_case("my cases/a.toml", {"chain.manual": Path("manual.txt")})
    assert typed.chain.manual == str(Path("manual.txt").resolve())
    assert invoke("run 'my cases/a.toml' --models rough --out out").exit_code == 0
    assert load_case("out/case.toml").chain.manual == str(Path("my cases/manual.txt").resolve())
    Path("my cases/manual.txt").write_text("push")
    result = invoke("run 'my cases/a.toml' --out out --resume")
    assert result.exit_code == 2
    assert "the file of chain.manual has other contents" in result.stderr
