"""A resume takes every change that leaves the steps taken valid, and no other."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from runner.commands import contents, invoke

import studies
from studies.runner import commands
from studies.runner.inputs import changes
from studies.runner.storage import layout

OLD_RUNS = Path(__file__).parents[1] / "end_to_end" / "format_1_runs"


@pytest.fixture(autouse=True)
def longer_chains(monkeypatch):
    rule = changes.LIMIT._replace(lengthens=True)
    monkeypatch.setitem(changes.RULES, "toy:chain.steps", rule)
    monkeypatch.setattr(commands, "report_run", studies.load_results)
    monkeypatch.setattr(commands, "report_sweep", lambda folder: None)


@pytest.mark.parametrize(
    ("case", "change", "outcome"),
    [
        ("bending", {"loading.max_steps": 9000, "solver.max_iterations": 900}, "same path"),
        (
            "bending",
            {"units.length": "m", "output.every": 3, "verdict.tolerance": 0.2},
            "same path",
        ),
        ("bending", {"loading.stop_fraction": 0.05}, "longer path"),
        ("bending", {"loading.stop_fraction": 0.5}, "it may only end the path later"),
        ("bending", {"loading.max_steps": 10}, "it may only rise"),
        ("bending", {"solver.tolerance": 1e-9}, "solver.tolerance was"),
        ("bending", {"continuum.cell": "held"}, "same path"),
        ("bending", {"qc.coarse_element": 0.5}, "until a qc model takes a step"),
        ("pileup", {"loading.shear": 0.05, "loading.steps": 100}, "longer path"),
        ("pileup", {"loading.stop_at_event": False}, "longer path"),
        ("pileup", {"loading.shear": 0.05}, "loading.shear / loading.steps stays the same"),
        ("pileup", {"loading.steps": 100}, "loading.shear / loading.steps stays the same"),
        ("pileup", {"loading.shear": 0.005, "loading.steps": 10}, "it may rise"),
        ("core-copper", {"solver.max_iterations": 10**6}, "same path"),
    ],
)
def test_the_rules_of_the_real_studies(case, change, outcome):
    old, new = studies.load_case(case), studies.load_case(case, change)
    judged = changes.compare(old, new, started=["full", "qc-fine"])
    assert outcome in (
        " ".join(judged.refused) or f"{'longer' if judged.lengthen else 'same'} path"
    )
    assert judged.recalibrate == ("continuum.cell" in change)


@pytest.mark.parametrize("has_checkpoint", [True, False])
def test_a_complete_run_goes_on_along_a_longer_path(uninterrupted, has_checkpoint):
    studies.run("toy.toml", overrides={"chain.steps": 3}, out="out")
    if not has_checkpoint:  # as the first release left it
        Path("out/exact/checkpoint.npz").unlink()
    result = invoke("run toy.toml --models exact --out out --resume")
    assert ("resuming at step 3" if has_checkpoint else "starting again") in result.stderr
    assert not studies.load_results("out")["rough"].complete
    for name, model in studies.run("toy.toml", out="out", resume=True).models.items():
        np.testing.assert_equal(model.history, uninterrupted[name].history)
        assert model.complete
    assert studies.load_case("out/case.toml").chain.steps == 6


def test_the_stored_case_may_be_edited_and_resumed():
    studies.run("toy.toml", out="out")
    case = Path("out/case.toml")
    case.write_text(edited := case.read_text().replace("steps = 6", "steps = 7  # one more"))
    assert studies.run(case, out="out", resume=True)["exact"].summary["steps"] == 7
    assert case.read_text() == edited


def test_a_change_of_output_solves_nothing_again():
    studies.run("toy.toml", out="out")
    before = contents("out/exact")
    results = studies.run("toy.toml", overrides={"output.every": 5}, out="out", resume=True)
    assert results.case.output.every == 5
    assert contents("out/exact") == before


def test_a_named_file_may_move_but_not_change():
    Path("a.txt").write_text("knots")
    studies.run("toy.toml", overrides={"chain.manual": "a.txt"}, out="out")
    moved = {"chain.manual": str(Path("a.txt").rename("b.txt"))}
    assert studies.run("toy.toml", overrides=moved, out="out", resume=True)["exact"].complete
    Path("b.txt").write_text("bends")
    with pytest.raises(studies.InputError, match="has other contents"):
        studies.run("toy.toml", overrides=moved, out="out", resume=True)


def test_a_sweep_takes_a_longer_path_in_all_its_cases(monkeypatch):
    options = {"vary": {"chain.stiffness": [1, 2]}, "models": "exact", "out": "out"}
    studies.sweep("toy.toml", overrides={"chain.steps": 2}, **options)

    def entries():
        runs = sorted(Path("out/cases").iterdir())
        summaries = (studies.load_results(run)["exact"].summary for run in runs)
        return [(summary["status"], summary["steps"]) for summary in summaries]

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("TOY_FAULT", "SIGTERM exact 3")
        studies.sweep("toy.toml", resume=True, **options)
    assert entries() == [("interrupted", 4), ("interrupted", 2)]
    studies.sweep("toy.toml", resume=True, **options)
    assert entries() == 2 * [("complete", 6)]


BEAM = {
    "study": "bending",
    "specimen": {"length": 64, "height": 16},
    "padding": {"support_width": 6, "load_width": 4, "load_depth": 2, "support_height": 2},
    "loading": {"step": 0.1},
}
CRYSTAL = {
    "study": "pileup",
    "specimen": {"columns": 64, "rows": 32},
    "source": {"half_width": 6},
    "loading": {"shear": 0.07, "steps": 28},
    "output": {"every": 1000},
}


def test_a_beam_goes_on_past_its_limit_of_steps_and_its_end():
    def solve(out, **loading):
        overrides = {"loading": loading, "output.every": 1000}
        return studies.run(BEAM, models="fe-cz", overrides=overrides, out=out, resume=True)

    assert "max_steps" in solve("out", max_steps=4, stop_fraction=0.8).failed["fe-cz"]
    first = solve("out", stop_fraction=0.8)["fe-cz"].history["force"]
    longer, whole = (solve(out, stop_fraction=0.5)["fe-cz"] for out in ("out", "whole"))
    assert longer.history["force"][: len(first)].tolist() == first.tolist()
    assert longer.history["force"][-1] < 0.5 * first.max() < first[-1]
    assert longer.summary["dissipation"] == pytest.approx(whole.summary["dissipation"], rel=0.02)


def test_a_pile_up_goes_on_past_its_event():
    shutil.unpack_archive(OLD_RUNS / "pileup.tar.xz", "old", filter="data")
    options = {"models": "qc-fix", "out": "old", "resume": True}
    stopped = studies.run(CRYSTAL, **options)["qc-fix"]
    event = stopped.summary["transmission_stress"]
    longer = {"loading.shear": 0.0725, "loading.steps": 29}
    same = studies.run(CRYSTAL, overrides=longer, **options)["qc-fix"]
    assert same.summary == stopped.summary
    on = studies.run(CRYSTAL, overrides=longer | {"loading.stop_at_event": False}, **options)
    assert on["qc-fix"].history["shear"][-1] == 0.0725
    assert on["qc-fix"].summary["transmission_stress"] == event


def test_a_run_of_format_1_keeps_its_linear_elements():
    shutil.unpack_archive(OLD_RUNS / "pileup.tar.xz", "old", filter="data")
    stored = studies.load_results("old").case
    assert (stored.qc.order, studies.load_case(CRYSTAL).qc.order) == (1, 2)
    assert stored == studies.load_case("old/case.toml")
    for source in (CRYSTAL, studies.load_case(CRYSTAL)):
        assert studies.load_case(changes.inheriting(source, stored)) == stored
    with pytest.raises(studies.InputError, match=r"qc\.order was 1 and is now 2"):
        studies.run(CRYSTAL, overrides={"qc.order": 2}, out="old", resume=True)


def test_a_sweep_of_format_1_does_too():
    Path("old").mkdir()
    plan = {"format": 1, "case": CRYSTAL, "vary": {"material.contrast": [2.0]}, "models": ["full"]}
    Path("old", layout.SWEEP).write_text(json.dumps(plan))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(commands, "solve_sweep", lambda *_, **__: None)
        studies.sweep(CRYSTAL, plan["vary"], out="old", resume=True)
    rewritten = json.loads(Path("old", layout.SWEEP).read_text())
    assert (rewritten["case_format"], rewritten["case"]["qc"]["order"]) == (2, 1)
