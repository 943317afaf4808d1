"""Results are never lost to a second run, a full disk or a later release."""

import errno
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from runner import toy
from runner.commands import assert_same_results, contents, invoke

import studies
from studies.runner.running import memory
from studies.runner.storage import claims


@pytest.mark.parametrize(
    "command", ["run toy.toml", "calibrate toy.toml", "sweep toy.toml --vary chain.steps=1"]
)
def test_earlier_results_are_kept(command):
    studies.run("toy.toml", models="rough", out="out")
    before = contents("out")
    result = invoke(f"{command} --out out")
    assert result.exit_code == 2
    assert "--overwrite" in result.stderr
    assert contents("out") == before


def test_overwriting_replaces_our_files_and_no_others():
    studies.run("toy.toml", out="out")
    Path("out/notes.txt").write_text("mine")
    Path("out/figures/mine.png").write_text("mine")
    changed = {"chain.stiffness": 4, "chain.steps": 2}
    results = studies.run("toy.toml", models="rough", overrides=changed, out="out", overwrite=True)
    assert results.calibration["compliance"] == 0.25
    assert results["rough"].frame_steps == [0, 1]
    assert not Path("out/exact").exists()
    assert Path("out/notes.txt").read_text() == Path("out/figures/mine.png").read_text() == "mine"


@pytest.mark.parametrize("option", ["", "--resume"])
def test_a_users_own_case_toml_is_kept(option):
    Path("case.toml").write_text('study = "toy"  # my notes\n')
    result = invoke(f"run case.toml --out . {option}")
    assert result.exit_code == 2
    assert "already holds case.toml" in result.stderr
    assert "my notes" in Path("case.toml").read_text()


@pytest.mark.parametrize("option", ["", "--resume", "--overwrite"])
def test_two_runs_cannot_share_a_folder(monkeypatch, option):
    monkeypatch.setattr(claims, "LOCK_PATIENCE", 0)
    with claims.locked(Path("out")):
        result = invoke(f"run toy.toml --out out {option}")
    assert result.exit_code == 2
    assert "in use by another run" in result.stderr
    assert not contents("out")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run toy.toml --out toy.toml", "it is a file"),
        ("run toy.toml --out toy.toml/below", "Not a directory"),
        (f"run toy.toml --resume --out {'x' * 300}", "File name too long"),
        ("run toy.toml --resume --overwrite", "give one"),
        ("report nowhere", "has no summary.json"),
    ],
)
def test_an_unusable_folder_is_bad_input(arguments, message):
    result = invoke(arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_full_disk_leaves_the_last_checkpoint_whole(monkeypatch, uninterrupted):
    savez = np.savez

    def fill_the_disk(stream, **arrays):
        if arrays.get("state/steps") == 4:
            stream.write(b"half a checkpoint")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        savez(stream, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", fill_the_disk)
        result = invoke("run toy.toml --out out")
    assert result.exit_code == 1
    assert "checkpoint.npz: No space left on device" in result.stderr
    result = invoke("run toy.toml --out out --resume")
    assert "exact: resuming at step 3" in result.stderr
    assert_same_results(studies.load_results("out"), uninterrupted)


@pytest.mark.parametrize("file", ["summary.json", "calibration.json"])
def test_a_newer_format_is_refused(file):
    path = studies.run("toy.toml", models="rough", out="out").folder / file
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    result = invoke("report out")
    assert result.exit_code == 2
    assert f"{file} has format 2, from a newer scalebridge" in result.stderr


@pytest.mark.parametrize(
    ("file", "content"),
    [
        ("summary.json", '{"format": 1, "mod'),
        ("summary.json", '{"format": 1, "case": {"study": "toy"}, "models": {"rough": 1}}'),
        ("summary.json", "[]"),
        ("rough/history.csv", ""),
        ("rough/history.csv", "step,dofs,length\n0,3,zero\n"),
        ("rough/history.csv", "step,dofs,length\n0,3,0\n"),
    ],
)
def test_a_damaged_file_is_named(file, content):
    (studies.run("toy.toml", models="rough", out="out").folder / file).write_text(content)
    with pytest.raises(studies.InputError, match=file):
        studies.load_results("out")["rough"].history  # noqa: B018


def test_a_jobs_memory_limit_counts(monkeypatch, tmp_path):
    step = tmp_path / "job" / "step"
    step.mkdir(parents=True)
    (step / "memory.max").write_text("max\n")
    (step.parent / "memory.max").write_text("5000000\n")
    (tmp_path / "cgroup").write_text("0::/job/step\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    with pytest.raises(studies.InputError, match="8 MB of memory, and 5 MB is available"):
        studies.run("toy.toml", overrides={"chain.springs": 10**6})


def _calibrate_unless_stiff(case):
    if case.chain.stiffness == 9:
        raise studies.InputError("the law cannot be read")
    return {"compliance": 0.5, "law": [0, 1]}


@pytest.mark.parametrize("command", ["run", "calibrate"])
def test_a_mistake_that_only_the_calibration_finds_overwrites_nothing(monkeypatch, command):
    monkeypatch.setattr(toy, "STUDY", replace(toy.STUDY, calibrate=_calibrate_unless_stiff))
    studies.run("toy.toml", models="rough", out="out")
    before = contents("out")
    result = invoke(f"{command} toy.toml --set chain.stiffness=9 --out out --overwrite")
    assert (result.exit_code, result.stderr) == (2, "error: the law cannot be read\n")
    assert contents("out") == before


def test_in_a_sweep_such_a_mistake_fails_its_case_alone(monkeypatch):
    monkeypatch.setattr(toy, "STUDY", replace(toy.STUDY, calibrate=_calibrate_unless_stiff))
    sweep = studies.sweep("toy.toml", {"chain.stiffness": [9, 1]}, models="exact")
    assert [row["error"] for row in sweep.rows] == [
        "in the calibration: the law cannot be read",
        None,
    ]
