"""Settings for all tests."""

import os

from hypothesis import HealthCheck, settings

# The same examples on every run, and no verdicts that depend on the speed of the machine.
settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")

# Tests run more ranks than there are cores, where a rank that waits by spinning starves the rest.
os.environ["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
os.environ["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "100"
