"""The event and its stress in every model of small pile-ups, so that no change moves them unseen.

The values are this code's own. QC is held to those of `full`, within a load step.
"""

from functools import cache

import pytest
from support import steps_of

from solvers.runtime import MPI
from studies.pileup.case import PileupCase
from studies.pileup.definition import STUDY

TRANSMITS = PileupCase(
    specimen={"columns": 72, "rows": 40},
    source={"half_width": 6},
    loading={"shear": 0.06, "steps": 24},
)
REFLECTS = PileupCase(
    specimen={"columns": 96, "rows": 64, "phase_a_fraction": 0.68},
    material={"contrast": 4},
    source={"half_width": 6},
    loading={"shear": 0.07, "steps": 7},
)
calibration = cache(STUDY.calibrate)


def solved(case, model):
    pileup = STUDY.start(case, model, calibration(case), MPI.COMM_SELF)
    steps_of(pileup)
    return pileup.summary()


def margin(case, model):
    return (1.01 if model.startswith("qc") else 0.01) * case.loading.shear / case.loading.steps


@pytest.mark.parametrize(
    ("model", "stress"),
    [("full", 0.05), ("qc-fix", 0.05), ("qc-zz", 0.05), ("fe-pn", 0.0375), ("fe-pn-multi", 0.045)],
)
def test_transmission(model, stress):
    summary, within = solved(TRANSMITS, model), margin(TRANSMITS, model)
    assert summary["transmission_stress"] == pytest.approx(stress, abs=within)
    assert summary["nucleation_stresses"] == pytest.approx([0.0275], abs=within)


@pytest.mark.parametrize("model", ["full", "qc-zz", "fe-pn-multi"])
def test_the_second_dipole_turns_the_first_back(model):
    summary, within = solved(REFLECTS, model), margin(REFLECTS, model)
    assert summary["reflection_stress"] == pytest.approx(0.06, abs=within)
    assert summary["nucleation_stresses"] == pytest.approx([0.03, 0.06], abs=within)


@pytest.mark.parametrize("model", ["qc-fix", "fe-pn"])
def test_a_model_with_one_glide_plane_misses_the_reflection_and_warns(model):
    summary = solved(REFLECTS, model)
    assert summary["event"] == "none"
    assert summary["warnings"]
