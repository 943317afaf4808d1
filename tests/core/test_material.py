"""The [material] table of a core case: its files, and what `calibrate` tells of them."""

import shutil

import numpy as np
import pytest

import studies
from atomistic.potential_files import SHIPPED
from studies.core.calibration import metal
from studies.runner.inputs.commented import commented_toml
from studies.runner.inputs.files import digests

LINES = """
study = "core"
[material]
element = "Ni"
pair_style = "pair_style meam"
pair_coeff = ["pair_coeff * * meamf Ni4 'my Ni.meam' Ni4"]
"""


@pytest.fixture
def folder(tmp_path):
    shutil.copy(SHIPPED / "library.meam", tmp_path / "meamf")
    shutil.copy(SHIPPED / "Ni.meam", tmp_path / "my Ni.meam")
    (tmp_path / "case.toml").write_text(LINES)
    return tmp_path


def test_the_files_of_the_lines_are_found_beside_the_case(folder):
    case = studies.load_case(folder / "case.toml")
    assert metal(case).files == (folder / "meamf", folder / "my Ni.meam")
    (folder / "elsewhere").mkdir()
    (folder / "elsewhere" / "case.toml").write_text(commented_toml(case))
    assert studies.load_case(folder / "elsewhere" / "case.toml") == case
    with pytest.raises(studies.InputError, match=r"do not use .*Cu_u3\.eam"):
        metal(studies.load_case(case, {"material.potential": "Cu_u3.eam"}))


@pytest.mark.parametrize("by_lines", [True, False])
def test_an_edited_library_is_noticed(folder, by_lines):
    named = {"material.potential": folder / "my Ni.meam", "material.element": "Ni"}
    case = studies.load_case(*([folder / "case.toml"] if by_lines else ["core-copper", named]))
    recorded = digests(case)
    assert len(recorded) == 2
    (folder / "meamf").write_text((folder / "meamf").read_text().replace("4.45", "4.46"))
    edited = [key for key, now in digests(case).items() if now != recorded[key]]
    assert edited == ["material (meamf)"]


def test_calibrate_says_and_shows_what_it_read(folder):
    named = {"material.potential": folder / "my Ni.meam", "material.element": "Ni"}
    found = studies.calibrate("core-copper", overrides=named, out=folder / "out")
    assert found["potential"]["read_as"] == "meam from meamf and my Ni.meam, entry Ni"
    assert ["also has Ni1" in warning for warning in found["warnings"]] == [True]
    surface = found["gamma_surface"]
    assert (np.array(surface["relaxed"]) <= surface["rigid"]).all()
    assert list((folder / "out").rglob("potential.png"))
