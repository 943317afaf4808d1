"""Neither a kill during compilation nor a neighbour that compiles too harms a run."""

import os
import signal
import subprocess
import sys
from pathlib import Path

FORM = """
import continuum, ufl
from dolfinx import fem, mesh
from continuum.forms import compiled_form
from solvers.runtime import MPI
line = mesh.create_unit_interval(MPI.COMM_SELF, 2)
print(fem.assemble_scalar(compiled_form(3 * ufl.dx(line), MPI.COMM_SELF)))
"""
KERNEL = """
import os, sys, numba, solvers.compilation
from numba.core.caching import IndexDataCacheFile
if "die" in sys.argv:
    IndexDataCacheFile._save_data = lambda *_: os.kill(os.getpid(), 9)
@numba.njit(cache=True)
def answer():
    return {}
print(answer())
"""


def start(*arguments, **environment):
    settings = {"PYTHONPATH": Path(__file__).parents[2], **environment}
    return subprocess.Popen(
        [sys.executable, *arguments],
        env=os.environ | {name: str(value) for name, value in settings.items()},
        stdout=subprocess.PIPE,
        text=True,
    )


def said(process):
    return process.communicate(timeout=240)[0].strip()


def test_a_form_is_compiled_after_a_kill_and_by_two_at_once(tmp_path):
    fatal = tmp_path / "cc"
    fatal.write_text("#!/bin/sh\nkill -9 $PPID\n")
    fatal.chmod(0o755)
    killed = start("-c", FORM, XDG_CACHE_HOME=tmp_path, CC=fatal)
    assert (said(killed), killed.returncode) == ("", -signal.SIGKILL)
    assert list(tmp_path.rglob("*.c"))
    both = [start("-c", FORM, XDG_CACHE_HOME=tmp_path) for _ in range(2)]
    assert list(map(said, both)) == ["3.0", "3.0"]
    # It is in the cache now, so that no compiler is called.
    assert said(start("-c", FORM, XDG_CACHE_HOME=tmp_path, CC=fatal)) == "3.0"


def test_a_kill_while_a_changed_kernel_is_stored_does_not_bring_back_the_old_one(tmp_path):
    script = tmp_path / "kernel.py"
    script.write_text(KERNEL.format(1))
    assert said(start(script)) == "1"
    script.write_text(KERNEL.format(22))
    assert said(start(script, "die")) == ""
    assert said(start(script)) == "22"
