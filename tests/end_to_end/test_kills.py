"""Real models resume after SIGKILL. benchmarks/kill_and_resume.py kills all of them, and often."""

import pytest

from benchmarks.kill_and_resume import finish, kill_and_resume


@pytest.mark.parametrize(
    ("study", "model", "ranks"),
    [("pileup", "qc-zz", 1), ("bending", "qc-coarse", 1), ("bending", "fe-cz", 2)],
)
def test_a_killed_model_resumes_to_the_uninterrupted_result(tmp_path, study, model, ranks):
    expected = finish(study, model, tmp_path / "whole")
    outcome = kill_and_resume(study, expected, tmp_path / "killed", moment=0.7, ranks=ranks)
    assert 0 < outcome.rows_at_kill < outcome.rows
    assert outcome.same, outcome
