"""The verdict, warnings and skipped models, from summary.json to the terminal and the report."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runner import toy
from runner.commands import contents, invoke

import studies
from solvers.runtime import MPI
from solvers.self_check import FirstExcess
from studies.runner import deviations, schema
from studies.runner.reporting.verdict import judge
from studies.runner.study import Comparison, Deviation

WARNED = {"warnings": [{"what": "a", "where": "b", "onset": "c", "instead": "full"}]}
KNOT = "--set 'chain.knots=[{at=0}]'"


def model(seconds, stress, **more):
    plain = {"status": "complete", "event": "transmission", "warnings": [], "energy": 1.0}
    return plain | {"seconds": seconds, "stress": stress} | more


def verdict(tolerance=0.05, quantities=(), step=0.0, **entries):
    """Of models whose stress is known to a load `step`. `again` is the reference's repeat."""
    comparison = Comparison(
        quantities=(
            deviations.kind("event", lambda model: model.summary["event"]),
            deviations.number("stress", lambda _, m: tuple(m.summary["stress"] - np.r_[step, 0])),
            deviations.number("energy"),
        ),
        headlines=("stress", "other_stress"),
        table=None,
        repeat="again",
    )
    models = {name: studies.ModelResults(name, Path(), entry) for name, entry in entries.items()}
    picked = schema.Verdict(tolerance=tolerance, quantities=quantities)
    return judge(entries, comparison.errors(None, models), comparison, picked)


@pytest.mark.parametrize(
    ("tolerance", "best"), [(0.01, "full"), (0.049, "fine"), (0.05, "coarse"), (0.3, "crude")]
)
def test_the_cheapest_model_within_the_tolerance_wins(tolerance, best):
    models = {"fine": model(20, 0.0204), "coarse": model(10, 0.021), "crude": model(1, 0.015)}
    assert verdict(tolerance, full=model(100, 0.02), **models).model == best


def test_the_verdict_says_what_the_others_missed_and_whether_they_warned():
    result = verdict(
        full=model(100, 2.0),
        good=model(10, 2.02),
        slow=model(50, 2.0),
        low=model(1, 1.5, **WARNED),
        idle=model(1, None, event="none"),
        broken=model(1, 2.0, status="failed"),
    )
    assert str(result).splitlines() == [
        "Verdict: Use good, the cheapest model within 5% of full in event, stress and energy, at "
        "10.0x the speed. Its largest error is in the stress (+1.0%).",
        "- slow is within 5% too, at 2.0x the speed. Its largest error is in the stress (+0.0%).",
        "- low misses the stress (-25.0%). Its self-check warned.",
        "- idle ends in none, where full ends in transmission; it reaches no stress. It gave no "
        "warning.",
        "- broken failed, and is not judged.",
    ]
    assert result.holds == {"good": True, "slow": True, "low": False, "idle": False}


def test_another_event_is_a_miss_however_close_its_stress():
    result = verdict(
        full=model(100, 4.0, event="reflection"),
        right=model(10, 4.1, event="reflection"),
        wrong=model(1, 4.0),
    )
    assert (result.model, result.misses["wrong"]) == ("right", ["event"])


def test_every_quantity_is_weighed_unless_the_case_picks_some():
    models = {"full": model(100, 2.0), "cheap": model(1, 2.0, energy=0.57)}
    assert verdict(**models).model == "full"
    picked = verdict(quantities=["stress"], **models)
    assert picked.model == "cheap"
    assert "In what is not weighed, it misses the energy (-43.0%)." in picked.statement


@pytest.mark.parametrize(("step", "best"), [(0.05, "cheap"), (0.5, None)])
def test_equal_stresses_prove_no_more_than_the_load_step_allows(step, best):
    result = verdict(step=step, full=model(100, 2.0), cheap=model(1, 2.0), low=model(1, 1.0))
    assert (result.model, result.holds["low"]) == (best, False)
    assert ("-2.5% to +2.6%" if best else "-25.0% to +33.3%") in str(result)
    assert "+0.0%" not in str(result)


