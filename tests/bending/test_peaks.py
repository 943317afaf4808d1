"""The peak force of every model of a small beam, so that no change of the code moves it unseen."""

import pytest
from bending.beams import small, solved

from studies.bending.definition import STUDY

FULL = 0.05076
#: This code's own results. A step may miss a peak by 0.2%; QC is held to the value of `full`.
PEAKS = {
    "full": (FULL, 0.002),
    "full-no-ddz": (0.04530, 0.002),
    "qc-coarse": (FULL, 0.01),
    "qc-fine": (FULL, 0.005),
    "fe-cz": (0.03669, 0.002),
    "fe-cz-damage": (0.04924, 0.002),
    "fe-phase-field": (0.04048, 0.01),
    "full-repeat": (FULL, 0.004),
}


@pytest.mark.parametrize("model", STUDY.models)
def test_the_peak_force_is_where_it_was(model):
    peak, share = PEAKS[model]
    assert solved(small(), model)[0]["peak_force"] == pytest.approx(peak, rel=share)
