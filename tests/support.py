"""Checks that tests of all packages share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np


def _directional_differences(function, point, step, count, seed):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        direction = rng.standard_normal(np.shape(point))
        ahead = np.array(function(point + step * direction))
        behind = np.array(function(point - step * direction))
        yield direction, (ahead - behind) / (2 * step)


def assert_gradient(energy, gradient, point, *, step=1e-6, rtol=1e-6, count=4, seed=0):
    """`gradient(point)` is the derivative of `energy`, along seeded random directions."""
    exact = np.array(gradient(point))
    scale = np.linalg.norm(exact)
    assert scale > 0, "a zero gradient proves nothing: rattle the point"
    for direction, slope in _directional_differences(energy, point, step, count, seed):
        np.testing.assert_allclose(np.vdot(exact, direction), slope, rtol=0, atol=rtol * scale)


def assert_hessian(gradient, hessian, point, *, step=1e-6, rtol=1e-6, count=4, seed=0):
    """The matrix `hessian(point)` is the derivative of `gradient`."""
    matrix = hessian(point)
    for direction, change in _directional_differences(gradient, point, step, count, seed):
        scale = np.abs(change).max()
        assert scale > 0, "a zero Hessian proves nothing"
        product = matrix @ direction.ravel()
        np.testing.assert_allclose(product, change.ravel(), rtol=0, atol=rtol * scale)


def run_on_ranks(ranks, function, *arguments, timeout=300):
    """Call a test module's top-level `function(comm, *arguments)` under mpiexec.

    Arguments and rank 0's result travel as JSON, so arrays come back as lists.
    """
    script = f"""
import json, runpy
from solvers.runtime import MPI
function = runpy.run_path({function.__code__.co_filename!r})[{function.__name__!r}]
result = function(MPI.COMM_WORLD, *json.loads({json.dumps(arguments)!r}))
if MPI.COMM_WORLD.rank == 0:
    print("\\n" + json.dumps(result, default=lambda array: array.tolist()))
"""
    mpiexec = Path(sys.executable).with_name("mpiexec")
    command = [mpiexec if mpiexec.exists() else "mpiexec", "-n", str(ranks)]
    tests = Path(__file__).parent
    settings = {"PYTHONPATH": f"{tests.parent}:{tests}", "MPIEXEC_TIMEOUT": str(timeout)}
    finished = subprocess.run(
        [*command, sys.executable, "-m", "mpi4py", "-c", script],
        env=os.environ | settings,
        capture_output=True,
        text=True,
        timeout=timeout + 30,
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return json.loads(finished.stdout.splitlines()[-1])


def steps_of(simulation):
    """Its remaining steps, taken to the end."""
    steps = []
    while not simulation.finished:
        steps.append(simulation.advance())
    return steps
