"""A folder as version 1 left it after a kill, written out here. Later releases must resume it."""

import json
from pathlib import Path

import numpy as np

import studies

ENTRY = {
    "status": "interrupted",
    "steps": 2,
    "dofs_initial": 3,
    "dofs_max": 4,
    "seconds": 7.0,
    "warnings": [{"what": "a", "where": "b", "onset": "c", "instead": "d"}],
    "length": 3.0,
}
SUMMARY = {
    "format": 1,
    "study": "toy",
    "versions": {"scalebridge": "0.1.0"},
    "models": {"exact": ENTRY},
    "skipped": {},
    "files": {},
    "launches": [],
    "case": {"study": "toy", "chain": {"steps": 3}},
}
FILES = {
    "case.toml": 'format = 1\nstudy = "toy"\n[chain]\nsteps = 3\n',
    "summary.json": json.dumps(SUMMARY),
    "calibration.json": '{"format": 1, "compliance": 1.0, "law": [0, 1]}',
    "exact/history.csv": "step,dofs,length\n0,3,0.0\n1,4,3.0\n2,2,7.",
    "exact/long.csv": "step,spring,stretch\n1,1,2.0\n",
}


def test_a_folder_of_version_1_is_read_and_resumed():
    Path("old/exact/profiles").mkdir(parents=True)
    for name, text in FILES.items():
        Path("old", name).write_text(text)
    state = {"state/stretch": np.array([1.0, 2.0]), "state/steps": np.array(2)}
    np.savez("old/exact/checkpoint.npz", header=json.dumps({"format": 1, "entry": ENTRY}), **state)
    np.savez("old/exact/profiles/000001.npz", stretch=[1.0, 2.0])

    stored = studies.load_results("old")["exact"]
    assert stored.history["length"].tolist() == [0, 3]
    assert stored.profiles()["stretch"].tolist() == [1, 2]
    assert stored.warnings == [studies.Finding("a", "b", "c", "d")]

    resumed = studies.run("old/case.toml", out="old", resume=True)["exact"]
    assert resumed.complete
    assert resumed.summary["seconds"] > 7
    np.testing.assert_allclose(resumed.history["length"], [0, 3, 7])
    assert resumed.records["long"]["step"].tolist() == [1, 2, 2]
