"""A preview shows a case before any solve, and one that cannot work is refused by its cause."""

import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from runner.commands import contents, invoke

import scalebridge as sb
from studies.drawing.plan import Plan
from studies.general.plans import plans

TEXT = r"""=$\x$ <b>, "1" & é"""
SQUARE = {
    "study": "lattice",
    "specimen": {"outline": {"box": [[0, 0], [8, 7]]}},
    "regions": {TEXT: {"box": [[0, 7], [8, 7]]}},
    "supports": [{"region": {"box": [[0, 0], [8, 0]]}}],
    "loads": [{"region": TEXT, "displacement": {"y": 1}}],
    "loading": {"path": [0, 0.01], "steps": 1},
    "probes": [{"name": TEXT, "point": [4, 7], "direction": [0, 1]}],
}


@pytest.mark.parametrize(
    ("case", "setting", "message"),
    [
        ("l-panel", "regions.grip={box=[[92,47],[96,47]]}", "the nearest is 3 away, at (9"),
        ("l-panel", "regions.grip={box=[[92,50.4],[96,50.4]]}", "widen it with { near = REGION"),
        ("l-panel", "regions.spare={ball=[200,50],radius=1}", "regions.spare has no site"),
        ("l-panel", "probes.0={name='a',point=[80,20]}", "nearest site to (80, 20) is 30 away"),
        ("l-panel", "specimen.remove=[{slit=[[0,20.5],[50,20.5]]}]", "can slide along x"),
        ("l-panel", "specimen.remove=[{slit=[[60.5,50],[60.5,100]]}]", "can slide along x"),
        ("l-panel", "probes.0={name='a',between=[[9.8,9],[10.2,9]]}", "would always be zero"),
        ("l-panel", "planes.0.line=[[50,50],[100,50]]", "does not pass through the specimen"),
        ("l-panel", "specimen.remove=[{ball=[0,0],radius=200}]", "nothing is left"),
        ("l-panel", "supports.1={region='grip'}", "conflict"),
        ("l-panel", "specimen.outline.polygon.1=[-9,90]", "crosses or touches itself"),
        ("l-panel", "measured.0.file=absent.csv", "measured[1]: cannot read absent.csv"),
        ("compact-tension", "specimen.outline.scale=1000", "another unit"),
        ("compact-tension", "specimen.outline.scale=0.001", "another unit"),
        ("compact-tension", "specimen.outline.file=absent.geo", "there is no file absent.geo"),
        ("mesostructure", "regions.aggregates.color=red", "nothing of the colour red"),
    ],
)
@pytest.mark.parametrize("command", ["preview", "run"])
def test_a_case_that_cannot_work_is_refused_before_anything_is_written(
    command, case, setting, message
):
    result = invoke(f"{command} {case} --set {shlex.quote(setting)}")
    assert result.exit_code == 2
    assert message in result.stderr
    assert not Path("results").exists()


def test_a_sweep_says_which_of_its_cases_cannot_work():
    result = invoke(
        "sweep l-panel --vary regions.foot.box.1.1=0,60 --vary loads.0.displacement.y=1,0"
    )
    assert result.exit_code == 2
    assert "with regions.foot.box.1.1 = 0.0, loads.0.displacement.y = 0.0: " in result.stderr
    assert not Path("results").exists()


def test_a_hundred_million_sites_are_counted_and_never_listed():
    found = sb.preview("l-panel", models="full", overrides={"material.spacing": 1 / 120})
    sites = 6001 * 12001 + 6000 * 6001
    assert f"has {sites:,} sites" in repr(found)
    assert found.dofs == {"full": 2 * sites - 2 * 6001 - 481}
    assert found.memory["full"] > 1e11


def test_a_preview_replaces_only_its_own_files_and_gives_way_to_a_run():
    Path("out").mkdir()
    Path("out/preview notes.txt").write_text("mine")
    first = sb.preview("toy.toml", overrides={"chain.knots": [{"at": 1}]}, out="out")
    assert (first.memory, list(first.skipped)) == ({"exact": 16}, ["rough"])
    sb.run("toy.toml", models="exact", out="out")
    before = contents("out")
    assert sb.preview("toy.toml", out="out").memory == {"exact": 16, "rough": 1}
    after = contents("out")
    assert after.keys() - before.keys() == {Path("out/preview.html")}
    assert [path.name for path in before if before[path] != after[path]] == [".scalebridge-files"]
    assert Path("out/preview notes.txt").read_text() == "mine"


def test_names_stay_text_and_a_measured_curve_outlives_its_file():
    Path("test.csv").write_text("u;F\n0;0\n0,005;0,006\n0,01;0,012\n")
    case = SQUARE | {"measured": [{"file": "test.csv", "name": TEXT, "x": TEXT}]}
    case["specimen"] = SQUARE["specimen"] | {"remove": [{"ball": [40, 0], "radius": 2}]}
    results = sb.run(case, models="full", out="out")
    assert results["full"].history[TEXT] == pytest.approx([0, 0.01])
    assert ",\"'=" in (results["full"].folder / "history.csv").read_text()
    assert "<b>" not in Path("out/report.html").read_text()
    for name in ("specimen", "probes"):
        drawing = ElementTree.parse(results.figures[name].path.with_suffix(".svg"))
        assert any(TEXT in (element.text or "") for element in drawing.iter())
    Path("test.csv").unlink()
    error = results["full"].history["force"][-1] / 0.012 - 1
    assert f"full {error:+.1%}" in repr(sb.load_results("out"))
    assert results.table.alerts[0].startswith("specimen.remove[1] removes nothing")


def test_a_solid_is_drawn_in_three_sections():
    solid = sb.Specimen(sb.Box([0, 0, 0], [30, 20, 10]), [sb.Ball([15, 10, 5], 4)])
    problem = sb.Problem(solid, None, [sb.Support(sb.Box([0, 0, 0], [30, 20, 0]))])
    views = [Plan.from_document(plan.as_document()) for plan in plans(problem)]
    areas = [view.body.area + 16 * np.pi for view in views]
    assert areas == pytest.approx([300, 200, 600], rel=0.03)
    assert [view.marks[0].geometry.is_empty for view in views] == [False, False, True]
