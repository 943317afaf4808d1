"""The light commands work on a broken stack, and `doctor` says what is broken."""

import os
import subprocess
import sys
from pathlib import Path

from runner.commands import TIMEOUT


def scalebridge(*arguments, **broken):
    """Run the command with each module in `broken` replaced by the given code."""
    Path("broken").mkdir(exist_ok=True)
    for module, code in broken.items():
        Path(f"broken/{module}.py").write_text(code)
    return subprocess.run(
        [sys.executable, "-m", "studies", *arguments],
        env=os.environ | {"PYTHONPATH": f"broken:{Path(__file__).parents[2]}"},
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
    )


def test_doctor_names_what_is_broken_and_passes_the_rest():
    result = scalebridge(
        "doctor", gmsh="raise OSError('libGLU.so.1: cannot open')", pyvista="import os; os._exit(9)"
    )
    failed = [line.split()[1] for line in result.stdout.splitlines() if line.startswith("FAILED")]
    assert (result.returncode, failed) == (1, ["pyvista", "gmsh"])
    assert "libGLU.so.1: cannot open" in result.stdout
    assert "apt install libglu1-mesa" in result.stdout
    assert "starts 2 ranks" in result.stdout


def test_cases_need_no_solver_and_a_run_points_to_doctor():
    missing = dict.fromkeys(("mpi4py", "dolfinx", "lammps", "gmsh"), "raise ImportError('gone')")
    assert "contrast = 1.4" in scalebridge("cases", "pileup", **missing).stdout
    result = scalebridge("run", "pileup", **missing)
    assert result.returncode == 1
    assert result.stderr == "error: ImportError: gone\n`scalebridge doctor` says what is missing.\n"
