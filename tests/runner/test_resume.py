"""However a run ends, --resume gives the uninterrupted result."""

import json
import os
import signal
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from runner.commands import assert_same_results, contents, invoke, launch

import studies
from studies.runner import commands
from studies.runner.running import budget


@pytest.fixture
def interrupted(monkeypatch):
    """The folder `out`, with `exact` stopped in the middle of step 3."""
    with monkeypatch.context() as patch:
        patch.setenv("TOY_FAULT", "SIGINT exact 3")
        assert invoke("run toy.toml --out out").exit_code == 130


@pytest.mark.parametrize(("name", "steps"), [("SIGINT", 3), ("SIGTERM", 4)])
@pytest.mark.parametrize("share", [0, np.inf])
def test_a_signal_leaves_a_folder_to_report_and_resume(
    monkeypatch, uninterrupted, name, steps, share
):
    handler = signal.getsignal(signal.Signals[name])
    monkeypatch.setattr(budget, "SHARE", share)
    monkeypatch.setenv("TOY_FAULT", f"{name} exact 3")
    with pytest.raises(KeyboardInterrupt):
        studies.run("toy.toml", out="out")
    assert signal.getsignal(signal.Signals[name]) is handler
    results = studies.report("out")
    assert [entry["status"] for entry in results.summary["models"].values()] == 2 * ["interrupted"]
    assert len(results["exact"].history["step"]) == steps
    assert f"exact was interrupted after {steps} steps" in Path("out/report.html").read_text()
    monkeypatch.delenv("TOY_FAULT")
    assert_same_results(studies.run("toy.toml", out="out", resume=True), uninterrupted)


@pytest.mark.parametrize("share", ["0", "inf"])
def test_a_killed_run_resumes(uninterrupted, share):
    fault = {"TOY_FAULT": "SIGKILL rough 4", "TOY_CHECKPOINT_SHARE": share}
    assert launch("run toy.toml --out out", **fault)[0] == -signal.SIGKILL
    with Path("out/rough/history.csv").open("a") as history:
        history.write("4,3,0.12")
    finished = contents("out/exact")
    assert invoke("report out").exit_code == 0
    assert_same_results(studies.run("toy.toml", out="out", resume=True), uninterrupted)
    assert contents("out/exact") == finished


def test_a_run_resumes_after_dying_at_any_write(monkeypatch):
    class Death(BaseException):
        pass

    rename = Path.replace
    monkeypatch.setattr(commands, "report_run", studies.load_results)
    monkeypatch.setattr(os, "fsync", lambda _: None)  # no power is cut here
    options = {"models": "exact", "overrides": {"chain.steps": 3}, "progress": False}
    expected = studies.run("toy.toml", **options)
    for fatal in count():
        calls = count()

        def die_or_rename(path, target, calls=calls, fatal=fatal):
            if next(calls) == fatal:
                raise Death
            return rename(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", die_or_rename)
            try:
                studies.run("toy.toml", out=str(fatal), **options)
                break
            except Death:
                pass
        resumed = studies.run("toy.toml", out=str(fatal), resume=True, **options)
        assert_same_results(resumed, expected)
    assert fatal > 15


def test_a_changed_case_is_refused_by_name(interrupted):
    case = Path("out/case.toml")
    case.write_text(case.read_text().replace("stiffness = 2.0", "stiffness = 2.5"))
    before = contents("out")
    result = invoke("run out/case.toml --out out --resume")
    assert result.exit_code == 2
    assert "chain.stiffness was 2.0 and is now 2.5" in result.stderr
    assert 'study was "toy" and is now "pileup"' in invoke("run pileup --out out --resume").stderr
    assert contents("out") == before


def test_resuming_keeps_the_choice_of_models_unless_more_are_named(uninterrupted):
    studies.run("toy.toml", models="rough", out="out", resume=True)
    assert list(studies.run("toy.toml", out="out", resume=True).models) == ["rough"]
    added = studies.run("toy.toml", models="exact", out="out", resume=True)
    assert_same_results(added, uninterrupted)


def test_resuming_without_a_folder_finds_the_run_of_that_case():
    first = studies.run("toy.toml", models="rough")
    studies.run("toy.toml", models="rough", overrides={"chain.steps": 1})
    assert studies.run("toy.toml", resume=True).folder == first.folder


def _truncate(path):
    path.write_bytes(path.read_bytes()[:-40])


def _from_the_future(path):
    np.savez(path, header=json.dumps({"format": 3}))


def _pickled(path):
    np.savez(path, header=np.array([{}], dtype=object))


def _drop_history(path):
    path.with_name("history.csv").write_text("step,dofs,length\n")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (_truncate, "cannot read the checkpoint"),
        (_pickled, "cannot read the checkpoint"),
        (_from_the_future, "from a newer scalebridge"),
        (_drop_history, "no longer has the 3 steps"),
    ],
)
def test_an_unusable_checkpoint_is_refused(interrupted, uninterrupted, damage, message):
    checkpoint = Path("out/exact/checkpoint.npz")
    damage(checkpoint)
    before = contents("out/exact")
    result = invoke("run toy.toml --out out --resume")
    assert result.exit_code == 2
    assert message in result.stderr
    assert contents("out/exact") == before
    checkpoint.unlink()
    checkpoint.with_name("history.csv").unlink()
    assert_same_results(studies.run("toy.toml", out="out", resume=True), uninterrupted)


@pytest.mark.parametrize(("step", "cost", "fewest"), [(0.01, 0.1, 2), (60, 0.5, 1000), (1, 5, 5)])
def test_checkpoints_are_as_frequent_as_five_percent_allow(monkeypatch, step, cost, fewest):
    monkeypatch.undo()
    now, taken = 0.0, 0
    allowance = budget.CheckpointBudget(clock=lambda: now)
    for _ in range(1000):
        now += step
        if allowance.allows_one:
            now, taken = now + cost, taken + 1
            allowance.charge(cost)
    assert taken >= fewest
    assert taken * cost < 0.05 * now


def test_a_checkpoint_of_another_model_fails_that_model_alone(interrupted):
    path = Path("out/exact/checkpoint.npz")
    with np.load(path) as arrays:
        header = arrays["header"]
    np.savez(path, header=header)
    results = studies.run("toy.toml", out="out", resume=True)
    assert "its checkpoint does not fit this model" in results.failed["exact"]
    assert len(results["exact"].history["step"]) == 3
    assert results["rough"].complete
