"""A sweep holds no more after any case than after the second. benchmarks/ has the long one."""

import gc

import pytest

from benchmarks.long_sweep import held_after_each
from continuum.solid import Solid


@pytest.mark.parametrize(
    ("study", "models"), [("bending", "fe-cz,fe-cz-damage"), ("pileup", "qc-zz,fe-pn")]
)
def test_a_case_gives_back_its_communicators_files_and_meshes(tmp_path, study, models):
    def solids():
        gc.collect()
        return sum(type(thing) is Solid for thing in gc.get_objects())

    before = solids()
    (_, second, third), failed = held_after_each(study, models, 3, tmp_path)
    assert not failed
    assert third.free_communicators >= second.free_communicators > 0
    assert third.files <= second.files
    assert solids() <= before
