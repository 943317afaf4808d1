"""Under mpiexec, one rank speaks and no failure hangs."""

import csv
import signal
import time
from pathlib import Path

from runner.commands import assert_same_results, finish, invoke, launch, start

import studies


def test_ranks_give_the_serial_result_even_if_one_has_nothing(uninterrupted):
    status, output = launch("run toy.toml --out out", ranks=3)
    assert status == 0
    assert output.count("exact: complete") == output.count("report.html") == 1
    assert_same_results(studies.load_results("out"), uninterrupted)


def test_bad_input_is_reported_once():
    status, output = launch("run toy.toml --set chain.step=3", ranks=2)
    assert (status, output.count("\n")) == (2, 1)
    assert "Did you mean chain.steps?" in output


def test_a_failure_of_all_ranks_lets_the_next_model_run():
    arguments = "run toy.toml --out out --petsc '-toy_option given'"
    status, _ = launch(arguments, ranks=2, TOY_FAULT="diverge exact 2")
    results = studies.load_results("out")
    assert status == 1
    assert list(results.failed) == ["exact"]
    assert results["rough"].complete
    assert results["rough"].summary["petsc_option"] == "given"


def test_a_failure_of_one_rank_ends_all_with_one_message(uninterrupted):
    fault = {"TOY_FAULT": "bug exact 3 1", "TOY_PATIENCE": "2"}
    status, output = launch("run toy.toml --out out", ranks=2, **fault)
    assert status == 1
    assert output.count("rank 1 failed in exact at step 3: ZeroDivisionError") == 1
    assert_same_results(studies.run("toy.toml", out="out", resume=True), uninterrupted)


def test_a_terminated_job_resumes_on_other_ranks(uninterrupted):
    job = start("run toy.toml --out out", ranks=2, TOY_FAULT="hold rough 3", TOY_HOLDING="holding")
    while not Path("holding").exists() and job.poll() is None:
        time.sleep(0.05)
    second = invoke("run toy.toml --out out --resume")
    job.send_signal(signal.SIGTERM)
    status, output = finish(job)
    assert "in use by another run" in second.stderr
    assert (status, output.count("Interrupted.")) == (130, 1)
    status, output = launch("run toy.toml --out out --resume", ranks=3)
    assert status == 0
    assert "rough: resuming at step 3" in output
    assert_same_results(studies.load_results("out"), uninterrupted)


def test_a_launcher_of_another_mpi_is_recognised(monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "4")
    result = invoke("run toy.toml")
    assert result.exit_code == 2
    assert "4 ranks were launched, but each is alone" in result.stderr


def test_a_sweep_deals_its_cases_out_to_groups():
    arguments = "sweep toy.toml --vary chain.stiffness=1,2 --models exact --out out"
    status, output = launch(arguments, ranks=3, TOY_FAULT="diverge exact 2")
    assert (status, output.count("sweep.csv")) == (1, 1)
    with Path("out/sweep.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert [row["status"] for row in rows] == ["complete", "failed"]
    launches = [studies.load_results(f"out/{row['folder']}").summary["launches"] for row in rows]
    assert [first["ranks"] for (first,) in launches] == [2, 1]