def test_the_scatter_of_the_reference_widens_every_error():
    models = {"full": model(100, 2.0), "cheap": model(1, 2.0)}
    result = verdict(**models, again=model(0.5, 2.0, energy=1.25))
    assert (result.model, result.holds) == (None, {"cheap": None})
    assert "the energy (-20.0% to +0.0%)" in result.details[0]
    assert "full itself moves in the stress (+0.0%) and the energy (+25.0%)" in result.details[1]
    assert verdict(**models, again=model(0.5, 2.0)).model == "cheap"


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(*3 * [st.floats(-0.2, 0.2)]), min_size=1), st.floats(0.01, 0.2))
def test_the_worst_error_holds_if_all_do_and_misses_if_any_does(triples, tolerance):
    errors = [Deviation(value, low, high) for low, value, high in map(sorted, triples)]
    each = {error.within(tolerance) for error in errors}
    expected = False if False in each else None if None in each else True
    worst = deviations.worst(errors)
    assert worst.within(tolerance) is expected
    assert worst.low <= worst.value <= worst.high


def test_the_distance_of_curves_ignores_their_sampling_and_sees_a_missing_end():
    def arc(radius, end, points):
        angle = np.linspace(0, end, points)
        return radius * np.column_stack([3 * np.cos(angle), 0.01 * np.sin(angle)])

    half = arc(1, np.pi, 301)
    assert deviations.curve_distance(arc(1.1, np.pi, 177), half).value == pytest.approx(0.1, 1e-2)
    assert deviations.curve_distance(arc(1, np.pi / 2, 50), half).value == pytest.approx(2**0.5)


@pytest.mark.parametrize("written", ["Length", "[length]", '["length"]', "'length, length'"])
def test_quantities_are_picked_as_people_write_them(written):
    assert invoke(f"calibrate toy.toml --set verdict.quantities={written} --out out").exit_code == 0
    assert {*studies.load_case("out/case.toml").verdict.quantities} == {"length"}


def test_a_quantity_that_the_study_lacks_is_bad_input():
    with pytest.raises(studies.InputError, match=r'"width", which the toy study .* has length'):
        studies.load_case("toy.toml", {"verdict.quantities": ["width"]})


def test_no_warning_advises_a_model_that_cannot_run():
    case = studies.load_case("toy.toml", {"chain.knots": [{"at": 0}]})
    warnings = [{"instead": name} for name in ("rough", "exact", "")]
    assert [w["instead"] for w in toy.STUDY.advisable(case, warnings)] == ["exact", "exact", ""]
    assert toy.STUDY.advisable(toy.ToyCase(), warnings) == warnings


def test_a_warning_says_on_which_side_it_is():
    def where(ratios):
        first, points = FirstExcess(), np.array([[-7.0, -2], [7, -2], [0, 0]])
        first.check(np.array(ratios), points, 1.0, MPI.COMM_SELF)
        return first.findings("", "", "")[0].where

    assert where([2, 1.5, 0]) == "at x = -7, y = -2"
    assert where([2 + 1e-9, 2, 0]) == where([2, 2 + 1e-9, 0]) == "at x = 7, y = -2"


def test_stored_results_are_read_and_judged_without_the_solvers():
    script = """
import sys, studies
for folder in sys.argv[1:]:
    results = studies.load_results(folder)
    assert results.table.rows and "Verdict" in repr(results)
print(*{"mpi4py.MPI", "petsc4py.PETSc", "lammps", "dolfinx"} & {*sys.modules})
"""
    root = Path(studies.__file__).parents[1]
    folders = sorted((root / "tests/end_to_end/format_1").iterdir())
    command = [sys.executable, "-c", script, *folders]
    finished = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert (finished.returncode, finished.stdout.strip()) == (0, ""), finished.stderr


