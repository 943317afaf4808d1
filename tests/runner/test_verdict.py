"""The verdict, warnings and skipped models, from summary.json to the terminal and the report."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest
from runner import toy
from runner.commands import contents, invoke

import studies
from studies.reporting.verdict import judge

WARNED = {"warnings": [{"what": "a", "where": "b", "onset": "c", "instead": "full"}]}
KNOT = "--set 'chain.knots=[{at=0}]'"


def model(seconds, stress, **more):
    plain = {"status": "complete", "event": "transmission", "warnings": []}
    return plain | {"seconds": seconds, "stress": stress} | more


def verdict(tolerance=0.05, **entries):
    return judge(entries, "full", ["stress", "other_stress"], tolerance)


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
        "Verdict: Use good, the cheapest model within 5% of full in stress: +1.0%, at 10.0x the "
        "speed.",
        "- slow is within 5% too: +0.0%, at 2.0x the speed.",
        "- low misses the stress: -25.0%, at 100.0x the speed. Its self-check warned.",
        "- idle misses the transmission: it ends in no event. It gave no warning.",
        "- broken failed, and is not judged.",
    ]


def test_another_event_is_a_miss_however_close_its_stress():
    reflects = {"event": "reflection", "other_stress": 4.0}
    result = verdict(
        full=model(100, None, **reflects),
        right=model(10, None, **reflects),
        wrong=model(1, 4.0, other_stress=4.0),
    )
    assert result.model == "right"
    assert "wrong misses the reflection: it ends in transmission" in result.details[0]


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
    assert "rough misses the length: +10.0%" in str(studies.run("toy.toml").verdict)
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
