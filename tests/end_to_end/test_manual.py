"""The README, the manual and the notebooks work as they are written."""

import re
import runpy
import shlex
from importlib import import_module
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
import typer.main
from scipy.optimize import brentq

import studies
from studies.runner import catalogue, cli
from studies.runner.inputs.overrides import parse_settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PACKAGES = ("studies", "atomistic", "lattice", "calibration", "continuum", "qc", "solvers")


@pytest.fixture(autouse=True)
def empty_working_directory(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def test_the_key_reference_is_current():
    generator = runpy.run_path(ROOT / "docs" / "case_keys.py")
    assert generator["PAGE"].read_text() == generator["page"](), "run `make docs`"


def test_the_readmes_example_runs(capsys):
    (example,) = blocks(ROOT / "README.md", "python")
    names = {}
    exec(example, names)
    assert [model.complete for model in names["results"].models.values()] == [True, True]
    assert "Verdict: Use " in capsys.readouterr().out


def test_the_tabulated_potential_of_the_manual_is_stress_free_where_its_lattice_sum_is():
    (example,) = blocks(ROOT / "docs" / "extending.md", "python")
    names = {}
    exec(example, names)
    i, j = np.mgrid[-4:5, -4:5].reshape(2, -1)
    shells = np.hypot(i + j / 2, j * np.sqrt(3) / 2)
    shells = shells[(shells > 0) & (shells < 2.5)]

    def virial(spacing):
        def slope(r):
            return r**-6 - r**-10

        return shells @ (slope(shells * spacing) - slope(2.5 * spacing))

    assert names["laws"]["spacing"] == pytest.approx(brentq(virial, 0.9, 1.1), rel=1e-5)


@pytest.mark.notebook
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_tables_and_plots(path):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "clear its outputs"
    nbclient.execute(notebook, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert any("<table" in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) >= 2
    assert not [output.text for output in outputs if output.get("name") == "stderr"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_commands_parse(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    commands = typer.main.get_command(cli.app).commands
    script = "\n".join(blocks(page, "sh")).replace("\\\n", " ")
    for line in re.findall(r"(?<![/\w])scalebridge ([^#>\n]+)", script):
        name, *arguments = shlex.split(line)
        options = commands[name].make_context(name, arguments).params
        if options.get("case") in catalogue.bundled_cases():
            studies.load_case(options["case"], parse_settings(options["settings"] or []))


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_exists_and_is_in_the_manual(package):
    module, page = import_module(package), (ROOT / "docs" / "python.md").read_text()
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert re.search(rf"`{package}\.{name}\b", page), name
