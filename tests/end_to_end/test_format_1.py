"""What version 1 wrote for the real studies, which every later release must open.

format_1/STUDY holds a case with every key, and the first steps of some of its models.
test_format_1_runs.py resumes checkpoints.
"""

import tomllib
from pathlib import Path

import pytest

import studies

STORED = Path(__file__).with_name("format_1")
STUDIES = sorted(folder.name for folder in STORED.iterdir())
STEPS = {"bending": 3, "core": 1, "pileup": 3}


@pytest.mark.parametrize("study", STUDIES)
def test_every_key_of_a_case_keeps_its_value(study):
    tables = tomllib.loads((STORED / study / "case.toml").read_text())
    case = studies.load_case(STORED / study / "case.toml").model_dump(mode="json")
    assert (tables.pop("format"), tables.pop("study")) == (1, study)
    for name, table in tables.items():
        assert {key: case[name][key] for key in table} == table


@pytest.mark.parametrize("study", STUDIES)
def test_results_are_read_and_compared(study):
    results = studies.load_results(STORED / study)
    assert results.case == studies.load_case(STORED / study / "case.toml")
    assert [row[0] for row in results.table.rows] == list(results.summary["models"])
    assert results["full"].history["step"].tolist() == list(range(STEPS[study]))
    assert results.verdict.statement.startswith("full was interrupted")
