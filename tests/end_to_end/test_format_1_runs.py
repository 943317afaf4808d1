"""Runs that release 0.1.0 (commit e55b989) began end here as they would have ended there.

Each archive in format_1_runs/ is a results folder as that release left it when it was asked to
stop, with the checkpoint of every model, less the frames, atoms and earlier profiles. They hold a
dipole and a refined mesh (pileup), a crack past the peak (bending), enriched nodes (notched), and
the first of two relaxations (core). uninterrupted.json has what the same release gave without the
stop: the results, and the row that follows the checkpoint. None of it is ever made again.
"""

import json
import shutil
from pathlib import Path

import pytest

import studies
from studies.runner import commands

STORED = Path(__file__).with_name("format_1_runs")
EXPECTED = json.loads((STORED / "uninterrupted.json").read_text())
#: Later releases may size the remaining steps otherwise. The beam then stops a little sooner or
#: later, and an event is placed somewhere within the old load step.
DEPENDS_ON_STEPS = {"dissipation": {"rel": 0.02}, "transmission_stress": {"abs": 0.00251}}


@pytest.mark.parametrize(("run", "model"), [(r, m) for r in EXPECTED for m in EXPECTED[r]])
def test_an_interrupted_model_resumes_to_the_same_results(monkeypatch, tmp_path, run, model):
    monkeypatch.setattr(commands, "report_run", studies.load_results)
    shutil.unpack_archive(STORED / f"{run}.tar.xz", tmp_path, filter="data")
    stored = studies.load_results(tmp_path)[model].history
    results = studies.run(tmp_path / "case.toml", models=model, out=tmp_path, resume=True)
    assert not results.failed
    resumed, expected = results[model], EXPECTED[run][model]
    assert resumed.complete

    steps = len(stored["step"])
    for column, values in stored.items():
        assert resumed.history[column][:steps].tolist() == values.tolist()
    next_row = {column: resumed.history[column][steps] for column in stored}
    if (run, model) == ("core", "qc-zz"):
        # The mesh is fitted at other iterations now, and nothing but the mesh holds the centre.
        assert next_row.pop("centre") == pytest.approx(expected["next_row"].pop("centre"), abs=0.01)
    if (run, model) == ("notched", "qc-coarse"):
        # It goes on with today's enrichment and summation, and that change of mesh is accounted.
        for column in ("dofs", "force", "stored"):
            assert next_row.pop(column) == pytest.approx(expected["next_row"].pop(column), 0.02)
        added = next_row.pop("remeshing") - expected["next_row"].pop("remeshing")
        assert abs(added) < 0.01 * next_row["work"]
    assert next_row == pytest.approx(expected["next_row"], rel=1e-2, abs=1e-3 * (run == "core"))
    for key, value in expected["summary"].items():
        if not isinstance(value, str):
            value = pytest.approx(value, **DEPENDS_ON_STEPS.get(key, {"rel": 1e-3}))
        assert resumed.summary[key] == value, key