def test_a_model_dearer_than_the_reference_is_not_recommended():
    assert verdict(full=model(1, 2.0), dear=model(2, 2.0)).model == "full"


@pytest.mark.parametrize(
    ("reference", "statement"),
    [
        ({}, "full was not run, so no model's error is known. quiet is the cheapest without a"),
        ({"full": model(9, 2.0, status="interrupted")}, "full was interrupted, so no model's"),
        ({"full": model(9, None, event="none")}, "full reached no stress or other stress"),
    ],
)
def test_no_model_is_vouched_for_without_a_reference_result(reference, statement):
    result = verdict(**reference, quiet=model(5, 2.0), loud=model(1, 2.0, **WARNED))
    assert result.model is None
    assert result.statement.startswith(statement)
    assert "loud gives a stress of 2.000 in 1.0 s, with a warning." in result.details


def test_a_warning_reaches_the_summary_the_terminal_and_the_report():
    result = invoke("run toy.toml --out out")
    sentence = "the springs are too soft, everywhere, from load 3. Use exact instead."
    page = Path("out/report.html").read_text()
    models = json.loads(Path("out/summary.json").read_text())["models"]
    assert result.exit_code == 0
    assert result.stderr.count("rough: warning at step 3") == 1
    assert sentence in result.stdout
    assert page.index("Use exact: no cheaper model") < page.index("<table") < page.index(sentence)
    assert (models["exact"]["warnings"], len(models["rough"]["warnings"])) == ([], 1)
    assert studies.load_results("out")["rough"].warnings[0].instead == "exact"


def test_another_tolerance_needs_no_second_solve():
    assert "rough misses the length (+10.0%)" in str(studies.run("toy.toml").verdict)
    solved = contents("results/toy/exact") | contents("results/toy/rough")
    again = studies.run("toy.toml", overrides={"verdict.tolerance": 0.2}, resume=True)
    assert "misses" not in str(again.verdict)
    assert studies.load_case("results/toy/case.toml").verdict.tolerance == 0.2
    assert contents("results/toy/exact") | contents("results/toy/rough") == solved


def test_a_model_that_cannot_represent_the_specimen_is_skipped_aloud():
    for option in ("", "--resume"):
        result = invoke(f"run toy.toml {KNOT} --out out {option}")
        assert result.exit_code == 0
        for text in (result.stdout, Path("out/report.html").read_text()):
            assert "rough was skipped: it cannot represent knots." in text
    summary = json.loads(Path("out/summary.json").read_text())
    assert (list(summary["models"]), list(summary["skipped"])) == (["exact"], ["rough"])


def test_asking_for_such_a_model_by_name_is_bad_input():
    result = invoke(f"run toy.toml {KNOT} --models exact,rough --out out")
    assert result.exit_code == 2
    assert (
        "rough cannot run: it cannot represent knots.\nThese can: --models exact" in result.stderr
    )
    assert not Path("out").exists()


def test_a_sweep_skips_it_only_where_it_must():
    result = invoke("sweep toy.toml --vary 'chain.knots=[],[{at=0},{at=1}]' --out out")
    assert result.exit_code == 0
    with Path("out/sweep.csv").open() as table:
        rows = [(row["status"], row["warnings"], row["error"]) for row in csv.DictReader(table)]
    assert rows[1:] == [
        ("complete", "1", ""),
        ("complete", "0", ""),
        ("skipped", "", "it cannot represent knots"),
    ]


def test_a_specimen_that_no_model_can_represent_is_bad_input(monkeypatch):
    monkeypatch.setattr(toy, "STUDY", replace(toy.STUDY, unsupported=lambda *_: "it is a rope"))
    result = invoke("run toy.toml --out out")
    assert result.exit_code == 2
    assert result.stderr.endswith("rough cannot run: it is a rope.\nNo model can.\n")
    assert not Path("out").exists()
