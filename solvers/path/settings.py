"""How a path is followed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Stepping:
    """The size of the steps, and where they end."""

    #: With no load path, the run ends when the force has fallen to this share of its peak.
    stop_fraction: float = 0.1
    #: The change of force or deflection to aim at, as a share of its largest value.
    step: float = 0.04
    #: A run that needs more steps is an error.
    max_steps: int = 5000
    #: The largest gap between a step's work and its energy, as a share of its dissipation.
    balance_tolerance: float = 0.01
    #: A step that is nearly elastic may be up to this many times as large as `step`.
    elastic_factor: float = 3.0
    #: Whether a state from which no equilibrium can be followed may jump to the next stable one.
    snaps: bool = True


@dataclass(frozen=True)
class Limits:
    """Where to give up on a force that keeps rising."""

    #: A specimen that stores more than this is carried by what cannot break.
    energy: float = np.inf
    #: The largest compressive strain that the model is meant for.
    compression: float = np.inf


@dataclass(frozen=True)
class Convergence:
    """When Newton's method stops."""

    #: The energy that a further iteration would gain, as a share of the step's dissipation.
    tolerance: float = 1e-7
    #: A step that needs more iterations is tried again, smaller.
    max_iterations: int = 300


@dataclass(frozen=True)
class Wording:
    """How a finding names a force and a deflection."""

    force: str = "a force of {:.4g}"
    deflection: str = "at a deflection of {:.4g}"
