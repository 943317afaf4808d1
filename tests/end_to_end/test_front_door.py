"""`import scalebridge` is light, has the released names, and notices what hides its packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import scalebridge
import specimen
import studies
from studies.runner import catalogue

ROOT = Path(__file__).parents[2]


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_it_has_the_names_of_the_packages_behind_it():
    for package in (studies, specimen):
        for name in package.__all__:
            assert getattr(scalebridge, name) is getattr(package, name)


def test_it_loads_no_library_until_a_name_is_used(tmp_path):
    (tmp_path / "lattice").mkdir()  # results, which hide nothing
    script = "import sys, scalebridge; print(*{'numpy', 'mpi4py', 'pydantic'} & {*sys.modules})"
    started = python(tmp_path, "-c", script)
    assert (started.stdout, started.stderr) == ("\n", "")


@pytest.mark.parametrize("name", ["lattice", "calibration", "specimen", "solvers", "studies"])
def test_the_import_names_a_file_that_hides_a_package(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("spacing = 1\n")
    last_line = python(tmp_path, "-c", "import scalebridge").stderr.splitlines()[-1]
    assert f'{name}.py hides the package "{name}" of scalebridge' in last_line


@pytest.mark.parametrize("module", ["scalebridge", "studies"])
def test_so_does_the_command_without_a_traceback(tmp_path, module):
    (tmp_path / "solvers.py").write_text("raise SystemExit('never run')\n")
    refused = python(tmp_path, "-m", module, "cases")
    assert refused.returncode == 2
    assert refused.stderr.startswith(f"error: {tmp_path / 'solvers.py'} hides")


def test_an_installed_package_adds_a_study_by_its_entry_point(monkeypatch, tmp_path):
    metadata = tmp_path / "springs-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: springs\nVersion: 1.0\n")
    points = "[scalebridge.studies]\ntoy = springs\nbroken = no_such_module\n"
    (metadata / "entry_points.txt").write_text(points)
    (tmp_path / "springs.py").write_text(
        "from runner import toy\nfrom scalebridge.extending import add_study\n"
        "add_study(toy.ToyCase, toy.STUDY, toy.COMPARISON)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(catalogue, "STUDIES", dict(catalogue.STUDIES))
    assert scalebridge.load_case({"study": "toy"}).chain.springs == 2
    with pytest.raises(scalebridge.InputError, match="cannot add a study from no_such_module"):
        scalebridge.load_case({"study": "broken"})
