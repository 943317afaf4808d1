"""What version 1 wrote for the real studies, which every later release must open.

format_1/STUDY holds a case with every key, the first steps of some of its models,
and the names of the arrays in each model's checkpoint.
"""

import json
import tomllib
from functools import cache
from pathlib import Path

import pytest

import studies
from solvers.runtime import MPI
from studies import catalogue
from studies.storage.documents import plain

STORED = Path(__file__).with_name("format_1")
STUDIES = sorted(folder.name for folder in STORED.iterdir())
ARRAYS = {name: json.loads((STORED / name / "checkpoints.json").read_text()) for name in STUDIES}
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


@cache
def calibrated(study):
    case = studies.load_case(STORED / study / "case.toml")
    return case, plain(catalogue.study(study).calibrate(case))


@pytest.mark.parametrize(("study", "model"), [(s, m) for s in STUDIES for m in ARRAYS[s]])
def test_a_model_goes_on_from_the_arrays_that_its_checkpoint_had(study, model):
    case, calibration = calibrated(study)
    first, second = (
        catalogue.study(study).start(case, model, calibration, MPI.COMM_SELF) for _ in range(2)
    )
    for _ in range(STEPS[study]):
        first.advance()
    state = first.snapshot()
    second.restore({name: state[name] for name in ARRAYS[study][model]})
    assert second.advance().row == pytest.approx(first.advance().row, rel=1e-5, abs=1e-12)
