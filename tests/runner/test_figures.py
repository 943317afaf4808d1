"""What all figures have in common."""

import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.collections import LineCollection

from studies.drawing import plotting
from studies.runner import catalogue

STUDIES = ("lattice", "pileup", "bending", "core")
SVG = "{http://www.w3.org/2000/svg}"


def drawing_of(figure, folder):
    plotting.save(figure, folder / "figure.png", "")
    return ElementTree.parse(folder / "figure.svg")


@pytest.mark.parametrize("study", STUDIES)
def test_the_models_of_a_study_differ_in_colour_and_also_without_it(study):
    for first, second in combinations(map(plotting.curve, catalogue.study(study).models), 2):
        for trait in ("color", "linestyle", "marker", "markevery"):
            assert first[trait] != second[trait], (first["label"], second["label"], trait)


def test_a_users_text_stays_text(tmp_path):
    text = r"$\oops$ <script> & 5$"
    with plotting.style():
        figure, axes = plotting.new_figure(size=(2, 1))
        axes.set_title(plotting.literal(text + "\x01!"))
        drawing = drawing_of(figure, tmp_path)
    assert f"{text} !" in [element.text for element in drawing.iter(f"{SVG}text")]


@pytest.mark.parametrize(("count", "images"), [(100, 0), (3000, 1)])
@pytest.mark.parametrize("kind", ["bonds", "triangles"])
def test_only_a_large_mesh_becomes_an_image(tmp_path, kind, count, images):
    points = np.random.default_rng(0).random((count, 2))
    figure, axes = plotting.new_figure(size=(1, 1))
    if kind == "bonds":
        axes.add_collection(LineCollection(np.stack([points, points + 0.01], axis=1)))
    else:
        axes.triplot(*points.T)
    assert len(list(drawing_of(figure, tmp_path).iter(f"{SVG}image"))) == images


def test_figures_need_none_of_the_solvers_libraries():
    modules = [f"studies.{study}.figures" for study in STUDIES]
    script = (
        f"import sys, studies.pileup.calibration_figures, {', '.join(modules)};"
        "print(*{'mpi4py', 'petsc4py', 'lammps', 'dolfinx'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script]).strip()
