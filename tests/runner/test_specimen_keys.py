"""The keys of the user's own specimen: what they build, their mistakes, changes and files."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runner.commands import invoke

from studies import InputError, load_case
from studies.runner import catalogue
from studies.runner.inputs.changes import compare
from studies.runner.inputs.commented import commented_toml
from studies.runner.inputs.files import digests
from studies.runner.inputs.grid import Grid
from studies.runner.inputs.overrides import parse_settings, parse_variations
from studies.runner.inputs.places import dotted

CASES = catalogue.bundled_cases()["l-panel"].parent
PLATE = """\
study = "lattice"
[specimen]
outline = { box = [[0, 0], [20, 10]] }
remove = ["Hole A", { slit = [[0, 5.5], [4, 5.5]] }]
[regions]
"Hole A" = { ball = [12, 5], radius = 2 }
Top-Edge = { box = [[0, 10], [20, 10]] }
[[parts]]
region = { all = [{ near = "Hole A", distance = 1.5 }, { outside = { box = [[0, 0], [12, 10]] } }] }
strength = 2
[[supports]]
region = { box = [[0, 0], [20, 0]] }
fix = ["X", "y"]
[[loads]]
region = "Top-Edge"
force = { y = 1 }
[loading]
path = [0, 0.01]
steps = 2
[[probes]]
name = "mouth"
between = [[0, 5], [0, 6]]
"""


def load(text=PLATE, *settings):
    Path("case.toml").write_text(text, encoding="utf-8")
    return load_case("case.toml", parse_settings(settings))


def test_the_keys_build_the_problem():
    problem = load().problem()
    points = np.array([[12.0, 5], [12, 7], [15, 5], [9, 5], [21, 5]])
    assert problem.specimen.shape.contains(points).tolist() == [False, True, True, True, False]
    assert problem.parts[0].region.contains(points).tolist() == [True, True, True, False, False]
    assert problem.specimen.slits[0].length == 4
    assert (problem.supports[0].fix, problem.loads[0].region) == ("xy", "Top-Edge")
    assert problem.loads[0].vector.tolist() == [0, 1, 0]
    assert problem.path.factors.tolist() == [0, 0.005, 0.01]
    assert problem.probes[0].read(np.array([[0, 1.0], [5, 4]])) == {"mouth": 3}


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("outline =", "outlin =", "Did you mean specimen.outline?"),
        ("outline = { box", "outline = { bx", "Did you mean specimen.outline.box?"),
        ("[20, 10]] }\nrem", "[20]] }\nrem", "outline.box = [[0, 0], [20]] is not allowed"),
        ("[[0, 0], [20, 10]]", "[0, 0, 20, 10]", "it must be two points"),
        ("{ box = [[0, 0], [20, 10]] }", '"plate.geo"', 'A file is written { file = "plate.geo" }'),
        ("{ box = [[0, 0], [20, 10]] }", "3", "specimen.outline = 3 is not allowed"),
        ("{ ball =", "{ circle =", "regions.Hole A.circle = [12, 5]. Use ball."),
        ("{ box = [[0, 0], [20, 10]] }", r'{ file = "parts\plate.geo" }', "Write a path with /"),
        ("{ box = [[0, 0], [20, 10]] }", "{\nbox = [[0, 0], [20, 10]] }", "ends on the line"),
        ("path = [0, 0.01]", "", "loading.steps divides loading.path, which is not set"),
        (", radius = 2", "", "ball needs radius"),
        ("radius = 2", "radius = -2", "regions.Hole A.radius = -2 is not allowed"),
        ("radius = 2", "radius = 2, pixel = 1", "pixel does not go with ball"),
        ("distance = 1.5", "distanse = 1.5", "Did you mean parts[1].region.all[1].distance?"),
        ('near = "Hole A"', 'near = "hole a"', 'parts[1].region: no region is named "hole a". Did'),
        ('region = "Top-Edge"', 'region = "top edge"', 'Did you mean "Top-Edge"?'),
        ("{ ball = [12, 5], radius = 2 }", '{ outside = "Hole A" }', "cannot be made of itself"),
        ("ball = [12, 5]", "ball = [12, 5, 0]", "has 3 coordinates"),
        ("{ box = [[0, 0], [20, 0]] }", "{ slit = [[0, 0], [20, 0]] }", "supports[1].region: a sl"),
        ("box = [[0, 0], [20, 10]]", "polygon = [[0, 0], [9, 9], [9, 0], [0, 9]]", "(4.5, 4.5)"),
        ('["X", "y"]', '"both"', 'supports[1].fix = "both" is not allowed: it must be some of'),
        ("[[loads]]", "[loads]", "Start each entry with [[loads]]"),
        ("[[loads]]", "[[load]]", "Did you mean loads?"),
        ("{ y = 1 }", "[0, 1]", "loads[1].force = [0, 1] is not allowed: it must be a table of"),
        ("{ y = 1 }", "{ y = 0 }", "a force needs one of x, y and z that is not zero"),
        ("{ y = 1 }", "{ y = 1 }\ndisplacement = { x = 0 }", "need a [[loads]] entry each"),
        ('region = "Top-Edge"\n', "", "force needs a region"),
        ("force = { y = 1 }", "k_field = { mode1 = 1 }", "loads[1].k_field is only for a crystal"),
        ("steps = 2", "steps = [2, 3]", "has 1 leg, but steps are given for 2"),
        ("steps = 2", "steps = [0]", "loading.steps = [0] is not allowed"),
        ('"mouth"', '"force"', 'history.csv already has a column "force"'),
        ("between =", "point =", "probes[1].point = [[0, 5], [0, 6]] is not allowed"),
        ("[specimen]", "material.thickness = 5\n[specimen]", "also needs material.youngs_modulus"),
    ],
)
def test_a_mistake_is_named_by_its_key(right, wrong, message):
    assert PLATE.count(right) == 1
    with pytest.raises(InputError) as error:
        load(PLATE.replace(right, wrong))
    assert message in str(error.value)
    assert len(str(error.value).splitlines()) <= 2


def test_set_reaches_into_lists_and_replaces_shapes_whole():
    case = load(
        PLATE,
        "loads.0.force.y=-2",
        "Supports[1].fix=y",
        "supports.1={region={box=[[0,0],[0,0]]}}",
        "regions.Top-Edge={ball=[9,10],radius=1}",
        "specimen.remove.1.slit.1.0=6",
        "planes.0.line=[[6,5.5],[20,5.5]]",
    )
    assert (case.loads[0].force.y, [each.fix for each in case.supports]) == (-2, ["y", "xyz"])
    assert (case.regions["Top-Edge"].box, case.regions["Top-Edge"].radius) == (None, 1)
    assert case.problem().specimen.slits[0].length == 6
    assert case.problem().planes[0].length == 14


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("loads.force.y=1", "loads is a list, whose entries are loads.0"),
        ("loads.3.force.y=1", "loads is a list, whose entries are loads.0"),
        ("loads[0].force.y=1", r"\[1\] is the first entry"),
        ("loads.0.region.radius=1", "loads.0.region is not a table"),
    ],
)
def test_set_names_a_place_that_is_not_there(setting, message):
    with pytest.raises(InputError, match=message):
        load(PLATE, setting)


@settings(max_examples=25)
@given(st.text(st.characters(codec="utf-8"), max_size=8))
def test_the_name_of_a_region_is_any_text(name):
    box = {"box": [[0, 10], [5, 10]]}
    case = load_case("l-panel", {dotted(["regions", name]): box, "loads.0.region": name})
    assert case.problem().specimen.region(name).bounds.tolist() == box["box"]
    assert load(commented_toml(case)) == case


def test_a_sweep_varies_shapes_and_entries_in_folders_of_its_own():
    vary = ["loads.0.force.y=1,2", "regions.a/b={box=[[0,0],[1,1]]},{ball=[0,0],radius=1}"]
    grid = Grid.over(load(), parse_variations(vary))
    assert len({point.name for point in grid.points}) == 4
    assert not any("/" in point.name for point in grid.points)
    assert not compare(grid.first, grid.points[-1].case, ignoring=grid.axes).refused


@pytest.mark.parametrize(
    ("changes", "outcome"),
    [
        (["loading.path=[0,0.02]", "loading.steps=4"], "longer"),
        (["loading.path=[0,0.01,-0.3]", "loading.steps=[2,9]"], "longer"),
        (["loading.path=[0,0.01,0]"], "longer"),
        (["loading.path=[0,0.02]"], "through the same load factors"),
        (["loading.path=[0,0.005]", "loading.steps=1"], "through the same load factors"),
        (["loading.steps=4"], "through the same load factors"),
        (["loads.0.force.y=2"], "loads[1].force.y was 1.0 and is now 2.0"),
        (["measured.0.file=test.csv"], "same"),
    ],
)
def test_a_resume_takes_a_path_that_goes_on(changes, outcome):
    judged = compare(load(), load(PLATE, *changes), started=["full"])
    assert outcome in (" ".join(judged.refused) or ("longer" if judged.lengthen else "same"))


@pytest.mark.parametrize("name", ["compact-tension", "mesostructure"])
def test_a_printed_case_finds_its_bundled_files_from_anywhere(name):
    copy = load(invoke(f"cases {name}").stdout)
    assert digests(copy) == digests(load_case(name)) != {}
    assert copy.problem().specimen.names


def test_a_drawing_is_found_beside_its_case_with_all_that_it_includes():
    Path("my cases/parts").mkdir(parents=True)
    shutil.copy(CASES / "compact-tension.toml", "my cases")
    shutil.copy(CASES / "compact-tension.geo", "my cases/parts/body.geo")
    Path("my cases/compact-tension.geo").write_text('Include "parts/body.geo";\n')
    case = load_case("my cases/compact-tension.toml")
    before = digests(case)
    assert list(before) == ["specimen.outline.file", "specimen.outline (body.geo)"]
    assert case.body().bounds[1, 0] == 80
    body = Path("my cases/parts/body.geo")
    body.write_text(body.read_text().replace("W = 80", "W = 90"))
    assert case.body().bounds[1, 0] == 90
    assert digests(case) != before

    shutil.rmtree("my cases")
    assert load_case(case) == case
    with pytest.raises(InputError, match=r"specimen\.outline: there is no file .*compact"):
        case.problem()
