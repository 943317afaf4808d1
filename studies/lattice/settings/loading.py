"""The keys of the load loop, which all models share."""

from pydantic import Field

from studies.general import conditions


class Loading(conditions.Loading):
    """With no path, the dissipation is followed through the peak and any snap-back, in steps that
    size themselves. Along a path, an unstable state jumps to the next stable one."""

    stop_fraction: float = Field(0.1, gt=0, lt=1)
    """With no path, the run ends when the force has fallen to this share of its peak."""
    step: float = Field(0.04, ge=0.001, le=0.1)
    """With no path, the change of force or load to aim at in a step, as a share of its largest
    value."""
    max_steps: int = Field(5000, ge=1)
    """A run that needs more steps is an error."""
